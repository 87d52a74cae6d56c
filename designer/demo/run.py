"""The demo's steps, each with the command that does the same for a real machine."""

import json
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from designer.compile import compile_spec
from designer.demo import pump
from designer.demo.processes import HOST, Child, broker, running
from designer.design import Design
from designer.fit import fit
from designer.folders import make_folder
from designer.report import report
from edge_runtime.artifact.file import save
from edge_runtime.times import describe_duration

Say = Callable[[str], None]
Inbox = list[tuple[str, dict[str, Any]]]

_START = 1772359200.0  # a fixed time, so that every run writes the same files
_HEALTHY = 17280  # samples in a day
_LIVE = 720
_CLOGGED = range(380, 480)
_PAUSE = 0.003  # seconds between messages


def run_demo(folder: Path, say: Say, embedded_broker: bool = False) -> None:
    make_folder(folder)
    say(f"The files of each step are left in {folder}{os.sep}.\n")
    design = _design(folder, say)
    live = pump.messages(pump.simulate(_LIVE, 2, _CLOGGED), _START + pump.PERIOD * _HEALTHY)
    _watch(folder, live, say, embedded_broker)
    pump.write_recording(folder / "live.csv", live)
    say("\n6. Report on that hour.\n   $ cusum-design report pump.toml --data live.csv -o report.html")
    report(design, folder / "report.html", data=folder / "live.csv")
    say(f"\nThe service and the broker have stopped. Open {folder / 'report.html'} in a browser.")


def _design(folder: Path, say: Say) -> Design:
    say(f"1. Record a day of a healthy, simulated pump: {', '.join(pump.CHANNELS)}.")
    pump.write_recording(folder / "healthy.csv", pump.messages(pump.simulate(_HEALTHY, 1), _START))
    say("\n2. Learn what is normal, for at most one false alarm in 30 days.")
    say("   $ cusum-design fit healthy.csv --every 30d -o pump.toml")
    for note in fit([folder / "healthy.csv"], folder / "pump.toml", every="30d").notes:
        say(textwrap.fill(note, 100, initial_indent="   ", subsequent_indent="   "))
    say("\n3. Compile it for the device.\n   $ cusum-design compile pump.toml -o pump.cusum")
    design = compile_spec(folder / "pump.toml")
    size = save(design.artifact, folder / "pump.cusum")
    say(f"   {len(design.artifact.detectors)} detectors in {size:,} bytes")
    return design


def _watch(folder: Path, live: list[dict[str, object]], say: Say, embedded_broker: bool) -> None:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        name, port = stack.enter_context(broker(scratch, folder / "broker.log", embedded_broker))
        url = f"mqtt://{HOST}:{port}"
        say(f"\n4. Start a broker ({name}, on this machine only) and the service.")
        say(f"   $ cusum-edge run pump.cusum --broker {url} --topic 'plant/+/pump' --device demo")
        client, inbox = stack.enter_context(_subscriber(port))
        command = [
            sys.executable,
            "-m",
            "edge_runtime",
            "run",
            folder.resolve() / "pump.cusum",
            "--broker",
            url,
        ]
        command += ["--topic", "plant/+/pump", "--device", "demo", "--state-dir", scratch / "state"]
        service = stack.enter_context(running("The service", command, folder / "service.log"))
        _receive(service, inbox, "status", "online")
        _play(live, client, service, inbox, say)


@contextmanager
def _subscriber(port: int) -> Iterator[tuple[paho.Client, Inbox]]:
    inbox: Inbox = []
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: inbox.append((message.topic, json.loads(message.payload)))
    client.connect(HOST, port)
    client.subscribe([("cusum/demo/status", 1), ("cusum/demo/+/alarm", 1)])
    client.loop_start()
    try:
        yield client, inbox
    finally:
        client.disconnect()
        client.loop_stop()


def _receive(service: Child, inbox: Inbox, field: str, value: str) -> tuple[str, dict[str, Any]]:
    def matches() -> Inbox:
        return [(topic, payload) for topic, payload in list(inbox) if payload.get(field) == value]

    service.wait_until(matches, f'publish the {field} "{value}"')
    return matches()[0]


def _play(live: list[dict[str, object]], client: paho.Client, service: Child, inbox: Inbox, say: Say) -> None:
    def publish(messages: list[dict[str, object]]) -> None:
        for message in messages:
            client.publish("plant/p1/pump", json.dumps(message), qos=1)
            time.sleep(_PAUSE)

    say("\n5. Publish an hour of the pump to plant/p1/pump, sped up.")
    publish(live[: _CLOGGED.start])
    for event, cause, first, last in (
        ("raised", "the outlet clogs", _CLOGGED.start, _CLOGGED.stop),
        ("cleared", "the outlet is free again", _CLOGGED.stop, _LIVE),
    ):
        say(f"   Sample {first + 1}: {cause}.")
        publish(live[first:last])
        say(_describe(*_receive(service, inbox, "event", event), first))


def _describe(topic: str, event: dict[str, Any], before: int) -> str:
    """`before` counts the samples before the cause of the event."""
    delay = event["sample"] - before
    when = f"after {describe_duration(delay * pump.PERIOD)} of pump time" if delay > 0 else "too early"
    shown = {key: event[key] for key in ("event", "change", "channels", "sample", "time")}
    headline = "ALARM" if event["event"] == "raised" else "All clear"
    return f"   {headline} on {topic}, {when}:\n     {json.dumps(shown)[:-1]}, ...}}"
