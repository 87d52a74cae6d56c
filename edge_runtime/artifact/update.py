"""A signed update, as `cusum-design deploy` writes it and a device reads it. docs/deploy.md is the format."""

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
    target: str  # <prefix>/<device>, as in topics
    sequence: int
    artifact: bytes
    undo: bool = False  # the artifact is to be taken back
    new_channels: bool = False  # it may use channels that the device does not read yet


def sign(update: Update, key: "Ed25519PrivateKey") -> bytes:
    body = msgpack.packb(vars(update))
    return bytes(_HEADER + key.sign(_HEADER + body) + body)


def verify(message: bytes, key: "Ed25519PublicKey") -> Update:
    """Nothing is parsed until the signature is found good. Raises CusumError."""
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
    """Pairs an answer with its update, even one that is cut short: the start of the signature."""
    return message[len(_HEADER) :][:12].hex()


def key_id(key: "Ed25519PublicKey") -> str:
    return hashlib.sha256(key.public_bytes_raw()).hexdigest()[:16]
