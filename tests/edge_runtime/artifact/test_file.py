import hashlib
from contextlib import suppress
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import CusumError, Monitor, load
from edge_runtime.artifact.fields import to_fields
from edge_runtime.artifact.file import MAX_BYTES, decode, encode, save
from tests.edge_runtime.detect.monitor_cases import artifact_of, random_artifact, rise, rough_stream

generators = st.integers(0, 10**9).map(np.random.default_rng)
SMALL = artifact_of([rise(2)], 2)


def sealed(fields, version=1):
    body = msgpack.packb(fields)
    return msgpack.packb(["robust-cusum", version, hashlib.sha256(body).digest(), body])


def with_detector(*row):
    return sealed(to_fields(SMALL) | {"detectors": [list(row)]})


@given(generators, st.booleans())
def test_an_artifact_survives_the_round_trip(rng, filtered):
    artifact = random_artifact(rng, filtered)
    again = decode(encode(artifact), "a")
    X, times = rough_stream(rng, len(artifact.channels), rows=60)
    assert encode(again) == encode(artifact)
    assert Monitor(again).update_many(X, times) == Monitor(artifact).update_many(X, times)


def test_every_cut_and_every_changed_byte_is_refused():
    content = encode(SMALL)
    for place in range(len(content)):
        with pytest.raises(CusumError, match=r"cut off|empty"):
            decode(content[:place], "a")
        for bit in (1, 16, 128):
            with pytest.raises(CusumError, match=r"^a: "):
                decode(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :], "a")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'name = "pump"\n', "not an artifact"),
        (encode(SMALL) + b"\n", "1 bytes follow"),
        (encode(SMALL)[:-1] + b"?", "checksum"),
        (sealed({}, version=4), "format version 4, newer"),
        (sealed(to_fields(SMALL) | {"wavelets": 1}), 'unknown feature "wavelets"'),
        (sealed(to_fields(SMALL) | {"guarantee": {"arl": 9, "kind": "hoped"}}), "unknown feature.*hoped"),
        (sealed(to_fields(SMALL) | {"channels": ["a", "a"]}), "different names"),
        (sealed(to_fields(SMALL) | {"scale": bytes(16)}), "scale is not"),
        (with_detector("d", bytes(16), None, 0, np.nan, 1), r"detectors\[0\].b is not a finite"),
        (with_detector("d", np.array([np.inf, 0]).tobytes(), None, 0, 1, 1), r"\.h is not all finite"),
        (with_detector("d", bytes(8), None, 0, 1, 1), "vector of 2 numbers"),
        (
            with_detector(
                "d", bytes(16), None, 0, 1, 1, None, None, None, None, 1, 0, 2, None, False, None, 7
            ),
            "unknown",
        ),
        (with_detector("d", bytes(16), {"banded": 1}, 0, 1, 1), "unknown feature.*H.banded"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_refusal_names_its_cause(content, cause):
    with pytest.raises(CusumError, match=cause):
        decode(content, "a")


def test_oversized_and_absent_files_are_refused(tmp_path):
    (tmp_path / "big").write_bytes(bytes(MAX_BYTES + 1))
    for name, cause in [("big", "too large"), ("absent", "No such file"), ("", "directory")]:
        with pytest.raises(CusumError, match=cause):
            load(tmp_path / name)


def test_a_small_file_cannot_unpack_to_gigabytes():
    empty = [b"", b""]
    fields = to_fields(SMALL) | {"channels": [str(j) for j in range(9000)]}
    with pytest.raises(CusumError, match="unpacks to more"):
        decode(sealed(fields | {"detectors": [["d", empty, {"triangle": empty}, 0, 1, 1]]}), "a")


def test_what_a_device_would_refuse_is_not_written(tmp_path):
    with pytest.raises(CusumError, match="not written"):
        save(replace(SMALL, center=np.array([np.nan, 0])), tmp_path / "a.cusum")
    assert not list(tmp_path.iterdir())


junk = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 2**40) | st.floats() | st.text(max_size=3) | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.filterwarnings("error")
@given(generators, junk)
def test_junk_in_any_field_is_refused_or_runs(rng, value):
    fields = to_fields(random_artifact(rng, filtered=True))
    holder = [fields, fields["filter"], fields["guarantee"], fields["detectors"][0]][rng.integers(4)]
    keys = list(holder) if isinstance(holder, dict) else range(len(holder))
    holder[keys[rng.integers(len(keys))]] = value
    with suppress(CusumError):
        monitor = Monitor(decode(sealed(fields), "a"))
        monitor.update_many(rng.normal(size=(40, len(monitor.artifact.channels))))
        assert monitor.samples == 40
