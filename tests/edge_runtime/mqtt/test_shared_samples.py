import base64
import json
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.errors import CusumError
from edge_runtime.mqtt.shared_samples import MAX_BYTES, Batch, decode, encode
from tests.schemas import VALIDATORS

VALUES = np.array([[0.1, 1e300], [np.nan, 4], [3, -0.0]])
BATCH = Batch("gw", "pump:p1", 'p"ü%b', "0" * 16, ("flow", "<b>"), 7, np.arange(3.0), VALUES, VALUES + 1)


def packed(*numbers):
    return base64.b64encode(np.array(numbers, "<f8").tobytes()).decode()


def test_a_batch_comes_back_exactly_and_fits_its_schema():
    VALIDATORS["samples"].validate(json.loads(encode(BATCH)))
    np.testing.assert_equal(vars(decode(encode(BATCH))), vars(BATCH))


def test_a_row_without_expected_values_gets_those_before_it():
    thinned = decode(encode(replace(BATCH, expected=VALUES[[0, 2]]), [0, 2]))
    np.testing.assert_equal(thinned.expected, VALUES[[0, 0, 2]])


@pytest.mark.parametrize(
    "change",
    [
        *({"device": name} for name in (None, "", "x" * 1001, "\ud800")),
        *({"channels": names} for names in ([], ["a", "a"], ["a"], [[], []], "ab")),
        *({"first_sample": number} for number in (0, True, 1.5, 2**64)),
        *({"times": text} for text in ("", "é", "AAAA", 3, packed(0, 1, np.nan), packed(0, 1, 1e30))),
        *({"expected_rows": rows} for rows in ([], [0, 1], [0, 2, 1], [0, 1, 3], [0, 1, "2"], None)),
        {"values": packed(1, 2)},
        {"padding": " " * MAX_BYTES},
    ],
    ids=lambda change: ascii(change)[:40],
)
def test_a_malformed_batch_is_refused(change):
    with pytest.raises(CusumError, match="no batch of shared samples"):
        decode(json.dumps(json.loads(encode(BATCH)) | change).encode())


def test_damage_raises_nothing_but_a_refusal():
    rng, good = random.Random(0), encode(BATCH)
    for payload in (b"", b"[]", b"[" * 100_000, b"\xff", b"1" * 5000):
        with pytest.raises(CusumError):
            decode(payload)
    for _ in range(2000):
        place = rng.randrange(len(good))
        with suppress(CusumError):
            assert decode(good[:place] + rng.randbytes(rng.randrange(2)) + good[place + 1 :]).values.size == 6
