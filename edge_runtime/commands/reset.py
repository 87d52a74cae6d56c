"""`cusum-edge reset`: a request is left in the state directory, where the service finds it.

The store has one writer, the service, so a reset cannot race with its checkpoints.
"""

import time
from pathlib import Path

import click

from edge_runtime.commands.options import PATH
from edge_runtime.config.file import load_config
from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.service.state_dir import defaults, is_claimed, leave_request
from edge_runtime.service.store import FILE_NAME, stored_keys

_TIMEOUT = 20.0
_CAUTION = (
    " A fitted artifact takes the levels that come next as normal, also after a restart or a deploy. So a"
    " fault that is still there may raise no further alarm. If so, reset again after the repair, once the"
    " machine runs and has settled."
)


@click.command("reset")
@click.argument("stream")
@click.option(
    "--state-dir", type=PATH, metavar="DIR", help="The service's state directory, if not a default one."
)
@click.option(
    "--config", type=PATH, metavar="FILE", help="The service's config, to find its state directory by."
)
@click.option(
    "--forget",
    is_flag=True,
    help="Also remove the stream and its retained state, for a machine that is gone.",
)
def command(stream: str, state_dir: Path | None, config: Path | None, forget: bool) -> None:
    """Close a stream's incident and take the levels that come next as normal.

    STREAM is its name in topics, such as pump:p1. The service may be running or stopped.
    """
    folder = state_dir or _find_folder(stream, defaults(load_config(config) if config else None))
    done = f"{stream} is {'forgotten' if forget else 'reset'}"
    caution = "" if forget else _CAUTION
    if is_claimed(folder):
        _await_answer(leave_request(folder, stream, forget))
        click.echo(printable(f"{done}.{caution}"))
        return
    if not (folder / FILE_NAME).exists():
        raise CusumError(f"{folder} holds no state. Give the --state-dir with which the service runs.")
    known = stored_keys(folder, "stream")
    if known is not None and stream not in known:
        raise CusumError(
            printable(f'There is no stream "{stream}" in {folder}. {suggest(stream, known) if known else ""}')
        )
    leave_request(folder, stream, forget)
    click.echo(printable(f"{done} as soon as the service starts.{caution}"))


def _find_folder(stream: str, folders: list[Path]) -> Path:
    if len(folders) > 1:
        running = [folder for folder in folders if _runs(folder)]
        knowing = [folder for folder in running or folders if stream in (stored_keys(folder, "stream") or ())]
        folders = knowing or running or folders
    if len(folders) != 1:
        found = f"one of {', '.join(map(str, folders))}" if folders else "the one with which the service runs"
        raise CusumError(f"Cannot tell which state directory is meant. Give --state-dir, with {found}.")
    return folders[0]


def _runs(folder: Path) -> bool:
    try:
        return is_claimed(folder)
    except CusumError:  # another user's
        return False


def _await_answer(request: Path) -> None:
    deadline = time.monotonic() + _TIMEOUT
    while request.exists():
        if time.monotonic() > deadline:
            raise CusumError(
                f"The service has not answered in {_TIMEOUT:.0f} s. The request waits in {request}."
            )
        time.sleep(0.02)
    if (refusal := request.with_suffix(".refused")).exists():
        text = refusal.read_text()
        refusal.unlink()
        raise CusumError(printable(text))
