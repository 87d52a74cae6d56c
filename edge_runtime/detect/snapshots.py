"""A monitor's state as bytes: a checksum, then msgpack that names the version and the artifact."""

import zlib
from typing import Any

import msgpack
import numpy as np

from edge_runtime.artifact.file import fingerprint
from edge_runtime.artifact.model import Artifact
from edge_runtime.detect.old_snapshots import migrated
from edge_runtime.detect.wiring import Wiring
from edge_runtime.errors import CusumError

VERSION = 3  # names each part of the state, and has grades

_TYPES = {1: np.dtype("<f8"), 2: np.dtype(bool)}  # by msgpack extension code


def pack(artifact: Artifact, state: dict[str, Any]) -> bytes:
    body = msgpack.packb([VERSION, fingerprint(artifact), state], default=_pack_array)
    return bytes(_checksum(body) + body)


def unpack(artifact: Artifact, wiring: Wiring, snapshot: bytes) -> dict[str, Any]:
    body = snapshot[4:]
    if not body or snapshot[:4] != _checksum(body):
        raise CusumError("The stored state is corrupt: its checksum does not match.")
    version, *content = msgpack.unpackb(body, ext_hook=_unpack_array, strict_map_key=False)
    if version > VERSION:
        raise CusumError(f"The stored state has version {version}, from a newer robust-cusum.")
    owner, state, *incident = content
    if owner != fingerprint(artifact):
        raise CusumError(f"The stored state is of another artifact ({owner}, not {fingerprint(artifact)}).")
    return state if version == VERSION else migrated(wiring, state, *incident)


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def _pack_array(array: np.ndarray) -> msgpack.ExtType:
    code = 2 if array.dtype == bool else 1
    return msgpack.ExtType(code, msgpack.packb([array.shape, array.astype(_TYPES[code]).tobytes()]))


def _unpack_array(code: int, content: bytes) -> np.ndarray:
    shape, values = msgpack.unpackb(content)
    return np.frombuffer(values, _TYPES[code]).reshape(shape).copy()
