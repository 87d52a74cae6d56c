"""What `fit` says about a recording."""

import numpy as np
import pytest

from designer.compile import compile_spec
from edge_runtime import CusumError
from tests.designer.fit.machines import CHANNELS, changed, events, fit_table, fitted, pump, slow

ROWS = np.arange(6000)


def said(folder, X, names=CHANNELS, **options):
    return " ".join(fit_table(folder, X, names, **options).notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_recording_gets_no_warning(tmp_path, seed):
    rng = np.random.default_rng(seed)
    held = np.repeat(slow(rng, 6000, 0.5), 2 + 3 * (seed % 2))[:6000]
    X = np.column_stack([pump(seed), rng.standard_t(3, 6000), np.round(slow(rng, 6000)), held])
    assert "Warning" not in said(tmp_path, X, "abcdef")


def test_a_short_recording_says_what_it_supports(tmp_path):
    notes = said(tmp_path, pump(0, 900), every="30d")
    assert "too short" in notes
    assert "supports one in 5 min" in notes


@pytest.mark.parametrize(
    ("by", "finding"),
    [
        (ROWS / 1500, 'Still trending: "flow"'),
        (8.0 * (ROWS // 700 % 2), 'several operating modes in "flow"'),
        (6.0 * ((ROWS >= 3000) & (ROWS < 3300)), '"flow" is unlike itself in rows 3,001 to 3,300'),
        (np.random.default_rng(1).normal(0, 4, 6000) * (abs(ROWS - 3200) < 200), "seems to contain a fault"),
    ],
    ids=["trend", "modes", "shift", "noise"],
)
def test_what_is_not_steady_is_named(tmp_path, by, finding):
    assert finding in said(tmp_path, changed(pump(0), 0, slice(None), by))


def test_constants_counters_copies_and_empty_channels_are_named_and_raise_nothing(tmp_path):
    def table(seed):
        X, rare = pump(seed), np.where(ROWS % 1000, np.nan, 1.5 + ROWS)
        return np.column_stack([X, 0 * ROWS + 7, X[:, 0].cumsum() + 1e6 * seed, X[:, 2] * 1.8 + 32, rare])

    result = fit_table(tmp_path, table(0), (*CHANNELS, "set", "total", "fahrenheit", "rare"))
    notes = " ".join(result.notes)
    assert 'any lasting change is an alarm: "set"' in notes
    assert 'only go up, so not watched: "total"' in notes
    assert '"fahrenheit" is a duplicate of "temperature"' in notes
    assert 'Too few readings, so not watched: "rare"' in notes
    artifact = compile_spec(result.files[0]).artifact
    assert artifact.channels == (*CHANNELS, "set", "fahrenheit")
    assert events(artifact, table(1)[:, [0, 1, 2, 3, 5]]) == []


def test_a_constant_with_an_allowed_range_is_watched(tmp_path):
    X = np.column_stack([pump(0, 2000)[:, 0], np.full(2000, 7.0)])
    (raised,) = events(
        fitted(tmp_path, X, ("flow", "set"), allow={"set": (6, 8)}), changed(X, 1, ROWS[999:2000], 3)
    )
    assert (raised.change, raised.sample) == ("set rise", 1002)


def test_a_machine_that_cycles_gets_no_warning_and_no_condition_that_would_hide_a_stop(tmp_path):
    running = ROWS % 1000 < 700
    notes = said(tmp_path, np.column_stack([pump(0)[:, 0] * running, running]), ("flow", "motor"))
    assert "Warning" not in notes
    assert "--when" not in notes


@pytest.mark.parametrize(
    ("X", "message"),
    [(pump(0, 20), "too short, with 20 samples"), (np.ones((99, 2)), "no channel can be watched")],
)
def test_a_useless_recording_is_refused(tmp_path, X, message):
    with pytest.raises(CusumError, match=message):
        fit_table(tmp_path, X)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_awkward_recordings_give_an_artifact_that_is_quiet_on_them(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([60, 300, 2000]))
    kinds = [
        rng.normal(size=rows) * 1e-9,
        rng.random(rows) < 0.02,
        np.arange(rows) % 2,
        rng.standard_cauchy(rows),
        np.where(rng.random(rows) < 0.7, np.nan, slow(rng, rows)),
        np.where(np.arange(rows) < rows // 2, np.nan, slow(rng, rows)),
        np.sin(np.arange(rows) / 7),
        np.arange(rows) % 50,
        np.where(np.arange(rows) == 30, 1e30, slow(rng, rows)),
    ]
    X = np.column_stack([slow(rng, rows), *(kinds[k] for k in rng.permutation(len(kinds))[:4])]).astype(float)
    artifact = fitted(tmp_path, X, "abcde")
    assert events(artifact, X[:, ["abcde".index(name) for name in artifact.channels]]) == []
