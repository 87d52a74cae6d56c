"""What the console's first page costs with a large plant, against a small one, and how fast it takes events.

python -m benchmarks.console_page

Both consoles are real processes, filled through a real broker with its default queue. Their CPU time per page
is measured in turns. Trouble makes the page longer, so it is measured with none, some, and nothing else.
"""

import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from edge_runtime.times import rfc3339
from tests.broker import Broker, wait_for
from tests.designer.console.consoles import T0, Running, cleared, online, raised, state

SIZES = [(20, 1000), (2000, 100_000)]  # streams and incidents
PER_DEVICE, ROUNDS, PAGES = 10, 7, 100
TROUBLES = [state("stale"), state(unwatched=["flow"]), state("paused", unfamiliar_since=rfc3339(T0))]


def cpu(console):
    return sum(psutil.Process(console.process.pid).cpu_times()[:2])


def metric(console, name):
    return float(console.request("/metrics").text.partition(f"\ncusum_{name} ")[2].split()[0])


def topic(stream):
    return f"cusum/gw{stream // PER_DEVICE}/pump:p{stream}"


def start(stack, folder, streams, incidents):
    broker = stack.enter_context(Broker(folder / "broker", "max_queued_messages 1000"))
    client = broker.client()
    for stream in range(streams):
        client.publish(f"cusum/gw{stream // PER_DEVICE}/status", online(streams=PER_DEVICE), retain=True)
        client.publish(f"{topic(stream)}/state", state(), retain=True)
    console = stack.enter_context(Running(folder, broker.url))
    wait_for(lambda: metric(console, 'streams{state="ok"}') == streams, "all retained states")
    began = time.monotonic()
    for stream in range(streams):
        starts = [raised(100 * (n + 1), stream=f"pump:p{stream}") for n in range(incidents // streams)]
        client.publish_all(
            f"{topic(stream)}/alarm", [e for s in starts for e in (s, cleared(s, s["sample"] + 9))]
        )
        if stream % 5 == 4:  # stay within the broker's queue
            last = starts[-1]["id"]
            wait_for(lambda: console.request(f"/api/incidents?limit=0&before={last}").status == 200)  # noqa: B023
    wait_for(lambda: metric(console, "incidents_open") == 0)
    assert metric(console, "incidents_stored") == incidents
    print(
        f"{streams:,} streams: {2 * incidents:,} events stored in {time.monotonic() - began:.0f} s",
        flush=True,
    )
    return client, console


def trouble(client, console, streams, every):
    """Each `every`th stream has an open incident, and the next some other trouble."""
    for stream in range(0, streams, every):
        client.publish(f"{topic(stream)}/alarm", raised(10**6, stream=f"pump:p{stream}"))
        client.publish(f"{topic(stream)}/state", state("alarm"))
        client.publish(f"{topic(stream + 1)}/state", TROUBLES[stream // every % 3])
    wait_for(lambda: metric(console, "incidents_open") == streams // every)


def cost(console):
    used = cpu(console)
    for _ in range(PAGES):
        assert console.request("/").status == 200
    return (cpu(console) - used) / PAGES


def main():
    with TemporaryDirectory() as folder, ExitStack() as stack:
        plants = [start(stack, Path(folder, str(size[0])), *size) for size in SIZES]
        for name, every in [("calm", None), ("1 in 10 in trouble", 20), ("all in trouble", 2)]:
            for (client, console), (streams, _) in zip(plants, SIZES, strict=True) if every else ():
                trouble(client, console, streams, every)
            rounds = [[cost(console) for _, console in plants] for _ in range(ROUNDS)]
            small, large = (sorted(costs)[ROUNDS // 2] for costs in zip(*rounds, strict=True))
            print(
                f"{name:20} {1e3 * small:.1f} ms and {1e3 * large:.1f} ms a page: {large / small:.2f} times"
            )
        memory = psutil.Process(plants[-1][1].process.pid).memory_info().rss
        print(f"The large console takes {memory / 2**20:.0f} MiB.")


if __name__ == "__main__":
    main()
