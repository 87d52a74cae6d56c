"""The service's peak resident memory with up to 10,000 streams, over a run, a checkpoint and a restart.

python -m benchmarks.edge_memory
"""

import signal
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.edge_bench import Sender, affine, fitted, payloads, peak_mib, running_rig, status_only
from designer.deploy import keygen
from edge_runtime.service.store import stored_keys
from tests.broker import wait_for
from tests.rig import STATUS

SAMPLES = 80  # for each stream: enough to fill its memory of repeats


def measure(artifact, streams, updates=False):
    with running_rig(artifact) as rig:
        status_only(rig)
        if updates:
            keygen(rig.folder / "fleet")
            rig.config.write_text(rig.config.read_text() + '[updates]\npublic_key = "fleet.pub"')
        service, sender = rig.start(), Sender(rig.broker.port)
        rows = payloads(SAMPLES)
        for start in range(0, SAMPLES, 20):
            stamped = [b'{"time":%d,' % (1e9 + n) + rows[n][1:] for n in range(start, start + 20)]
            batch = b"[" + b",".join(stamped) + b"]"
            sender.send([(f"plant/p{stream}/pump", batch) for stream in range(streams)])
        wait_for(
            lambda: rig.client.payloads(STATUS)[-1]["counters"]["samples"] == streams * SAMPLES, timeout=600
        )
        if streams > 1:
            wait_for(
                lambda: time.sleep(1) or len(stored_keys(rig.state_dir, "stream") or ()) == streams,
                timeout=90,
            )
        first = peak_mib(service)
        service.stop(signal.SIGTERM)
        service = rig.start()
        assert sum(rig.client.wait(STATUS, status="online")["streams"].values()) == streams
        return max(first, peak_mib(service))


def main():
    with TemporaryDirectory() as folder:
        cases = {"one affine detector": affine(), "fitted": fitted(Path(folder))}
    for name, artifact in cases.items():
        counts = (1, 1_000) if artifact.fitted else (1, 1_000, 10_000)
        peaks = [f"{measure(artifact, streams):.1f} MiB with {streams:,}" for streams in counts]
        print(f"{name}: {', '.join(peaks)} streams", flush=True)
    print(f"fitted, with [updates]: {measure(cases['fitted'], 1, updates=True):.1f} MiB with 1 stream")


if __name__ == "__main__":
    main()
