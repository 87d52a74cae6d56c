"""The payload in which a device shares a stream's samples. docs/topics.md describes it.

It is JSON, but its tables are base64 of little-endian float64: writing numbers as text would cost a device
as much as all its other work. `decode` trusts nothing, since anyone on the broker may have sent it.
"""

import binascii
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError

MAX_BYTES = 1 << 20  # of a payload
MAX_ROWS = 1000
MAX_TEXT = 1000  # characters in a name

_FLOAT = np.dtype("<f8")
_NAMES = ("device", "stream", "artifact", "fingerprint")
_LAST_TIME = 253_402_300_800  # the end of the year 9999


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive samples of one stream, numbered from `first_sample` as in its events.

    `times` are epoch seconds. `values` and `expected` have a row for each sample and a column for each of
    the `channels`, with NaN where a reading is missing or the artifact cannot know what to expect.
    `fingerprint` tells the versions of the `artifact` apart; sample numbers start again when it changes.
    """

    device: str
    stream: str
    artifact: str
    fingerprint: str
    channels: tuple[str, ...]
    first_sample: int
    times: Array
    values: Array
    expected: Array

    @property
    def samples(self) -> range:
        """The number of each row's sample."""
        return range(self.first_sample, self.first_sample + len(self.times))


def encode(batch: Batch, expected_rows: Sequence[int] | None = None) -> bytes:
    """The payload of a batch. With `expected_rows`, which begin with 0, `expected` holds only those rows.

    >>> flow = np.array([[31.5], [np.nan]])
    >>> batch = Batch("gw1", "pump:p1", "pump", "0" * 16, ("flow",), 7, np.array([60.0, 61.0]), flow, flow)
    >>> again = decode(encode(batch))
    >>> list(again.samples), again.values.tolist()
    ([7, 8], [[31.5], [nan]])
    """
    head = {
        **{name: getattr(batch, name) for name in _NAMES},
        "channels": batch.channels,
        "first_sample": batch.first_sample,
        "expected_rows": list(range(len(batch.times)) if expected_rows is None else expected_rows),
    }
    # base64 needs no escaping, so the tables go around the JSON encoder, which would look at each byte.
    tables = tuple(
        binascii.b2a_base64(np.ascontiguousarray(table, _FLOAT).data, newline=False)
        for table in (batch.times, batch.values, batch.expected)
    )
    opening = json.dumps(head, separators=(",", ":")).encode()[:-1]
    return b'%b,"times":"%b","values":"%b","expected":"%b"}' % (opening, *tables)


def decode(payload: bytes) -> Batch:
    """The batch in a payload. Raises CusumError if it is too large or malformed in any way.

    A row for which a busy device left out the expected values gets those of the row before it.
    Infinite values become NaN, as they are missing to a Monitor too.
    """
    if len(payload) > MAX_BYTES:
        raise _refusal(f"it is larger than {MAX_BYTES} bytes")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        raise _refusal("it is not JSON") from None
    if type(fields) is not dict or not all(_is_name(fields.get(name)) for name in _NAMES):
        raise _refusal(f"it needs the names {', '.join(_NAMES)}")
    channels, first, rows = (fields.get(key) for key in ("channels", "first_sample", "expected_rows"))
    if type(channels) is not list or not all(map(_is_name, channels)) or len({*channels}) < len(channels):
        raise _refusal("channels must be a list of different names")
    if type(first) is not int or not 1 <= first < 2**53:
        raise _refusal("first_sample must be a whole number from 1")
    times = _table(fields, "times")
    if not (channels and 1 <= len(times) <= MAX_ROWS and (np.abs(times) < _LAST_TIME).all()):
        raise _refusal(f"it needs a channel, and 1 to {MAX_ROWS} times that a calendar holds")
    if type(rows) is not list or not all(type(row) is int and 0 <= row < len(times) for row in rows):
        raise _refusal("expected_rows must be a list of its rows")
    if rows[:1] != [0] or rows != sorted({*rows}):
        raise _refusal("expected_rows must rise from 0")
    values, expected = _table(fields, "values"), _table(fields, "expected")
    if (len(values), len(expected)) != (len(times) * len(channels), len(rows) * len(channels)):
        raise _refusal("its tables do not match its times and channels")
    device, stream, artifact, fingerprint = (fields[name] for name in _NAMES)
    values = values.reshape(len(times), -1)
    expected = expected.reshape(len(rows), -1).repeat(np.diff([*rows, len(times)]), axis=0)
    return Batch(device, stream, artifact, fingerprint, tuple(channels), first, times, values, expected)


def _is_name(value: Any) -> bool:
    """JSON can spell half of a surrogate pair, which no file or database could then hold."""
    return (
        type(value) is str and 0 < len(value) <= MAX_TEXT and value.encode(errors="ignore").decode() == value
    )


def _table(fields: dict[str, Any], key: str) -> Array:
    try:
        table = np.frombuffer(binascii.a2b_base64(fields[key], strict_mode=True), _FLOAT)
    except (KeyError, TypeError, ValueError):
        raise _refusal(f"{key} must be base64 of float64 numbers") from None
    return np.where(np.isfinite(table), table, np.nan)


def _refusal(cause: str) -> CusumError:
    return CusumError(f"This is no batch of shared samples: {cause}.")
