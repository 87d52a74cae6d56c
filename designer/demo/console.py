"""`demo --console`: a broker, the service and the console stay up, while a simulated plant publishes.

The service shares its samples and trusts a key that the console has, and the console has the specs, so that
every button works. All of that lies in a scratch folder, and each run starts afresh.
"""

import itertools
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import tomlkit

from designer.compile import compile_spec
from designer.demo.client import DEVICE, Client, connected
from designer.demo.messages import messages, write_recording
from designer.demo.plant import PAST, PERIOD, Kind, plant
from designer.demo.processes import HOST, Child, broker, free_port, listens, running
from designer.deploy import keygen
from designer.fit import fit
from designer.folders import make_folder
from edge_runtime.artifact.file import save

_USUAL_PORT = 8710
_PAUSE = (
    0.002  # seconds between the samples of the past, which would overflow a broker's queue if sent at once
)


def console_demo(folder: Path, say: Callable[[str], None], embedded_broker: bool = False) -> None:
    """Run until KeyboardInterrupt. The logs are left in `folder`. See `broker` for `embedded_broker`."""
    make_folder(folder)
    kinds = plant()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        specs = make_folder(scratch / "specs")
        for kind in kinds:
            say(f"Learning what is normal for the {kind.name} ...")
            _design(kind, specs)
        keygen(scratch / "key")

        server, port = stack.enter_context(broker(scratch, folder / "broker.log", embedded_broker))
        say(f"Starting a broker ({server.name}), the service and the console, on this machine only ...")
        url, page = f"mqtt://{HOST}:{port}", free_port(_USUAL_PORT)
        client = stack.enter_context(connected(port))
        command = [sys.executable, "-m", "edge_runtime", "run", "--config", _config(kinds, scratch, url)]
        command += ["--state-dir", scratch / "state"]
        service = stack.enter_context(running("The service", command, folder / "service.log"))
        command = [sys.executable, "-c", "from designer.cli import main; main()", "console", "--broker", url]
        command += ["--listen", f"{HOST}:{page}", "--data-dir", scratch / "console"]
        command += ["--specs", specs, "--key", scratch / "key"]
        console = stack.enter_context(running("The console", command, folder / "console.log"))
        client.wait_online(service)
        console.wait_until(lambda: listens(page), "start")

        start = round(time.time()) - PAST * PERIOD
        _play(kinds, client, start, range(PAST), [server, service, console])
        say("")
        for kind in kinds:
            for machine in kind.machines:
                say(f"  {f'{kind.name}:{machine.name}':<16}{machine.story}")
        say(f"\nOpen http://{HOST}:{page}/ in a browser. Ctrl-C stops the demo.")
        _play(kinds, client, start, itertools.count(PAST), [server, service, console])


def _design(kind: Kind, specs: Path) -> None:
    recording, spec = specs.parent / f"{kind.name}.csv", specs / f"{kind.name}.toml"
    write_recording(recording, messages(kind.channels, kind.healthy, round(time.time()) - 86400, PERIOD))
    fit([recording], spec, given=kind.given, every="7d")
    save(compile_spec(spec).artifact, specs.parent / f"{kind.name}.cusum")


def _config(kinds: list[Kind], scratch: Path, url: str) -> Path:
    config = {
        "device": DEVICE,
        "share_samples": True,
        "report_every": "2s",
        "broker": {"url": url},
        "updates": {"public_key": "key.pub"},
        "monitor": [{"artifact": f"{kind.name}.cusum", "topic": f"plant/+/{kind.name}"} for kind in kinds],
    }
    (scratch / "edge.toml").write_text(tomlkit.dumps(config), encoding="utf-8")
    return scratch / "edge.toml"


def _play(
    kinds: list[Kind], client: Client, start: float, rows: Iterable[int], children: Sequence[Child]
) -> None:
    """Publish each of `rows` when its time has come, for as long as the `children` run."""
    for row in rows:
        moment = start + row * PERIOD
        time.sleep(
            min(max(moment - time.time(), _PAUSE), PERIOD)
        )  # never longer, even if the clock is set back
        for child in children:
            child.check()
        for kind in kinds:
            for machine in kind.machines:
                sample = machine.values[[row % len(machine.values)]]
                client.publish(
                    f"plant/{machine.name}/{kind.name}", *messages(kind.channels, sample, moment, PERIOD)
                )
