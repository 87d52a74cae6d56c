"""500,000 messages, 50 kills of the service and 20 restarts of the broker. Fails if an event is lost.

python -m benchmarks.edge_soak
"""

import json
import random
import sqlite3
import sys
import time
from contextlib import closing

import msgpack

from benchmarks.edge_bench import Sender, affine, payloads, resident_mib, running_rig
from tests.broker import wait_for
from tests.rig import ALARM

STREAMS, ROUNDS, PER_ROUND = 20, 250, 100  # a round brings each stream this many samples
KILLS, RESTARTS = 50, 20
UNBROKEN = 100  # the last rounds have no kill, so that one process can show whether its memory grows
FAULT = range(40, 60)


def round_of_messages():
    """One incident for each stream. It is long and clear, so a lost statistic cannot hide it."""
    healthy, faulty = payloads(PER_ROUND, shift=-0.5), payloads(PER_ROUND, shift=1.0)
    rows = [faulty[n] if n in FAULT else healthy[n] for n in range(PER_ROUND)]
    return [(f"plant/p{stream}/pump", row) for row in rows for stream in range(STREAMS)]


def stored_ids(rig):
    with closing(sqlite3.connect(rig.state_dir / "state.db")) as database:
        rows = database.execute("SELECT content FROM rows WHERE kind = 'outbox'").fetchall()
    return {
        json.loads(payload)["id"]
        for _, payload, retain in (msgpack.unpackb(r[0]) for r in rows)
        if not retain
    }


def soak(rig):
    chance, messages = random.Random(0), round_of_messages()
    kills = set(chance.sample(range(ROUNDS - UNBROKEN), KILLS))
    restarts = set(chance.sample(range(ROUNDS), RESTARTS))
    stored, memory, sender = set(), [], Sender(rig.broker.port)
    rig.start()
    for number in range(ROUNDS):
        before = len(rig.client.messages)
        sender.send(messages)
        if number in kills | restarts:  # strike while the service is at work
            wait_for(lambda before=before: len(rig.client.messages) > before)
            time.sleep(chance.uniform(0, 0.01))
        if number in restarts:
            rig.broker.restart()
            sender = Sender(rig.broker.port)
        if number in kills:
            rig.service.kill()
            stored |= stored_ids(rig)
            rig.start()
        elif number >= ROUNDS - UNBROKEN and number % 10 == 9:
            wait_for(lambda number=number: len(rig.events()) >= 2 * STREAMS * (number + 1), timeout=120)
            memory.append(resident_mib(rig.service))
    return stored, memory


def main():
    start = time.monotonic()
    with running_rig(affine(), "persistence true") as rig:
        stored, memory = soak(rig)
        arrived = rig.client.payloads(ALARM)
    events = {event["id"]: event for event in arrived}
    series = [[e["event"] for e in events.values() if e["stream"] == f"pump:p{n}"] for n in range(STREAMS)]
    lost, in_order = len(stored - events.keys()), series == [["raised", "cleared"] * ROUNDS] * STREAMS
    print(f"{STREAMS * ROUNDS * PER_ROUND:,} messages, {KILLS} kills, {RESTARTS} broker restarts")
    print(f"Events: {len(events):,} of {2 * STREAMS * ROUNDS:,}, in {time.monotonic() - start:.0f} s")
    print(f"Sent again under the same id: {len(arrived) - len(events)}")
    print(f"Found in the outbox after a kill: {len(stored)}, of which lost: {lost}")
    print(f"Each incident raised once, then cleared once: {in_order}")
    print(
        f"Resident MiB over the last {UNBROKEN * STREAMS * PER_ROUND:,} messages:",
        *(f"{m:.1f}" for m in memory),
    )
    sys.exit(bool(lost) or not in_order or memory[-1] > memory[0] + 1)


if __name__ == "__main__":
    main()
