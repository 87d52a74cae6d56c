CREATE TABLE batches (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    device TEXT NOT NULL,
    stream TEXT NOT NULL,
    received REAL NOT NULL,
    first REAL NOT NULL,            -- the times of its samples, by the stream's clock
    last REAL NOT NULL,
    sample INTEGER NOT NULL,        -- the number of the first
    samples INTEGER NOT NULL,
    of_incident INTEGER NOT NULL DEFAULT 0,
    size INTEGER NOT NULL,
    payload BLOB NOT NULL           -- as it came
);
CREATE UNIQUE INDEX batches_by_time ON batches (device, stream, first, sample);
CREATE INDEX batches_by_age ON batches (of_incident, received);

-- Kept by triggers, since summing would read every row.
CREATE TABLE totals (of_incident INTEGER PRIMARY KEY, bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0, 0), (1, 0);
CREATE TRIGGER batch_added AFTER INSERT ON batches BEGIN
    UPDATE totals SET bytes = bytes + new.size WHERE of_incident = new.of_incident;
END;
CREATE TRIGGER batch_moved AFTER UPDATE OF of_incident ON batches BEGIN
    UPDATE totals SET bytes = bytes - old.size WHERE of_incident = old.of_incident;
    UPDATE totals SET bytes = bytes + new.size WHERE of_incident = new.of_incident;
END;
CREATE TRIGGER batch_removed AFTER DELETE ON batches BEGIN
    UPDATE totals SET bytes = bytes - old.size WHERE of_incident = old.of_incident;
END
