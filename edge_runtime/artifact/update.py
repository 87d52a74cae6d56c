"""A signed update, as `cusum-design deploy` writes it and a device reads it.

An update is an artifact together with the device that it is for and a sequence number, all under one Ed25519
signature (RFC 8032). So whoever can write to the broker cannot alter it, send it to another device, or bring
back an older one. docs/deploy.md gives the bytes.
"""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgpack

from edge_runtime.errors import CusumError

if TYPE_CHECKING:  # an optional extra
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

NO_KEY = "The device takes no updates. Add [updates] with a public_key to its config."

_FAMILY = b"robust-cusum update "
_HEADER = _FAMILY + b"1\n"
_BODY = len(_HEADER) + 64  # where the signature ends


@dataclass(frozen=True)
class Update:
    """What the signature covers."""

    target: str  # <prefix>/<device>, as in topics
    sequence: int  # a device takes only a higher number than its last
    artifact: bytes  # the content of the file
    undo: bool = False  # the artifact is to be taken back
    new_channels: bool = False  # it may use channels that the device does not read yet


def sign(update: Update, key: "Ed25519PrivateKey") -> bytes:
    """The message that carries `update`, signed with the private `key`."""
    body = msgpack.packb(vars(update))
    return bytes(_HEADER + key.sign(_HEADER + body) + body)


def verify(message: bytes, key: "Ed25519PublicKey") -> Update:
    """The update in `message`, if the private half of `key` signed it. Raises CusumError otherwise.

    Nothing is parsed until the signature is found good.

    >>> from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
    >>> key = Ed25519PrivateKey.generate()
    >>> verify(sign(Update("cusum/gw1", 7, b""), key), key.public_key()).sequence
    7
    """
    from cryptography.exceptions import InvalidSignature

    if not message.startswith(_FAMILY):
        raise CusumError("This is no update. Send one with `cusum-design deploy`.")
    newer = CusumError("The update has a format that is not known here. Upgrade robust-cusum on the device.")
    if not message.startswith(_HEADER):
        raise newer
    try:
        key.verify(message[len(_HEADER) : _BODY], _HEADER + message[_BODY:])
    except InvalidSignature:
        raise CusumError(
            f"The signature does not match the device's public key ({key_id(key)}). "
            "Deploy with the key of that pair; if you did, the update was changed on its way."
        ) from None
    try:
        update = Update(**msgpack.unpackb(message[_BODY:]))
    except (ValueError, TypeError):
        raise newer from None
    if list(map(type, vars(update).values())) != [str, int, bytes, bool, bool]:
        raise newer
    return update


def update_id(message: bytes) -> str:
    """The start of the signature in `message`. It pairs an answer with its update, even one cut short."""
    return message[len(_HEADER) :][:12].hex()


def key_id(key: "Ed25519PublicKey") -> str:
    """A short name for the public `key`, by which people can tell two keys apart."""
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:16]
