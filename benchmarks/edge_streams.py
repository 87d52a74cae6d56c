"""One service with many streams, each of which sends a message a second for over a minute.

python -m benchmarks.edge_streams
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.edge_bench import Sender, affine, cpu_seconds, fitted, payloads, running_rig, status_only
from tests.broker import wait_for
from tests.rig import STATUS

WARM, SECONDS = 10, 60  # the minute that is measured holds one checkpoint
SLICES = 20  # in which a second's messages are sent


def send_for(seconds, sender, streams, rows, first):
    start = time.monotonic()
    for step in range(seconds * SLICES):
        time.sleep(max(start + step / SLICES - time.monotonic(), 0))
        second = first + step // SLICES
        sender.send(
            [
                (f"plant/p{stream}/pump", rows[(101 * stream + second) % len(rows)])
                for stream in range(step % SLICES, streams, SLICES)
            ]
        )


def measure(artifact, streams):
    with running_rig(artifact) as rig:
        status_only(rig)
        service, sender, rows = rig.start(), Sender(rig.broker.port), payloads(5000)
        disk = psutil.Process(service.process.pid).io_counters
        send_for(WARM, sender, streams, rows, 0)
        start, used, written = time.monotonic(), cpu_seconds(service), disk().write_chars
        send_for(SECONDS, sender, streams, rows, WARM)
        sent, total = time.monotonic() - start, streams * (WARM + SECONDS)
        wait_for(lambda: rig.client.payloads(STATUS)[-1]["counters"]["samples"] == total, timeout=600)
        used, written = cpu_seconds(service) - used, disk().write_chars - written
    return (
        f"{used / SECONDS:4.0%} of a core, {used / streams / SECONDS * 1e6:4.0f} µs a message, "
        f"{written / 1e6:5.1f} MB written; sent in {sent:.0f} s"
    )


def main():
    with TemporaryDirectory() as folder:
        cases = [("one affine detector", affine(), 10_000), ("fitted", fitted(Path(folder)), 1_000)]
    for name, artifact, streams in cases:
        print(f"{name:20} {streams:6,} streams  {measure(artifact, streams)}", flush=True)


if __name__ == "__main__":
    main()
