"""`deploy`: checks a caller's arguments, loads artifact and key, and leaves the rest to `Sending`."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

from designer.deploy.answers import Answer
from designer.deploy.keys import load_key
from designer.deploy.sending import Sending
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
    """Send an artifact to devices, and return an answer for each. Raises CusumError if nothing could be sent.

    Args:
        artifact: The artifact, or its file.
        broker: A URL such as "mqtt://127.0.0.1:1883".
        key: The private key's file, from `keygen`.
        devices: Their names, as in their configs.
        wait: Seconds that the devices have to answer.
        undo: Devices that run the artifact go back to what they ran before.
        new_channels: The artifact may use channels that the devices do not read yet.
        prefix: What the devices' topics begin with, if not "cusum".
        username, password_file: The login at the broker.
        ca_file: The authority that signed the broker's certificate.
        cert_file, key_file: A client certificate, and its key.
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
