"""500,000 messages, with kills of the service, restarts of the broker, and power cuts that kill both.

python -m benchmarks.edge_soak

Each round brings every stream one incident. It fails unless a subscriber hears each raised once and then
cleared once, or if the service's memory grows.
"""

import json
import random
import signal
import sqlite3
import sys
import time
from contextlib import closing

import msgpack

from benchmarks.edge_bench import Sender, affine, payloads, resident_mib, running_rig
from tests.broker import wait_for
from tests.rig import ALARM

STREAMS, ROUNDS, PER_ROUND = 20, 250, 100  # a round brings each stream this many samples
KILLS, RESTARTS, POWER_CUTS = 50, 20, 20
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


def wait_for_rounds(rig, rounds):
    def cleared():
        return sum(event == "cleared" for event, _ in rig.events())

    wait_for(lambda: cleared() >= STREAMS * rounds, f"the end of round {rounds}", timeout=120)


def cut_power(rig, sender, messages, delay):
    """Kill broker and service during a fault, `delay` seconds after its readings, and start them again.

    The subscriber is away, and the broker last saved before the fault. So it forgets each `raised` that it
    has acknowledged, and the readings that it still held. The fault outlasts the cut.
    """
    rig.client.close()
    saves = rig.broker.server.log.count("Saving in-memory database")
    rig.broker.server.signal(signal.SIGUSR1)
    rig.broker.server.wait_log("Saving in-memory database", saves + 1)
    sender.send(messages[: STREAMS * FAULT.stop])
    time.sleep(delay)
    for process in (rig.broker.server, rig.service):
        process.signal(signal.SIGKILL)
    rig.broker.server.wait()
    rig.service.wait()
    stored = stored_ids(rig)
    rig.broker.start()
    rig.client.paho.reconnect()
    rig.client.paho.loop_start()
    rig.start()
    sender = Sender(rig.broker.port)
    sender.send(messages[STREAMS * FAULT.start :])
    return sender, stored


def soak(rig):
    """The ids that were found in the outbox after kills, and the memory over the last rounds."""
    chance, messages = random.Random(0), round_of_messages()
    kills = set(chance.sample(range(ROUNDS - UNBROKEN), KILLS))
    restarts = set(chance.sample(range(ROUNDS), RESTARTS))
    cuts = set(chance.sample(sorted(set(range(ROUNDS - UNBROKEN)) - kills - restarts), POWER_CUTS))
    stored, memory, sender = set(), [], Sender(rig.broker.port)
    rig.start()
    for number in range(ROUNDS):
        if number in cuts:
            wait_for_rounds(rig, number)
            sender, found = cut_power(rig, sender, messages, chance.uniform(0, 0.1))
            stored |= found
            continue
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
            wait_for_rounds(rig, number + 1)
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
    print(f"Power cuts, which kill broker and service together: {POWER_CUTS}")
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
