"""The whole config, from a file or from the command line."""

import socket
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from edge_runtime.artifact.file import load
from edge_runtime.config.broker import read_broker
from edge_runtime.config.feed import Plan, make_plan
from edge_runtime.config.keys import read_update_key
from edge_runtime.config.monitor import MonitorSettings, read_monitor
from edge_runtime.config.table import Table, read_toml
from edge_runtime.errors import CusumError, printable
from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.topics import Topics, check_name, check_prefix

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

_KEYS = (
    "device", "prefix", "report_every", "checkpoint_every", "share_samples", "home_assistant",
    "broker", "limits", "monitor", "updates",
)  # fmt: skip


@dataclass(frozen=True)
class Limits:
    """The [limits] table; docs/service.md says what happens past each."""

    payload_bytes: int = 256 * 1024
    streams: int = 20_000
    outbox: int = 10_000


@dataclass(frozen=True)
class Config:
    """All that a service is told, checked. Its artifacts are not yet read."""

    topics: Topics
    broker: Broker
    monitors: tuple[MonitorSettings, ...]
    limits: Limits
    report_every: float  # seconds between updates of a status or state in which only numbers changed
    update_key: "Ed25519PublicKey | None"
    notes: tuple[str, ...]  # warnings on how the file was read
    checkpoint_every: float  # seconds between writes of the streams' state while no event comes
    share_samples: bool


def load_config(path: Path) -> Config:
    """The config in the file at `path`. Raises CusumError at the first mistake."""
    notes: list[str] = []
    return read_config(read_toml(path, notes), notes)


def read_config(table: Table, notes: list[str]) -> Config:
    """The config in a top `table`, which options may have spelt out, with the `notes` on reading it."""
    table.allow(_KEYS)
    device = table.parse("device", check_name) or socket.gethostname()
    return Config(
        Topics(table.parse("prefix", check_prefix) or "cusum", device, _discovery_prefix(table)),
        read_broker(table.table("broker")),
        tuple(map(read_monitor, table.tables("monitor"))),
        _limits(table.table("limits")),
        table.duration("report_every") or 10.0,
        read_update_key(table.table("updates")) if "updates" in table.values else None,
        tuple(notes),
        table.duration("checkpoint_every") or 60.0,
        bool(table.get("share_samples", bool)),
    )


def load_plans(config: Config) -> list[Plan]:
    """Each monitor with its artifact."""
    plans: dict[str, Plan] = {}
    for settings in config.monitors:
        if settings.artifact is None:
            raise CusumError(
                f'{settings.place}artifact: this is missing. Add a line like artifact = "pump.cusum".'
            )
        plan = make_plan(settings, load(settings.artifact))
        if plans.setdefault(plan.feed.name, plan) is not plan:
            text = (
                f'{settings.place}name: two monitors are called "{plan.feed.name}". Give each its own name.'
            )
            raise CusumError(printable(text))
    return list(plans.values())


def _discovery_prefix(table: Table) -> str | None:
    value = table.values.get("home_assistant")
    if type(value) is str and value.strip().lower() not in ("true", "false", "yes", "no", "on", "off"):
        return table.parse("home_assistant", check_prefix)
    return "homeassistant" if table.get("home_assistant", bool) else None


def _limits(table: Table) -> Limits:
    table.allow(field.name for field in fields(Limits))
    for key, value in table.values.items():
        if (table.get(key, int) or 0) < 1:
            raise table.error(key, f"{value} is too small. Give 1 or more.")
    return Limits(**table.values)
