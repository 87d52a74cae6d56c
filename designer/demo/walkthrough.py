"""The demo's steps, each with the command that does the same for a real machine."""

import os
import sys
import textwrap
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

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
_LIVE = 2880  # samples in four hours
_WEARING = range(720, 2160)  # the rows in which the wear grows; the repair comes after them
_WORST = 0.2  # the share of the flow that is lost by then
_WEAR = np.zeros(_LIVE)
_WEAR[_WEARING] = np.linspace(0, _WORST, len(_WEARING))
_PAUSE = 0.002  # seconds between messages


def walkthrough(folder: Path, say: Say, embedded_broker: bool = False) -> None:
    """Run the demo, leave its files in `folder`, and `say` each step. See `broker` for `embedded_broker`."""
    make_folder(folder)
    say(f"The files of each step are left in {folder}{os.sep}.\n")
    design = _design(folder, say)
    values = pump.simulate(_LIVE, 2, worn=_WEAR)
    live = messages(pump.CHANNELS, values, _START + pump.PERIOD * _HEALTHY, pump.PERIOD)
    _watch(folder, live, say, embedded_broker)
    write_recording(folder / "live.csv", live)
    say("\n6. Report on those hours.\n   $ cusum-design report pump.toml --data live.csv -o report.html")
    report(design, folder / "report.html", data=folder / "live.csv")
    say(f"\nThe service and the broker have stopped. Open {folder / 'report.html'} in a browser.")
    say("For alarms to click on, run: cusum-design demo --console")


def _design(folder: Path, say: Say) -> Design:
    healthy = pump.simulate(_HEALTHY, 1)
    flow = healthy[:, pump.CHANNELS.index("flow")]
    say(f"1. Record a day of a healthy, simulated pump: {', '.join(pump.CHANNELS)}.")
    say(f"   It follows its load, so a flow of {flow.min():.0f} can be as normal as one of {flow.max():.0f}.")
    write_recording(folder / "healthy.csv", messages(pump.CHANNELS, healthy, _START, pump.PERIOD))
    say("\n2. Learn what is normal at each speed. The aim is at most one major false alarm in 30 days.")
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


def _indented(text: str, spaces: int = 3) -> str:
    indent = " " * spaces
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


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
        client.wait_online(service)
        _play(live, client, service, say)


def _play(live: list[Message], client: Client, service: Child, say: Say) -> None:
    told = 0

    def tell_news() -> None:
        nonlocal told
        for event in client.events()[told:]:
            told += 1
            if not event.get("superseded"):  # the alarm that follows it says all
                say(_describe(event))

    def publish(samples: list[Message]) -> None:
        for message in samples:
            client.publish("plant/p1/pump", message)
            time.sleep(_PAUSE)
            tell_news()

    def await_event(wanted: Callable[[Heard], bool], what: str) -> None:
        service.wait_until(lambda: any(map(wanted, client.events())), what)
        tell_news()

    hours, wearing = (describe_duration(rows * pump.PERIOD) for rows in (_LIVE, len(_WEARING)))
    say(f"\n5. Publish {hours} of the pump to plant/p1/pump, sped up.")
    say(f"   Its alarms come on cusum/{DEVICE}/pump:p1/alarm.")
    publish(live[: _WEARING.start])
    cost = f"In {wearing} it will cost {_WORST:.0%} of the flow"
    say(f"   Sample {_WEARING.start + 1}: a ring begins to wear. {cost}.")
    publish(live[_WEARING.start : _WEARING.stop])
    await_event(lambda event: event["severity"] == "major", "raise a major alarm")
    say(f"   Sample {_WEARING.stop + 1}: the ring is replaced.")
    publish(live[_WEARING.stop :])
    await_event(lambda event: event["sample"] > _WEARING.stop and _is_end(event), "clear the alarm")


def _is_end(event: Heard) -> bool:
    return event["event"] == "cleared" and not event.get("superseded")


def _describe(event: Heard) -> str:
    """An event, beside what the simulation really did at its sample."""
    sample = event["sample"]
    if sample > _WEARING.stop:
        when = f"{describe_duration((sample - _WEARING.stop) * pump.PERIOD)} after the repair"
    elif sample > _WEARING.start:
        lasted = describe_duration((sample - _WEARING.start) * pump.PERIOD)
        when = f"after {lasted} of wear, with {_WEAR[sample - 1]:.1%} of the flow lost"
    else:
        when = "before any wear"
    if _is_end(event):
        return f"   Sample {sample}: all clear, {when}."
    advice = "Look now" if event["severity"] == "major" else "Look when convenient"
    heading = f"   Sample {sample}: {event['severity'].upper()} ALARM, {when}. {advice}:"
    return f"{heading}\n\n{_indented(event['summary'], 7)}\n"
