"""The Ed25519 key pair that signs updates.

The private key stays on the workstation, and each device gets the public one. Both are standard PEM files.
"""

import os
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from edge_runtime.artifact.update import key_id
from edge_runtime.config.keys import read_pem
from edge_runtime.errors import CusumError


def keygen(path: str | os.PathLike[str]) -> str:
    """Write a private key to `path`, and its public key to `path`.pub. Returns the pair's id.

    Raises CusumError rather than replace a file, since devices may depend on it.
    """
    key = Ed25519PrivateKey.generate()
    _create(Path(path), key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()), 0o600)
    try:
        public = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        _create(Path(f"{Path(path)}.pub"), public, 0o644)
    except CusumError:
        os.unlink(path)
        raise
    return key_id(key.public_key())


def load_key(path: Path) -> Ed25519PrivateKey:
    """The private key in the file at `path`. Raises CusumError."""
    label, content = read_pem(path)
    if label == "PUBLIC KEY":
        raise CusumError(f"{path} is the public key, which is for the devices. Name the file without .pub.")
    try:
        if isinstance(key := serialization.load_der_private_key(content, None), Ed25519PrivateKey):
            return key
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise CusumError(
        f"{path} holds no Ed25519 private key in PKCS #8 without a passphrase. "
        "Name a file written by `cusum-design keygen`."
    )


def _create(path: Path, content: bytes, mode: int) -> None:
    created = False
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            created = True
            file.write(content)
    except FileExistsError:
        raise CusumError(
            f"{path} exists, and devices may depend on it. Choose another name, or remove it first."
        ) from None
    except OSError as error:
        if created:
            path.unlink()
        raise CusumError(
            f"{path}: cannot write the file ({error.strerror}). Name one in a writable folder that exists."
        ) from None
