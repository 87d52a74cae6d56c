"""The array file beside a fitted spec: the filter, and the held-out signals that thresholds are set from."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
from scipy import ndimage

from designer.fit.character import Character
from designer.fit.healthy import Healthy
from designer.fit.series import finite, memory, tamed
from edge_runtime.arrays import Array
from edge_runtime.artifact.filter import FARTHEST, SIGNALS, Filter
from edge_runtime.errors import CusumError

VERSION = 1
MAX_BYTES = 256 << 20

_MOST_VALUES = 1 << 22  # of the signals; a longer recording leaves its roughest stretches and a sample
_TIGHTEST = 0.03  # of a channel's spread: baselines differ by this much, however exact a relation is


@dataclass(frozen=True, eq=False)
class Evidence:
    channels: tuple[str, ...]
    characters: tuple[Character, ...]
    samples: int  # in the recordings, which `signals` may be a part of
    filter: Filter
    signals: Array  # a row per sample
    readings: Array  # of the same samples, in each channel's own unit about its origin
    spreads: Array  # of each signal
    memories: Array  # of each signal, and in a second row of its square

    def index(self, signal: str, j: int) -> int:
        return SIGNALS.index(signal) * len(self.channels) + j

    def partners(self, j: int) -> list[int]:
        """The other channels that channel j has a relation with."""
        inputs = self.filter.link_inputs[self.filter.link_weights[:, j] != 0, j] % len(self.channels)
        return [k for k in dict.fromkeys(inputs.tolist()) if k != j]


def gather(healthy: Healthy, characters: list[Character], filter: Filter, signals: Array) -> Evidence:
    size, rows = len(characters), np.flatnonzero(healthy.counted)
    spreads, memories = np.ones(signals.shape[1]), np.ones((2, signals.shape[1]))
    for i in range(size, 3 * size):
        j, values = i % size, signals[:, i]
        if i < 2 * size or filter.link_weights[0, j]:
            # A rounded or held channel is judged by the size of its moves, not by how rarely it moves.
            moves = tamed(finite(values[signals[:, 3 * size + j] == 0]))
            least = max(characters[j].quantum / 2, 1e-6 if i < 2 * size else _TIGHTEST)
            spreads[i] = max(float(np.sqrt(np.mean(moves**2))), least) if len(moves) > 1 else np.sqrt(2)
            memories[:, i] = memory(finite(values)), memory(tamed(finite(values) ** 2))
    kept = _telling_rows(signals[:, : 3 * size], rows)
    readings = ((healthy.values[kept] - filter.origin) / filter.unit).clip(-FARTHEST, FARTHEST)
    readings = readings.astype(np.float32)
    return Evidence(
        healthy.channels, tuple(characters), len(rows), filter, signals[kept], readings, spreads, memories
    )


def _telling_rows(signals: Array, rows: np.ndarray) -> np.ndarray:
    budget = _MOST_VALUES // signals.shape[1]
    if len(rows) <= budget:
        return rows
    length = int(np.clip(budget // (8 * signals.shape[1]), 32, 4096))
    starts = np.arange(0, len(rows), length)
    chosen = set(np.linspace(0, len(starts) - 1, max(budget // length // 4, 2)).astype(int).tolist())
    for column in signals.T:
        values = np.nan_to_num(column[rows])
        lasting = np.minimum(np.abs(values), np.abs(np.roll(values, 1)))  # one wild value raises nothing
        slow = ndimage.uniform_filter1d(tamed(values), length // 2)
        for score in (lasting, ndimage.uniform_filter1d(tamed(values * values), 16), slow, -slow):
            row = int(score.argmax())
            chosen |= {max(row - length // 4, 0) // length, min(row + length // 4, len(rows) - 1) // length}
    return np.concatenate([rows[block * length : (block + 1) * length] for block in sorted(chosen)])


def pack(evidence: Evidence) -> bytes:
    about = {
        "version": VERSION,
        "channels": evidence.channels,
        "characters": [asdict(character) for character in evidence.characters],
        "samples": evidence.samples,
    }
    arrays = {name: getattr(evidence, name) for name in ("signals", "readings", "spreads", "memories")}
    arrays |= {f"filter_{field.name}": getattr(evidence.filter, field.name) for field in fields(Filter)}
    content = io.BytesIO()
    np.savez_compressed(content, about=json.dumps(about), **arrays)
    return content.getvalue()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def load(path: Path, expected: str) -> Evidence:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES)
    except (OSError, ValueError) as error:
        raise CusumError(
            f"filter.file: cannot read {path} ({getattr(error, 'strerror', error)}). "
            "Keep it beside the spec, or run `cusum-design fit` again."
        ) from None
    if checksum(content) != expected:
        raise CusumError(
            f"filter.file: {path} is damaged, or is from another fit (checksum {checksum(content)}, not "
            f"{expected}). Bring back the file that was written with this spec, or fit again."
        )
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        about = json.loads(arrays["about"].item())
        if about["version"] > VERSION:
            raise CusumError(
                f"filter.file: {path} has the newer version {about['version']}. Upgrade robust-cusum."
            )
        return Evidence(
            tuple(about["channels"]),
            tuple(Character(**character) for character in about["characters"]),
            about["samples"],
            Filter(**{field.name: arrays[f"filter_{field.name}"] for field in fields(Filter)}),
            *(arrays[name] for name in ("signals", "readings", "spreads", "memories")),
        )
