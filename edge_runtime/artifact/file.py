"""The `.cusum` file: a versioned, checksummed envelope round an artifact's fields. See docs/artifact.md."""

import hashlib
import os
from functools import lru_cache

import msgpack

from edge_runtime.artifact.fields import MAX_DETECTORS, from_fields, to_fields
from edge_runtime.artifact.model import Artifact
from edge_runtime.artifact.validation import Damaged, Unknown
from edge_runtime.errors import CusumError, printable
from edge_runtime.host.files import write_atomically
from edge_runtime.version import __version__

FORMAT_VERSION = 3  # the newest that is read
MAX_BYTES = 16 << 20

_MAGIC = "robust-cusum"
_SIGNATURE = msgpack.packb(_MAGIC)
_COPY_AGAIN = "Copy it again, as a binary file, or compile it again."
_UPGRADE = f"Upgrade robust-cusum here (this is {__version__}), or compile the spec with this version."


def load(path: str | os.PathLike[str]) -> Artifact:
    """Read the artifact in the file at `path`, or raise a CusumError that says why not."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CusumError(
            f"{path}: cannot read the artifact ({error.strerror}). "
            "Name a file written by `cusum-design compile`."
        ) from error
    return decode(content, str(path))


def save(artifact: Artifact, path: str | os.PathLike[str]) -> int:
    """Write `artifact` to the file at `path`, and return its size in bytes.

    The file is replaced in one step, and only if a device would accept it; otherwise CusumError says why.
    """
    content = encode(artifact)
    try:
        _check_size(content, str(path))
        from_fields(_unpack(_body(artifact)))
    except Damaged as error:
        raise CusumError(
            f"{path}: not written, because a device would refuse it: {error}. "
            "Use shorter names, fewer channels or changes, or units nearer to 1."
        ) from error
    write_atomically(path, content)
    return len(content)


def format_of(artifact: Artifact) -> int:
    """The oldest format that holds the artifact, which is the one that is written."""
    if artifact.policy:
        return 3
    clauses = artifact.condition.clauses if artifact.condition else ()
    slow = any(detector.block > 1 or detector.hysteresis for detector in artifact.detectors)
    return 2 if artifact.machine or artifact.missing or artifact.given or len(clauses) > 1 or slow else 1


def encode(artifact: Artifact) -> bytes:
    body = _body(artifact)
    return bytes(msgpack.packb([_MAGIC, format_of(artifact), hashlib.sha256(body).digest(), body]))


def decode(content: bytes, place: str) -> Artifact:
    _check_size(content, place)
    try:
        return from_fields(_unpack(_open_envelope(content, place)))
    except Unknown as error:
        feature = printable(str(error))
        raise CusumError(f'{place}: the artifact uses the unknown feature "{feature}". {_UPGRADE}') from error
    except Damaged as error:
        raise CusumError(f"{place}: the artifact is corrupt: {error}. {_COPY_AGAIN}") from error


@lru_cache(maxsize=32)
def fingerprint(artifact: Artifact) -> str:
    """Tells artifacts apart: the start of the checksum, in hexadecimal."""
    return hashlib.sha256(_body(artifact)).hexdigest()[:16]


def _body(artifact: Artifact) -> bytes:
    return bytes(msgpack.packb(to_fields(artifact)))


def _check_size(content: bytes, place: str) -> None:
    if len(content) > MAX_BYTES:
        raise CusumError(
            f"{place}: too large for an artifact (the limit is {MAX_BYTES >> 20} MiB). "
            "Check that it is the right file, or split the spec into smaller ones."
        )


def _open_envelope(content: bytes, place: str) -> bytes:
    if not content:
        raise CusumError(f"{place}: the file is empty. {_COPY_AGAIN}")
    if not _SIGNATURE.startswith(content[1 : 1 + len(_SIGNATURE)]):
        raise CusumError(
            f"{place}: not an artifact, or corrupt from its first bytes. "
            "`cusum-design compile SPEC -o ARTIFACT` makes one from a spec."
        )
    match _unpack(content):
        case [_, int(version), *_] if version > FORMAT_VERSION:
            raise CusumError(
                f"{place}: the artifact has format version {version}, newer than the version "
                f"{FORMAT_VERSION} known here. {_UPGRADE}"
            )
        case [_, 1 | 2 | 3, bytes(checksum), bytes(body)]:
            if hashlib.sha256(body).digest() != checksum:
                raise Damaged("its checksum does not match")
            return body
    raise Damaged("its header is not that of any format version")


def _unpack(content: bytes) -> object:
    unpacker = msgpack.Unpacker(max_buffer_size=MAX_BYTES, max_array_len=MAX_DETECTORS, max_map_len=64)
    try:
        unpacker.feed(content)
        value = unpacker.unpack()
    except msgpack.OutOfData as error:
        raise Damaged(f"it is cut off after {len(content):,} bytes") from error
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Damaged("it is not valid msgpack, or a list in it is too long") from error
    if unpacker.tell() < len(content):
        raise Damaged(f"{len(content) - unpacker.tell():,} bytes follow its end")
    return value
