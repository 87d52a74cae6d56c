"""The service's CPU time per message, beside a bare paho subscriber, and the delay of an alarm.

python -m benchmarks.edge_cpu
"""

import signal
import statistics
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.edge_bench import (
    TOPIC,
    Sender,
    affine,
    cpu_seconds,
    fitted,
    payloads,
    running_rig,
    status_only,
)
from tests.broker import Process, wait_for
from tests.rig import ALARM

BACKLOG, PACED, RATE, ROUNDS, ALARMS = 30_000, 600, 200, 5, 100

BARE = """
import json, sys
import paho.mqtt.client as paho

def on_message(client, userdata, message):
    json.loads(message.payload)

client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.on_message = on_message
client.on_subscribe = lambda *_: print("subscribed", file=sys.stderr, flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("plant/+/pump", 1)
client.loop_forever()
"""


@contextmanager
def subscriber(artifact, top=""):
    """The service with this artifact, or with None the bare subscriber, and a sender to feed it.

    `top` has further lines for the top of its config.
    """
    with running_rig(artifact or affine()) as rig:
        rig.config.write_text(f"{top}\n{rig.config.read_text()}")
        if artifact:
            yield rig.start(), Sender(rig.broker.port), rig
            return
        with Process([sys.executable, "-c", BARE, rig.broker.port], rig.folder / "bare") as bare:
            bare.wait_log("subscribed")
            yield bare, Sender(rig.broker.port), None


def await_rest(process):
    """Until the process has used next to no CPU for a while."""
    used = -1.0
    while (now := cpu_seconds(process)) - used > 0.003:
        used = now
        time.sleep(0.25)


def backlog(process, sender, messages):
    process.signal(signal.SIGSTOP)
    sender.send(messages)
    process.signal(signal.SIGCONT)


def paced(process, sender, messages):
    start = time.monotonic()
    for number, message in enumerate(messages):
        time.sleep(max(start + number / RATE - time.monotonic(), 0))
        sender.send([message])


def microseconds(case, traffic, messages):
    with subscriber(*case) as (process, sender, rig):
        if rig:
            status_only(rig)
        sender.send(messages[:200])
        await_rest(process)
        before = cpu_seconds(process)
        traffic(process, sender, messages)
        await_rest(process)
        used = cpu_seconds(process) - before
        if rig:
            process.stop()
            rig.counted(samples=200 + len(messages))
        return used / len(messages) * 1e6


def alarm_delays():
    """Milliseconds from publishing the deciding message until a subscriber has the event."""
    delays = []
    with subscriber(affine()) as (_, sender, rig):
        for number in range(ALARMS):
            message = (TOPIC, payloads(1, shift=-5 if number % 2 else 5)[0])
            time.sleep(0.02)
            sent = time.monotonic()
            sender.send([message])
            wait_for(lambda number=number: len(rig.client.payloads(ALARM)) > number)
            arrived = max(m.arrived for m in rig.client.messages if m.topic.endswith("/alarm"))
            delays.append(1000 * (arrived - sent))
    return delays


def main():
    with TemporaryDirectory() as folder:
        learnt = fitted(Path(folder))
    cases = {
        "bare subscriber": [None],
        "one affine detector": [affine()],
        "fitted": [learnt],
        "fitted, sharing": [learnt, "share_samples = true"],
    }
    print(f"CPU per message of 30 JSON fields at QoS 1; medians of {ROUNDS} interleaved rounds")
    for title, traffic, number in [("backlog", backlog, BACKLOG), (f"{RATE} a second", paced, PACED)]:
        messages = [(TOPIC, payload) for payload in payloads(number)]
        rounds = [[microseconds(case, traffic, messages) for case in cases.values()] for _ in range(ROUNDS)]
        costs = [statistics.median(column) for column in zip(*rounds, strict=True)]
        for name, cost in zip(cases, costs, strict=True):
            print(f"  {title:14} {name:20} {cost:6.1f} µs  {cost / costs[0]:.2f} of bare", flush=True)
    delays = sorted(alarm_delays())
    print(f"{ALARMS} alarm delays: median {statistics.median(delays):.1f} ms, longest {delays[-1]:.1f} ms")


if __name__ == "__main__":
    main()
