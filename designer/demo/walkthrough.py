"""The demo's steps, each with the command that does the same for a real machine."""

import os
import sys
import textwrap
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from designer.compile import compile_spec
from designer.demo import pump
from designer.demo.client import DEVICE, Client, Heard, connected
from designer.demo.messages import Message, messages, write_recording
from designer.demo.processes import HOST, Child, broker, running
from designer.design import Design
from designer.fit import fit
from designer.folders import make_folder
from designer.report import report
from edge_runtime.artifact.file import save
from edge_runtime.times import describe_duration

Say = Callable[[str], None]

_START = 1772359200.0  # a fixed time, so that every run writes the same files
_HEALTHY = 17280  # samples in a day
_LIVE = 720
_CLOGGED = range(380, 500)
_PAUSE = 0.002  # seconds between messages


def walkthrough(folder: Path, say: Say, embedded_broker: bool = False) -> None:
    """Run the demo, leave its files in `folder`, and `say` each step. See `broker` for `embedded_broker`."""
    make_folder(folder)
    say(f"The files of each step are left in {folder}{os.sep}.\n")
    design = _design(folder, say)
    values = pump.simulate(_LIVE, 2, _CLOGGED)
    live = messages(pump.CHANNELS, values, _START + pump.PERIOD * _HEALTHY, pump.PERIOD)
    _watch(folder, live, say, embedded_broker)
    write_recording(folder / "live.csv", live)
    say("\n6. Report on that hour.\n   $ cusum-design report pump.toml --data live.csv -o report.html")
    report(design, folder / "report.html", data=folder / "live.csv")
    say(f"\nThe service and the broker have stopped. Open {folder / 'report.html'} in a browser.")
    say("For alarms to click on, run: cusum-design demo --console")


def _design(folder: Path, say: Say) -> Design:
    healthy = pump.simulate(_HEALTHY, 1)
    flow = healthy[:, pump.CHANNELS.index("flow")]
    say(f"1. Record a day of a healthy, simulated pump: {', '.join(pump.CHANNELS)}.")
    say(f"   It follows its load, so a flow of {flow.min():.0f} can be as normal as one of {flow.max():.0f}.")
    write_recording(folder / "healthy.csv", messages(pump.CHANNELS, healthy, _START, pump.PERIOD))
    say("\n2. Learn what is normal at each speed, for at most one false alarm in 30 days.")
    say("   $ cusum-design fit healthy.csv --given speed --every 30d -o pump.toml")
    for note in fit([folder / "healthy.csv"], folder / "pump.toml", given=["speed"], every="30d").notes:
        say(_indented(note))
    say("\n3. Compile it for the device.\n   $ cusum-design compile pump.toml -o pump.cusum")
    design = compile_spec(folder / "pump.toml")
    size = save(design.artifact, folder / "pump.cusum")
    say(f"   {len(design.artifact.detectors)} detectors in {size:,} bytes")
    for sensitivity in design.sensitivities:
        say(_indented(f"{sensitivity.channel}: {sensitivity.text}"))
    return design


def _indented(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="   ", subsequent_indent="   ", break_on_hyphens=False)


def _watch(folder: Path, live: list[Message], say: Say, embedded_broker: bool) -> None:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        server, port = stack.enter_context(broker(scratch, folder / "broker.log", embedded_broker))
        url = f"mqtt://{HOST}:{port}"
        say(f"\n4. Start a broker ({server.name}, on this machine only) and the service.")
        say(f"   $ cusum-edge run pump.cusum --broker {url} --topic 'plant/+/pump' --device {DEVICE}")
        client = stack.enter_context(connected(port))
        command = [sys.executable, "-m", "edge_runtime", "run", folder.resolve() / "pump.cusum"]
        command += ["--broker", url, "--topic", "plant/+/pump", "--device", DEVICE]
        command += ["--state-dir", scratch / "state"]
        service = stack.enter_context(running("The service", command, folder / "service.log"))
        client.wait_for(service, "status", "online")
        _play(live, client, service, say)


def _play(live: list[Message], client: Client, service: Child, say: Say) -> None:
    def publish(samples: list[Message]) -> None:
        for message in samples:
            client.publish("plant/p1/pump", message)
            time.sleep(_PAUSE)

    say("\n5. Publish an hour of the pump to plant/p1/pump, sped up.")
    publish(live[: _CLOGGED.start])
    for event, cause, first, last in (
        ("raised", "the outlet clogs, and 15% of the flow is lost", _CLOGGED.start, _CLOGGED.stop),
        ("cleared", "the outlet is free again", _CLOGGED.stop, _LIVE),
    ):
        say(f"   Sample {first + 1}: {cause}.")
        publish(live[first:last])
        say(_describe(client.wait_for(service, "event", event), first))


def _describe(heard: Heard, before: int) -> str:
    """`before` counts the samples before the cause of the event."""
    topic, event = heard
    delay = event["sample"] - before
    when = f"{describe_duration(delay * pump.PERIOD)} later in pump time" if delay > 0 else "too early"
    if event["event"] == "cleared":
        return f"   Sample {event['sample']}: all clear, {when}."
    return f"   Sample {event['sample']}: ALARM on {topic}, {when}:\n\n       {event['summary']}\n"
