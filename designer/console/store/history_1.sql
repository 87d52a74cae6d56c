-- Times are epoch seconds. `device` and `stream` come from the topic, and a stream of '' means the device.

CREATE TABLE console (session TEXT NOT NULL, salt BLOB NOT NULL);
INSERT INTO console VALUES (lower(hex(randomblob(5))), randomblob(16));

CREATE TABLE incidents (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    raised_id TEXT UNIQUE,          -- null while only its end is known
    cleared_id TEXT UNIQUE,
    onset_key TEXT NOT NULL,        -- what a `cleared` repeats of its `raised`
    sample INTEGER NOT NULL,
    time REAL NOT NULL,             -- its place in the history
    received REAL NOT NULL,         -- by the console's clock, like `acknowledged`
    onset REAL,                     -- by the stream's clock, like `cleared`
    cleared REAL,
    ending TEXT,                    -- null while it is open
    acknowledged REAL,
    notified INTEGER NOT NULL DEFAULT 0,
    note TEXT NOT NULL DEFAULT '',
    event TEXT NOT NULL             -- the JSON of `raised`
);
CREATE INDEX incidents_by_time ON incidents (time);
CREATE INDEX incidents_by_age ON incidents (received);
CREATE INDEX incidents_by_stream ON incidents (device, stream, time);
CREATE INDEX incidents_by_onset ON incidents (device, stream, onset_key);
CREATE INDEX incidents_open ON incidents (acknowledged IS NULL, time) WHERE ending IS NULL;
CREATE INDEX incidents_open_by_stream ON incidents (device, stream) WHERE ending IS NULL;

-- Kept by triggers, since counting would read every row.
CREATE TABLE totals (incidents INTEGER NOT NULL, bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0, 0);
CREATE TRIGGER incident_added AFTER INSERT ON incidents BEGIN
    UPDATE totals SET incidents = incidents + 1, bytes = bytes + length(new.event);
END;
CREATE TRIGGER incident_changed AFTER UPDATE OF event ON incidents BEGIN
    UPDATE totals SET bytes = bytes + length(new.event) - length(old.event);
END;
CREATE TRIGGER incident_removed AFTER DELETE ON incidents BEGIN
    UPDATE totals SET incidents = incidents - 1, bytes = bytes - length(old.event);
END;

CREATE TABLE devices (
    device TEXT PRIMARY KEY,
    status TEXT NOT NULL,           -- online, offline, or retired by the user
    since REAL NOT NULL,
    heard REAL NOT NULL,
    streams INTEGER NOT NULL,       -- how many it says that it has
    update_key TEXT,
    artifacts TEXT NOT NULL         -- JSON: name → fingerprints, as last known
);

CREATE TABLE streams (
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    label TEXT NOT NULL,            -- both names in lower case, for the search box
    artifact TEXT NOT NULL,
    state TEXT NOT NULL,            -- as reported, or 'offline' if its device is
    since REAL NOT NULL,
    heard REAL NOT NULL,
    unfamiliar_first REAL,          -- its latest stretch of unfamiliar conditions, by its own clock
    unfamiliar_last REAL,           -- null while that lasts
    report TEXT NOT NULL,           -- the JSON of its state
    PRIMARY KEY (device, stream)
);
CREATE INDEX streams_by_state ON streams (state);
CREATE INDEX streams_by_artifact ON streams (artifact);

CREATE TABLE concerns (
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    kind TEXT NOT NULL,
    since REAL NOT NULL,
    notified INTEGER NOT NULL DEFAULT 0,
    text TEXT NOT NULL,
    PRIMARY KEY (device, stream, kind)
);
CREATE INDEX concerns_by_kind ON concerns (kind, since);

CREATE TABLE mutes (device TEXT, stream TEXT, until REAL NOT NULL, PRIMARY KEY (device, stream));

CREATE TABLE notifications (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    created REAL NOT NULL,
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    kind TEXT NOT NULL,
    text TEXT NOT NULL,
    incident INTEGER
);
-- For each Apprise URL, known by a salted hash, the last notification that it has had.
CREATE TABLE recipients (hash TEXT PRIMARY KEY, delivered INTEGER NOT NULL);

CREATE TABLE lessons (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    created REAL NOT NULL,
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    incident INTEGER,
    artifact TEXT NOT NULL,
    spec TEXT NOT NULL,
    fault TEXT,                     -- null for "that was normal"
    first REAL NOT NULL,            -- the stretch, by the stream's clock
    last REAL NOT NULL,
    samples INTEGER NOT NULL,
    status TEXT NOT NULL,
    problem TEXT NOT NULL DEFAULT '',
    preview TEXT NOT NULL DEFAULT '{}',
    devices TEXT NOT NULL DEFAULT '[]',
    answers TEXT NOT NULL DEFAULT '[]'
);
CREATE INDEX lessons_by_incident ON lessons (incident);
CREATE INDEX lessons_by_status ON lessons (status)
