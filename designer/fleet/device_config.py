"""The config for `cusum-edge` that runs a fleet: a [[monitor]] for each machine, from a topic pattern.

Users go on to edit this file, for a login or a field's path. So a later run changes only what an earlier one
wrote and nobody has touched since, which the ledger remembers, and adds the machines that are new.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from designer.fleet.ledger import Ledger
from designer.fleet.machines import MACHINE
from edge_runtime import load
from edge_runtime.config.broker import parse_url
from edge_runtime.errors import CusumError, printable
from edge_runtime.host.files import write_atomically
from edge_runtime.host.text import read_text
from edge_runtime.host.toml import read_toml
from edge_runtime.mqtt.topics import check_filter, check_name

CHANNEL = "{channel}"  # in a topic: each channel has a topic of its own, with a bare value

_NEW = """\
# Written by cusum-design fleet. You may edit it: a later run keeps your changes, and adds new machines.
# docs/service.md and docs/payloads.md explain every key.

[broker]
url = "mqtt://127.0.0.1:1883"

"""


@dataclass(frozen=True)
class DeviceConfig:
    """The config at `path`, as it is to be written from a topic `pattern` and perhaps a `broker` URL."""

    path: Path
    pattern: str
    broker: str | None

    @classmethod
    def plan(cls, ledger: Ledger, machines: Iterable[str], topic: str, broker: str | None) -> "DeviceConfig":
        """Check the options and any existing config, so that a mistake shows before the long work."""
        if broker is not None:
            try:
                parse_url(broker)
            except CusumError as error:
                raise CusumError(f"--broker: {error}") from error
        # A machine that is called "edge" needs edge.toml for its spec.
        name, specs = "edge.toml", {f"{machine}.toml".casefold() for machine in (*machines, *ledger.machines)}
        while name in specs:
            name = f"cusum-{name}"
        config = cls(ledger.folder / (ledger.config or name), _pattern(topic), broker)
        config._read()
        return config

    def write(self, machines: Iterable[str], ledger: Ledger) -> dict[str, str]:
        """Write it, for those `machines` that have an artifact. Returns a warning for those that need one."""
        document, warnings, written = self._read(), {}, dict(ledger.monitors)
        if self.broker is not None:
            document.setdefault("broker", tomlkit.table())["url"] = self.broker
        monitors = document.setdefault("monitor", tomlkit.aot())
        existing = {str(table.get("artifact")): table for table in monitors}
        for machine in machines:
            artifact = f"{machine}.cusum"
            try:
                channels = load(ledger.folder / artifact).channels
            except CusumError:
                continue
            keys = self._keys(machine, channels)
            if artifact in existing:
                _update(existing[artifact], written.get(machine, {}), keys)
            else:
                monitors.append({"artifact": artifact, **keys})
            if keys != written.get(machine) and (warning := self._warning(machine, channels)):
                warnings[machine] = warning
            written[machine] = keys
        if len(monitors):
            write_atomically(self.path, tomlkit.dumps(document).encode())
            ledger.store_config(self.path.name, written)
        return warnings

    def _read(self) -> tomlkit.TOMLDocument:
        guesses: list[str] = []
        text = read_text(self.path, guesses).strip() if self.path.exists() else ""
        if not text:
            return tomlkit.parse(_NEW)
        if guesses:  # a wrong guess would be written back for good
            raise CusumError(f"{self.path}: its encoding is not certain. Save it as UTF-8.")
        read_toml(self.path, [])  # which explains a mistake better than tomlkit does
        with suppress(TOMLKitError):
            document = tomlkit.parse(text + "\n")  # or a new table would go on the end of the last line
            broker, monitors = document.get("broker", {}), document.get("monitor", tomlkit.aot())
            if isinstance(broker, dict) and isinstance(monitors, AoT):
                return document
        raise CusumError(f"{self.path}: this is no config with [[monitor]] tables. Mend it, or move it away.")

    def _keys(self, machine: str, channels: tuple[str, ...]) -> dict[str, Any]:
        def topic(channel: str) -> str:
            parts = self.pattern.split(MACHINE)
            return _level(machine).join(part.replace(CHANNEL, _level(channel)) for part in parts)

        keys: dict[str, Any] = {}
        try:
            check_name(machine)
        except CusumError:  # too long once it is escaped, which takes up to 12 characters for one
            keys["name"] = f"{machine[:20]}-{hashlib.sha256(machine.encode()).hexdigest()[:8]}"
        if CHANNEL in self.pattern:
            return keys | {"channels": {channel: {"topic": topic(channel)} for channel in channels}}
        return keys | {"topic": topic("")}

    def _warning(self, machine: str, channels: tuple[str, ...]) -> str | None:
        for name in (machine, *(channels if CHANNEL in self.pattern else ())):
            if _level(name) != name:
                return printable(
                    f'Warning: a topic cannot hold "{name}", so {self.path.name} has "{_level(name)}". '
                    "Put the real topic there."
                )
        return None


def _pattern(topic: str) -> str:
    """A lone + is taken for the machine too, since that is how a config for one artifact says it."""
    levels = topic.split("/")
    if MACHINE not in topic and levels.count("+") == 1:
        topic = "/".join(MACHINE if level == "+" else level for level in levels)
    try:
        if MACHINE not in topic or {*"{}"} & {*topic.replace(MACHINE, "").replace(CHANNEL, "")}:
            raise CusumError(
                f'"{printable(topic)}" must have {MACHINE} where the name of a machine stands, as in '
                f'"plant/{MACHINE}/data". It may have {CHANNEL} too, and no other braces.'
            )
        return check_filter(topic)
    except CusumError as error:
        raise CusumError(f"--topic: {error}") from error


def _level(name: str) -> str:
    """A name in a topic. In MQTT, + and # are wildcards, and a leading $ belongs to the broker."""
    plain = (c.isprintable() and c not in "+#" and (c != "$" or place > 0) for place, c in enumerate(name))
    return "".join(c if keep else quote(c) for c, keep in zip(name, plain, strict=True))


def _update(table: Any, before: dict[str, Any], now: dict[str, Any]) -> None:
    """Go from `before` to `now` in each key, but for those that the user has changed."""
    for key in dict.fromkeys([*before, *now]):
        if table.get(key) == before.get(key) != now.get(key):
            if key in now:
                table[key] = now[key]
            else:
                del table[key]
        elif all(isinstance(one.get(key), dict) for one in (table, before, now)):
            _update(table[key], before[key], now[key])
