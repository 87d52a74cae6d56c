import json
import os
import time
from collections import deque
from math import inf
from pathlib import Path
from typing import Any

import click

from edge_runtime.commands.options import broker_options, config_option, configure
from edge_runtime.errors import printable
from edge_runtime.host.interrupts import Signals
from edge_runtime.host.notices import Notices, log
from edge_runtime.ingest.formats import decode
from edge_runtime.mqtt.connection import Connection, Listener
from edge_runtime.mqtt.link import Identity
from edge_runtime.mqtt.topics import escape, output_filters
from edge_runtime.service.status import TROUBLE

_COLOURS = {
    "RAISED": "red",
    "alarm": "red",
    "offline": "red",
    "refused": "red",
    "stale": "yellow",
    "warning": "yellow",
}

_MEANINGS = {
    "stale": "no samples come",
    "paused": "not watched while the machine is outside the artifact's condition",
}
_RETAINED_WAIT = 2.0  # seconds

Line = tuple[str, str]  # a keyword, and the rest


@click.command("watch")
@click.option("--device", metavar="NAME", help="Show this device only.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print each payload on a line, with its topic and type added."
)
@config_option
@broker_options
def command(device: str | None, as_json: bool, config: Path | None, **options: Any) -> None:
    """Show alarms, stream states and device status as they come."""
    signals, notices = Signals(), Notices()
    settings = configure(config, options)
    identity = Identity(f"cusum-watch-{os.urandom(5).hex()}")
    viewer = _Viewer(settings.topics.prefix, as_json, notices)
    connection = Connection(settings.broker, identity, viewer, notices, settings.limits.payload_bytes)
    connection.subscribe(output_filters(settings.topics.prefix, escape(device) if device else "+"))
    while not signals.stop:
        connection.poll(1.0, signals.wake)
        notices.summarise()
        if connection.ready and time.monotonic() > viewer.warn_at:
            viewer.warn_at = inf
            who = f'No device "{device}"' if device else "No device"
            log(f"warning: {who} has reported here. Start `cusum-edge run`, or check --broker and --prefix.")
    connection.close()


class _Viewer(Listener):
    """A person sees only what has changed. An event that is sent again is shown once."""

    def __init__(self, prefix: str, as_json: bool, notices: Notices) -> None:
        self._prefix, self._as_json, self._notices = prefix, as_json, notices
        self._ids: deque[object] = deque(maxlen=4096)
        self._shown: dict[str, list[Line]] = {}
        self._heard = False
        self.warn_at = inf  # when to say that nothing is there

    def on_subscribed(self) -> None:
        log(f"Watching {self._prefix}/. Times are in UTC. Ctrl-C stops.")
        self.warn_at = inf if self._heard else time.monotonic() + _RETAINED_WAIT

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        self._heard, self.warn_at = True, inf
        name = topic.decode(errors="replace")
        place, _, kind = name.removeprefix(f"{self._prefix}/").rpartition("/")
        try:
            message = {**decode("json", payload, 0)} if payload else {"removed": True}
            if kind == "alarm" and self._is_repeat(message["id"]):
                return
            if self._as_json:
                click.echo(json.dumps({**message, "topic": name, "type": kind}, allow_nan=False))
            else:
                self._show(place, kind, message)
        except (ValueError, LookupError, TypeError, AttributeError):
            self._notices.count("bad_messages", f"{name[:200]}: skipped a message that is not one of ours.")

    def _is_repeat(self, event_id: object) -> bool:
        if event_id in self._ids:
            return True
        self._ids.append(event_id)
        return False

    def _show(self, place: str, kind: str, message: dict[str, Any]) -> None:
        if message.get("removed"):
            self._shown.pop(place, None)
            lines = [("removed", "")]
        elif kind == "alarm":
            lines = [_event(message)]
        elif kind == "answer":  # the status shows what an accepted update has changed
            lines = [] if message["accepted"] else [("refused", message["reason"])]
        else:
            before = self._shown.get(place, [])
            self._shown[place] = lines = _status(message) if kind == "status" else _state(message)
            lines = [line for line in lines if line not in before]
        moment = f"{message.get('time') or '':19.19}".replace("T", " ")
        for word, text in lines:
            keyword = click.style(f"{printable(word):8}", fg=_COLOURS.get(word))
            click.echo(f"{printable(moment)}  {printable(place):20} {keyword} {printable(text)}".rstrip())


def _event(event: dict[str, Any]) -> Line:
    if event["event"] == "raised":
        since = event["onset_time"] or f"sample {event['onset_sample']}"
        return (
            "RAISED",
            f"{event['change']} in {', '.join(event['channels'])}, since {since} (sample {event['sample']})",
        )
    reason = f", by {event['reason']}" if event.get("reason") else ""
    return "CLEARED", f"{event['change']} (sample {event['sample']}{reason})"


def _state(state: dict[str, Any]) -> list[Line]:
    return [(state["state"], ", ".join(state.get("detectors", [])) or _MEANINGS.get(state["state"], ""))]


def _artifact(item: dict[str, Any]) -> str:
    monitor = "" if item["monitor"] == item["name"] else f" as {item['monitor']}"
    return f"{item['name']} ({item['fingerprint']}{', deployed' if item.get('deployed') else ''}){monitor}"


def _status(status: dict[str, Any]) -> list[Line]:
    artifacts = ", ".join(map(_artifact, status.get("artifacts", [])))
    online = status["status"] == "online"
    trouble = [name.replace("_", " ") for name in TROUBLE if online and status.get("counters", {}).get(name)]
    return [
        (status["status"], f"{'runs' if online else 'ran'} {artifacts}" if artifacts else ""),
        *(("warning", text) for text in status.get("warnings", []) if online),
        *([("counted", f"{', '.join(trouble)}; the device's log says more")] if trouble else []),
    ]
