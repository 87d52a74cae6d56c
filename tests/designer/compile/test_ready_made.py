"""The compiled files in artifacts/, and the examples in docs/spec.md."""

import re
from pathlib import Path

import numpy as np
import pytest

import edge_runtime
from designer.compile import compile_spec

ROOT = Path(__file__).parents[3]


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/spec.md").read_text(), re.DOTALL)


def numbers(artifact, detector):
    h, H, offset = artifact.expanded(detector)
    levels = offset, detector.b, detector.clear, detector.cap or 0, detector.clear_cap or 0
    return np.concatenate([h, [] if H is None else H.ravel(), levels, artifact.scale])


@pytest.mark.parametrize("spec", sorted((ROOT / "artifacts").glob("*.toml")), ids=lambda path: path.stem)
def test_a_compiled_file_agrees_with_its_spec(spec):
    """Up to rounding, which differs between processors."""
    stored, fresh = edge_runtime.load(spec.with_suffix(".cusum")), compile_spec(spec).artifact
    for field in ("name", "channels", "guarantee", "sample_period"):
        assert getattr(stored, field) == getattr(fresh, field)
    for old, new in zip(stored.detectors, fresh.detectors, strict=True):
        assert old.name == new.name
        assert numbers(stored, old) == pytest.approx(numbers(fresh, new), rel=1e-5, abs=1e-9)


def test_the_pump_is_the_detector_that_one_works_out_by_hand():
    """The nearest flows are 31.5 and 30.5 and the variance is 1/4, so g = −4 (flow − 31)."""
    pump = edge_runtime.load(ROOT / "artifacts/pump.cusum")
    h, H, offset = pump.expanded(pump.detectors[0])
    assert (h.tolist(), H, offset) == ([-4, 0, 0], None, 124)
    assert pump.detectors[0].b == pump.detectors[0].clear == pytest.approx(13.18494, abs=1e-5)


def test_the_specs_in_the_docs_compile(tmp_path):
    whole = [text for text in examples("toml") if text.startswith("name")]
    assert whole
    for text in whole:
        (tmp_path / "example.toml").write_text(text)
        assert compile_spec(tmp_path / "example.toml").outlooks[0].delay > 1


def test_the_python_example_in_the_docs_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = examples("python")
    exec(example, {})
    assert [detector.name for detector in edge_runtime.load("tanks.cusum").detectors] == ["leak", "sloshing"]
