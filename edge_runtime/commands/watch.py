"""`cusum-edge watch`: what the devices on a broker publish, as it comes.

The broker first sends every retained state and status, in one burst. Brokers drop what overflows their queue
for a client, so the states are taken outside that queue, and then counted against each device's status.
"""

import json
import os
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

import click

from edge_runtime.commands.options import broker_options, config_option, configure
from edge_runtime.commands.watch_lines import (
    Line,
    current_lines,
    event_lines,
    severity,
    state_lines,
    status_lines,
)
from edge_runtime.errors import printable
from edge_runtime.host.interrupts import Interrupts
from edge_runtime.host.notices import Notices, log
from edge_runtime.ingest.formats import decode
from edge_runtime.mqtt.connection import Connection, Listener
from edge_runtime.mqtt.link import Identity
from edge_runtime.mqtt.topics import escape

_COLOURS = {
    "offline": "red",
    "refused": "red",
    "stale": "yellow",
    "warning": "yellow",
}
_OF_AN_INCIDENT = ("RAISED", "CHANGED", "alarm")  # these keywords have the colour of its severity
_SEVERITY_COLOURS = {"minor": "yellow", "major": "red"}
_BURST_OVER = 2.0  # seconds without a new stream or device, after which all that is retained has come


@click.command("watch")
@click.option("--device", metavar="NAME", help="Show this device only.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print each payload on a line, with its topic and type added."
)
@config_option
@broker_options
def command(device: str | None, as_json: bool, config: Path | None, **options: Any) -> None:
    """Show alarms, stream states and device status as they come."""
    signals, notices = Interrupts(), Notices()
    settings = configure(config, options)
    base = f"{settings.topics.prefix}/{escape(device) if device else '+'}"
    identity = Identity(f"cusum-watch-{os.urandom(5).hex()}", unqueued=(f"{base}/+/state",))
    viewer = _Viewer(settings.topics.prefix, as_json, notices)
    connection = Connection(settings.broker, identity, viewer, notices, settings.limits.payload_bytes)
    connection.subscribe(f"{base}/{rest}" for rest in ("status", "+/state", "+/alarm", "+/answer"))
    while not signals.stop:
        connection.poll(1.0, signals.wake)
        notices.summarise()
        if connection.ready and time.monotonic() > viewer.census.due:
            for text in viewer.census.take(device):
                notices.say("missing", f"warning: {text}")
    connection.close()


class _Census:
    """Who has reported since the subscription, to notice what the broker has left out."""

    def __init__(self, due: float = inf) -> None:
        self.due = due
        self.streams: defaultdict[str, set[str]] = defaultdict(set)  # by device, those with a state
        self._stated: dict[str, int] = {}  # by device, how many streams its first status counts

    def note(self, place: str, kind: str, message: dict[str, Any]) -> None:
        device, _, stream = place.partition("/")
        if kind == "state" and stream not in self.streams[device]:
            self.streams[device].add(stream)
        elif kind == "status" and device not in self._stated:
            online = message.get("status") == "online"
            self._stated[device] = sum(message.get("streams", {}).values()) if online else 0
        else:
            return
        self.due = max(self.due, time.monotonic() + _BURST_OVER)

    def take(self, only: str | None) -> Iterator[str]:
        """A sentence on each thing that is missing. This is done once for each connection."""
        self.due = inf
        if not (self.streams or self._stated):
            who = f'No device "{only}"' if only else "No device"
            yield f"{who} has reported here. Start `cusum-edge run`, or check --broker and --prefix."
        remedy = "Check the broker's access rules, and its limit on queued messages (max_queued_messages)."
        for device in sorted({*self.streams, *self._stated}):
            heard, stated = len(self.streams[device]), self._stated.get(device)
            if stated is None:
                yield f"The status of {device} is missing, so its states may be out of date. {remedy}"
            elif heard < stated:
                yield f"The states of {stated - heard} of {device}'s {stated} streams are missing. {remedy}"


class _Viewer(Listener):
    """A person sees only what has changed. An event that is sent again is shown once."""

    def __init__(self, prefix: str, as_json: bool, notices: Notices) -> None:
        self.census = _Census()
        self._prefix, self._as_json, self._notices = prefix, as_json, notices
        self._ids: deque[object] = deque(maxlen=4096)
        self._shown: dict[str, list[Line]] = {}

    def on_open(self) -> None:
        self.census = _Census(due=0.0)

    def on_subscribed(self) -> None:
        log(f"Watching {self._prefix}/. Times are in UTC. Ctrl-C stops.")
        self.census.due = time.monotonic() + _BURST_OVER

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        name = topic.decode(errors="replace")
        place, _, kind = name.removeprefix(f"{self._prefix}/").rpartition("/")
        try:
            message = {**decode("json", payload, 0)} if payload else {"removed": True}
            self.census.note(place, kind, message)
            if kind == "alarm" and self._is_repeat(message["id"]):
                return
            if self._as_json:
                click.echo(json.dumps({**message, "topic": name, "type": kind}, allow_nan=False))
            else:
                self._show(place, kind, message, retained)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            self._notices.count("bad_messages", f"{name[:200]}: skipped a message that is not one of ours.")

    def _is_repeat(self, event_id: object) -> bool:
        if event_id in self._ids:
            return True
        self._ids.append(event_id)
        return False

    def _show(self, place: str, kind: str, message: dict[str, Any], retained: bool) -> None:
        if message.get("removed"):
            self._shown.pop(place, None)
            lines = [("removed", "")]
        elif kind == "alarm":
            lines = event_lines(message)
        elif kind == "answer":  # the status shows what an accepted update has changed
            lines = [] if message["accepted"] else [("refused", message["reason"])]
        else:
            now = (
                state_lines(message) if kind == "state" else status_lines(message, self.census.streams[place])
            )
            lines = [line for line in now if line not in self._shown.get(place, [])]
            self._shown[place] = now
            if retained:  # only then, since the sentence changes with every report
                lines += current_lines(message)
        moment = f"{message.get('time') or '':19.19}".replace("T", " ")
        start = f"{printable(moment)}  {printable(place):20}"
        for word, text in lines:
            colour = (
                _SEVERITY_COLOURS.get(severity(message)) if word in _OF_AN_INCIDENT else _COLOURS.get(word)
            )
            keyword = click.style(f"{printable(word):8}", fg=colour)
            click.echo(f"{start if word else ' ' * len(start)} {keyword} {printable(text)}".rstrip())
