"""Debian's Python for 32-bit and 64-bit ARM, under qemu-user, against the one that runs this trial."""

import json
import shutil
import sys
from importlib import metadata

import numpy as np
import pytest

from designer.deploy import deploy, keygen
from edge_runtime import load
from tests.broker import Process, wait_for
from tests.rig import ALARM, GOOD, LOW, Rig, pump
from trials import machines
from trials.debian import CHECKOUT, PYTHONS, debian, run

# Those of a Raspberry Pi 2 and 4, each with the folder of its libraries.
PROCESSORS = {
    "armhf": (["qemu-arm", "-cpu", "cortex-a7"], "arm-linux-gnueabihf"),
    "arm64": (["qemu-aarch64", "-cpu", "cortex-a72"], "aarch64-linux-gnu"),
}
# On Debian 12 for armhf, the C library's time has only 32 bits.
SYSTEMS = [("bookworm", "armhf"), ("trixie", "armhf"), ("trixie", "arm64")]
TOLERANCE = 1e-9  # relative, for real numbers; samples, names and words must be equal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    machines.prepare(folder := tmp_path_factory.mktemp("machines"))
    return folder


@pytest.fixture(scope="module")
def here(folder):
    return json.loads(run(sys.executable, "-m", "trials.events", folder, cwd=CHECKOUT))


@pytest.fixture(scope="module", params=SYSTEMS, ids="-".join)
def python(request):
    """The command for an ARM Python. Its system is only unpacked, so the host's kernel needs no set-up."""
    suite, processor = request.param
    (qemu, triplet), packages = PROCESSORS[processor], ["numpy", "msgpack", "click", "cryptography"]
    packages = ["libopenblas0-pthread", *(f"python3-{name}" for name in packages)]
    with debian(suite, packages, "--variant=extract", f"--architectures={processor}") as root:
        if not (root / "lib").exists():
            (root / "lib").symlink_to("usr/lib")
        # Debian's paho is too old, and paho is pure Python.
        shutil.copytree(
            metadata.distribution("paho-mqtt").locate_file("paho"),
            root / "usr/lib/python3/dist-packages/paho",
        )
        settings = {
            "LD_LIBRARY_PATH": root / f"usr/lib/{triplet}/openblas-pthread",
            "PYTHONPATH": CHECKOUT,
            "PYTHONPYCACHEPREFIX": root / "cache",
        }
        environment = [part for name, value in settings.items() for part in ("-E", f"{name}={value}")]
        environment += ["-U", "OPENBLAS_CORETYPE"]
        yield [*qemu, "-L", root, *environment, root / f"usr/bin/python{PYTHONS[suite]}", "-s"]


def largest_difference(ours, theirs):
    """Relative, among the real numbers of two JSON values. Everything else in them must be equal."""
    if isinstance(ours, float) and isinstance(theirs, float):
        return abs(ours - theirs) / max(abs(ours), 1)
    if isinstance(ours, dict):
        assert list(ours) == list(theirs)
        return largest_difference(list(ours.values()), list(theirs.values()))
    if isinstance(ours, list):
        assert len(ours) == len(theirs), (ours, theirs)
        return max(map(largest_difference, ours, theirs), default=0)
    assert ours == theirs
    return 0


def test_a_monitor_gives_the_same_events(python, folder, here):
    there = json.loads(run(*python, "-m", "trials.events", folder))
    assert there["system"].startswith(("arm", "aarch64"))
    counts = {name: len(results["update"]) for name, results in here["artifacts"].items()}
    difference = largest_difference(here["artifacts"], there["artifacts"])
    print(f"\n{there['system']}, against {here['system']}\nEvents: {counts}, differing by {difference:.1g}")
    assert difference < TOLERANCE


def test_the_service_takes_over_an_incident_and_gives_the_same_alarms(
    python, folder, here, broker, edge, tmp_path, cleanup
):
    """It starts on the state that this processor's service has left in the middle of an incident."""
    artifact, data = load(folder / "pump.cusum"), np.load(folder / "pump.npz")
    expected = here["artifacts"]["pump"]["update"]
    messages = [
        {
            "time": time,
            **{name: None if np.isnan(x) else x for name, x in zip(artifact.channels, row, strict=True)},
        }
        for time, row in zip(data["times"].tolist(), data["samples"].tolist(), strict=True)
    ]
    rig, cut = Rig(tmp_path, broker, edge), expected[0]["sample"]
    rig.configure(artifact=artifact)
    rig.start()
    rig.send(*messages[:cut])
    rig.event()
    assert rig.service.stop() == 0
    rig.edge = on_arm(python, tmp_path, cleanup)
    rig.start()
    rig.send(*messages[cut:])
    wait_for(
        lambda: any(s["samples"] == len(messages) for s in rig.client.payloads("cusum/gw/+/state")[-3:]),
        timeout=600,
    )
    assert rig.service.stop() == 0, rig.service.log
    alarms = {alarm["id"]: alarm for alarm in rig.client.payloads(ALARM)}.values()
    keys = ["event", "change", "channels", "sample", "onset_sample", "statistic", "summary"]
    ours, theirs = ([[event[key] for key in keys] for event in events] for events in (expected, alarms))
    assert largest_difference(ours, theirs) < TOLERANCE


def test_the_service_reads_times_after_2038(python, broker, tmp_path, cleanup):
    rig = Rig(tmp_path, broker, on_arm(python, tmp_path, cleanup))
    rig.start()
    rig.send(*({**sample, "time": 2_208_988_800 + n} for n, sample in enumerate([GOOD, LOW, LOW, LOW])))
    assert rig.event()["time"] == "2040-01-01T00:00:03Z"


def test_the_service_takes_a_signed_update(python, broker, tmp_path, cleanup):
    if run(*python, "-c", "import cryptography; print(cryptography.__version__)").split(".")[0] < "42":
        pytest.skip("this Debian's cryptography is older than the one that the installer gets from pip")
    rig = Rig(tmp_path, broker, on_arm(python, tmp_path, cleanup))
    keygen(tmp_path / "fleet")
    rig.configure('topic = "plant/+/pump"\n[updates]\npublic_key = "fleet.pub"')
    rig.start()
    assert deploy(pump(b=2.0), broker.url, tmp_path / "fleet", "gw")[0].status == "accepted"
    rig.send(LOW, LOW)
    assert rig.event()["threshold"] == 2


def on_arm(python, folder, cleanup):
    """Starts `cusum-edge` like the `edge` fixture, but waits out its imports, slow under emulation."""

    def start(*arguments):
        service = cleanup.enter_context(Process([*python, "-m", "edge_runtime", *arguments], folder / "arm"))
        wait_for(lambda: service.log, "the service's first line", timeout=600)
        return service

    return start
