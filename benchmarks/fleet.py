"""Machines per minute of `cusum-design fleet`, on one core and on two, start-up included.

python -m benchmarks.fleet [MACHINES] [SAMPLES]
"""

import os
import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from designer.demo import pump
from designer.demo.messages import messages, write_recording
from designer.fleet import fleet


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def idle_seconds():
    return psutil.cpu_times().idle


def timed(recordings, output, cores, expected):
    os.sched_setaffinity(0, cores)
    start, cpu = time.perf_counter(), cpu_seconds()
    outcomes = fleet(recordings, output, given=["speed"], jobs=len(cores))
    assert {outcome.status for outcome in outcomes} == {expected}, outcomes
    return time.perf_counter() - start, cpu_seconds() - cpu


def main(machines=200, samples=17280):
    cores = sorted(os.sched_getaffinity(0))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for seed in range(machines):
            rows = messages(pump.CHANNELS, pump.simulate(samples, seed), 1.8e9, pump.PERIOD)
            write_recording(folder / f"pump-{seed}.csv", rows)
        print(f"{machines} recordings of {samples:,} samples and {len(pump.CHANNELS)} channels")
        print("cores  seconds  CPU seconds  machines a minute  against one core  CPU seconds of other work")
        seconds = {}
        for count in (1, 2):
            idle = idle_seconds()
            seconds[count], cpu = timed(folder, folder / str(count), cores[:count], "built")
            other = max(0, os.cpu_count() * seconds[count] - (idle_seconds() - idle) - cpu)
            rate, gain = 60 * machines / seconds[count], seconds[1] / seconds[count]
            print(
                f"{count:5}{seconds[count]:9.1f}{cpu:13.1f}{rate:19.0f}{gain:18.2f}{other:27.1f}", flush=True
            )
        print(
            f"A second run, with nothing to do: {timed(folder, folder / '2', cores, 'up to date')[0]:.1f} s"
        )
        for artifact in (folder / "1").glob("*.cusum"):
            assert artifact.read_bytes() == (folder / "2" / artifact.name).read_bytes(), artifact.name


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
