"""The [updates] table, which names the public key whose signed updates a device takes.

The key file is read here without `cryptography`, so that a wrong file is named as such even where that
optional package is missing.
"""

import re
from base64 import b64decode
from pathlib import Path
from typing import TYPE_CHECKING

from edge_runtime.config.table import Table
from edge_runtime.errors import CusumError
from edge_runtime.host.text import MAX_BYTES, decode, read_bytes

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

_PEM = re.compile(r"-----BEGIN ([A-Z ]+)-----([^-]*)-----END \1-----")
_ED25519 = bytes.fromhex("302a300506032b6570032100")  # the DER before the key's 32 bytes, RFC 8410


def read_pem(path: Path) -> tuple[str, bytes]:
    """The label and the content of the PEM file at `path` (RFC 7468), or two empty values if it is none.

    It may be spaced in any way, as after an editor or an e-mail.
    """
    content = read_bytes(path, MAX_BYTES)
    try:
        found = _PEM.search(decode(content, path, []))
        return (found[1], b64decode("".join(found[2].split()), validate=True)) if found else ("", b"")
    except (ValueError, CusumError):  # a binary file is a wrong file, not one to save as text
        return "", b""


def read_update_key(table: Table) -> "Ed25519PublicKey":
    """The public key that `table` names. Raises CusumError."""
    table.allow(["public_key"])
    table.need("public_key", 'public_key = "fleet.pub", a file written by `cusum-design keygen`')
    path = table.path("public_key")
    assert path
    try:
        return _public_key(path)
    except CusumError as error:
        raise table.error("public_key", str(error)) from None


def _public_key(path: Path) -> "Ed25519PublicKey":
    label, content = read_pem(path)
    if "PRIVATE" in label:
        raise CusumError(f"{path} is the private key. Take it off the device, and copy the .pub file here.")
    if content[:-32] != _ED25519:
        raise CusumError(f"{path} holds no Ed25519 public key. Copy the .pub file of `cusum-design keygen`.")
    try:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
    except ImportError:
        raise CusumError(
            'updates need the "updates" extra. In a clone, run `sudo systemd/install.sh` again, '
            'or pip install ".[updates]".'
        ) from None
    return Ed25519PublicKey.from_public_bytes(content[-32:])
