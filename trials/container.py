"""A Debian system that boots with its own systemd and Mosquitto, as a device does."""

import json
import subprocess
from contextlib import suppress

import psutil

from tests.broker import Process, wait_for
from trials.debian import CONTAINER, run

# pip finds there what it would otherwise download.
_ENVIRONMENT = [
    "PATH=/usr/local/bin:/usr/sbin:/usr/bin",
    "LANG=C.UTF-8",
    "PIP_NO_INDEX=1",
    "PIP_FIND_LINKS=/wheels",
]


class Container:
    """Runs the system at `root` for the length of a `with` block. Its console goes to files beside `stem`."""

    def __init__(self, root, stem):
        self.root, self._stem = root, stem

    def __enter__(self):
        command = [*CONTAINER, "--boot", "--console=read-only", "--directory", self.root]
        self._nspawn = Process(command, self._stem, stdin=subprocess.DEVNULL)
        try:
            self._init = wait_for(self._find_init, lambda: f"systemd to start:\n{self._nspawn.log}")
            wait_for(
                lambda: self.sh("systemctl is-system-running || true") in ("running", "degraded"), "the boot"
            )
            # A lasting session, so that it misses nothing over a restart of the broker.
            listen = "mosquitto_sub -c -i observer -q 1 -F '%t %p' -t 'cusum/+/status'"
            listen += "".join(f" -t 'cusum/+/+/{kind}'" for kind in ("state", "alarm", "answer"))
            unit = "-p Restart=always -p StartLimitIntervalSec=0 -p StandardOutput=append:/root/heard"
            self.sh(f"systemd-run --quiet {unit} -p StandardError=null stdbuf -oL {listen}")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._nspawn.process.terminate()  # which shuts the system down in order
        self._nspawn.process.wait(120)

    def _find_init(self):
        with suppress(psutil.Error):
            children = psutil.Process(self._nspawn.process.pid).children()
            return next((child.pid for child in children if child.name() == "systemd"), None)

    def reboot(self):
        self.__exit__()
        self.__enter__()

    def sh(self, script):
        """What the shell script prints, run as root inside. It must succeed."""
        inside = ["nsenter", "--target", self._init, "--all", "env", "--ignore-environment", *_ENVIRONMENT]
        return run(*inside, "sh", "-ec", f"cd /root; {script}", stdin=subprocess.DEVNULL).strip()

    def show(self, name, unit="cusum-edge"):
        """One of the properties that systemd holds for the unit."""
        return self.sh(f"systemctl show --value --property {name} {unit}")

    def journal(self, unit="cusum-edge"):
        return self.sh(f"journalctl --no-pager --output cat --unit {unit}")

    def edit(self, path, old, new):
        file = self.root / path.lstrip("/")
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new, 1))

    def publish(self, *payloads, topic="plant/p1/pump"):
        (self.root / "root/lines").write_text("".join(f"{json.dumps(payload)}\n" for payload in payloads))
        self.sh(f"mosquitto_pub -q 1 -t {topic} -l <lines")

    def heard(self, kind):
        """The payloads since `forget` on the topics that end in `kind`."""
        lines = (line.partition(" ") for line in (self.root / "root/heard").read_text().split("\n")[:-1])
        return [json.loads(text) for topic, _, text in lines if topic.endswith(f"/{kind}") and text]

    def forget(self):
        (self.root / "root/heard").write_text("")

    def wait(self, kind, where=lambda payload: True, **fields):
        """The first such payload that has these fields and satisfies `where`."""
        return wait_for(
            lambda: [found for found in self.heard(kind) if fields.items() <= found.items() and where(found)],
            lambda: f"a {kind} with {fields}:\n{self.heard(kind)[-3:]}\n{self.journal()}",
        )[0]
