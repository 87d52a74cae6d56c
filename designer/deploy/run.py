"""From a caller's arguments to each device's answer."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

from designer.deploy.keys import load_key
from designer.deploy.sending import Answer, Sending
from designer.progress import stage
from edge_runtime.artifact.file import load
from edge_runtime.artifact.model import Artifact
from edge_runtime.commands.options import configure
from edge_runtime.errors import CusumError
from edge_runtime.mqtt.topics import check_name

File = str | os.PathLike[str]


def deploy(
    artifact: Artifact | File,
    broker: str,
    key: File,
    devices: Iterable[str],
    *,
    wait: float = 20.0,
    undo: bool = False,
    new_channels: bool = False,
    prefix: str | None = None,
    username: str | None = None,
    password_file: File | None = None,
    ca_file: File | None = None,
    cert_file: File | None = None,
    key_file: File | None = None,
) -> list[Answer]:
    """Send an artifact to devices, or with `undo` take it back, and wait `wait` seconds for their answers.

    Raises CusumError if nothing could be sent. The arguments are the options of `cusum-design deploy`.
    """
    names = list(dict.fromkeys(map(check_name, [devices] if isinstance(devices, str) else devices)))
    if not names:
        raise CusumError("No device is named. Give at least one; `cusum-edge watch` lists them.")
    if not 0 <= wait < math.inf:
        raise CusumError(f"A wait of {wait} s will not do. Give 0 or more seconds.")
    files = {"password_file": password_file, "ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    options = {"url": broker, "prefix": prefix, "username": username}
    config = configure(None, options | {name: os.fspath(path) for name, path in files.items() if path})
    loaded = artifact if isinstance(artifact, Artifact) else load(artifact)
    sending = Sending(config, loaded, load_key(Path(key)), names, undo, new_channels)
    with stage("Waiting for the devices", len(names)) as advance:
        return sending.run(wait, advance)
