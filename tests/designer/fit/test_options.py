"""What users tell `fit`, and what they edit in its spec."""

import numpy as np
import pytest
from click.testing import CliRunner

from designer.commands.fit import command
from designer.compile import compile_spec
from designer.fit import fit
from designer.recordings import ReadOptions
from designer.replay import replay
from edge_runtime import CusumError
from edge_runtime.artifact.file import encode
from tests.designer.fit.machines import CHANNELS, START, changed, edit, events, fit_table, fitted, pump, write

FAULT = slice(1000, 1600)


@pytest.fixture
def spec(tmp_path):
    return fit_table(tmp_path, pump(0, 3000)).files[0]


def test_fitting_twice_gives_the_same_bytes(tmp_path, spec):
    (other := tmp_path / "other").mkdir()
    files = fit_table(other, pump(0, 3000)).files
    assert [file.read_bytes() for file in files] == [(tmp_path / file.name).read_bytes() for file in files]
    assert encode(compile_spec(files[0]).artifact) == encode(compile_spec(spec).artifact)


def test_a_target_in_time_uses_the_period_of_the_recording(tmp_path):
    artifact = fitted(tmp_path, pump(0, 1000), every="30d")
    assert (artifact.guarantee.arl, artifact.guarantee.kind) == (30 * 86_400, "estimated")


def test_an_allowed_range_is_quiet_inside_and_alarms_outside(tmp_path):
    artifact = fitted(tmp_path, pump(0), allow={"flow": (28, 36)})
    assert events(artifact, changed(pump(1), 0, FAULT, 3.5)) == []
    raised, _ = events(artifact, changed(pump(1), 0, FAULT, -5.5))
    assert (raised.change, raised.sample < 1020) == ("flow fall", True)


def test_an_allowed_range_does_not_follow_a_slow_ramp(tmp_path):
    artifact = fitted(tmp_path, pump(0, 1000), allow={"flow": (-np.inf, 36)})
    (raised,) = events(artifact, changed(pump(1, 20_000), 0, slice(None), np.linspace(0, 8, 20_000)))
    assert 10_000 < raised.sample < 12_500


def test_the_smallest_change_sets_what_is_found(tmp_path):
    tolerant = fitted(tmp_path, pump(0), smallest={"flow": 6})
    assert events(tolerant, changed(pump(1), 0, FAULT, 2.5)) == []
    assert events(tolerant, changed(pump(1), 0, FAULT, 6))[0].sample < 1010
    keen = fitted(tmp_path, pump(0), smallest={"flow": 0.25})
    assert 1000 < events(keen, changed(pump(1), 0, FAULT, 0.25))[0].sample < 1500


@pytest.mark.parametrize(("major", "by", "severity"), [(6, 3, "minor"), (6, 9, "major"), (0.6, 0.9, "major")])
def test_the_user_moves_the_line_between_minor_and_major(tmp_path, major, by, severity):
    found = events(fitted(tmp_path, pump(0), major={"flow": major}), changed(pump(1), 0, FAULT, by))
    assert found[-1].severity == severity


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"major": {"pressure": 0.1}}, "may wander by"),
        ({"major": {"flow": 2}, "given": ["flow"]}, "is given"),
    ],
)
def test_a_major_size_that_cannot_hold_is_refused(tmp_path, options, message):
    with pytest.raises(CusumError, match=message):
        fitted(tmp_path, pump(0), **options)


def test_an_alarm_is_named_for_the_example_that_it_resembles(tmp_path):
    def faults(seed):
        X, noise = pump(seed, 2000), np.random.default_rng(seed + 99).normal(0, 2, 600)
        return {
            "clog": changed(changed(X, 0, FAULT, -1.5), 1, FAULT, 20),
            "leak": changed(changed(X, 0, FAULT, -1.5), 1, FAULT, -20),
            "air": changed(X, 0, FAULT, noise),
            "flow rise": changed(X, 0, FAULT, 1.5),
            "flow fall": changed(X, 0, FAULT, -1.5),
        }

    examples = {name: write(tmp_path / f"{name}.csv", faults(1)[name]) for name in ("clog", "leak", "air")}
    artifact = fitted(tmp_path, pump(0), faults=examples)
    runs = [(name, events(artifact, X)) for seed in range(2, 22) for name, X in faults(seed).items()]
    assert all(event.severity == "minor" for _, each in runs for event in each if event.sample <= 1000)
    found = [(name, next(event for event in each if event.sample > 1000)) for name, each in runs]
    assert all(1000 < raised.sample < 1040 for _, raised in found)
    assert sum(raised.change == name for name, raised in found) >= 95
    assert events(artifact, pump(3)) == []


def test_a_step_in_a_short_example_is_not_taken_for_noise(tmp_path):
    example = write(tmp_path / "clog.csv", changed(pump(1, 150), 1, slice(50, None), 40))
    text = fit_table(tmp_path, pump(0), faults={"clog": example}).files[0].read_text()
    assert "\nshift = { pressure = " in text
    assert "\nnoise =" not in text


def test_an_example_without_a_fault_is_refused(tmp_path):
    with pytest.raises(CusumError, match=r'clog\.csv: the example of "clog" has the same levels'):
        fit_table(tmp_path, pump(0), faults={"clog": write(tmp_path / "clog.csv", pump(1))})


def test_a_condition_skips_the_same_samples_in_fit_and_replay(tmp_path):
    def shifts(seed):
        running = np.arange(6000) % 1000 < 700
        return np.column_stack([pump(seed) * running[:, None], running])

    names = (*CHANNELS, "motor")
    artifact = fitted(tmp_path, shifts(0), names, when="motor = on")
    later = write(tmp_path / "later.csv", changed(shifts(1), 0, slice(3200, 3500), 1.5), names)
    raised, _ = (result := replay(artifact, later)).events
    assert 'The condition on "motor" skips 1,800 samples, 30% of all.' in result.notes
    assert 3200 < raised.sample < 3220


def test_picked_rows_leave_a_fault_out(tmp_path):
    artifact = fitted(
        tmp_path, changed(pump(0), 0, slice(4000, None), 5), options=ReadOptions(rows=(1, 4000))
    )
    assert events(artifact, changed(pump(1), 0, FAULT, 1.5))[0].sample < 1020


def test_several_recordings_are_learnt_together_whatever_their_column_order(tmp_path):
    first = write(tmp_path / "a.csv", pump(0, 2000))
    second = write(tmp_path / "b.csv", pump(1, 2000)[:, ::-1], CHANNELS[::-1])
    result = fit([first, second], tmp_path / "pump.toml", arl=1000)
    assert result.notes == (
        "The recording (66.7 min) is long enough to bear out one false alarm in 16.7 min.",
    )
    assert events(compile_spec(result.files[0]).artifact, pump(2, 1000)) == []


def test_a_sensor_that_sends_on_change_is_held_as_in_the_recording(tmp_path):
    def export(path, seed, rise):
        X, lines = changed(pump(seed, 3000), 1, slice(2000, None), rise), ["entity_id,state,last_changed"]
        for row, (flow, coarse) in enumerate(zip(X[:, 0], np.round(X[:, 1] / 8) * 8, strict=True)):
            lines.append(f"flow,{flow},{START + row}")
            if not row or coarse != np.round(X[row - 1, 1] / 8) * 8:
                lines.append(f"pressure,{coarse},{START + row}")
        path.write_text("\n".join(lines))
        return path

    spec = fit([export(tmp_path / "a.csv", 0, 0)], tmp_path / "pump.toml", every="1d").files[0]
    artifact = compile_spec(spec).artifact
    assert artifact.hold[1] > 10
    (raised,) = replay(artifact, export(tmp_path / "b.csv", 1, 40)).events
    assert (raised.channels, 2000 < raised.time - START < 2030) == (["pressure"], True)


def test_any_channel_name_survives_the_spec(tmp_path):
    names = ('a "b" \\ #c', "Größe.°C=1", "]\n[watch]")
    assert set(fitted(tmp_path, pump(0, 500), names).channels) >= set(names[:2])


def test_deleting_a_line_or_a_kind_stops_watching_it(spec):
    edit(spec, "\npressure = {", "\n# pressure = {")
    edit(spec, "\nflow = {", '\nflow = { only = ["fall"],')
    artifact = compile_spec(spec).artifact
    assert events(artifact, changed(changed(pump(1), 1, FAULT, 50), 0, FAULT, 3)) == []
    assert events(artifact, changed(pump(1), 0, FAULT, -3))[0].change == "flow fall"


def test_a_rarer_target_raises_the_thresholds_without_fitting_again(spec):
    before = compile_spec(spec).artifact.detectors[0].b
    edit(spec, "arl = 10000", "arl = 1e8")
    assert compile_spec(spec).artifact.detectors[0].b >= before + np.log(1e4) - 1e-6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("flow = { wander", "flow = { wonder", r"watch\.flow.*wonder.*wander"),
        ("\nflow = {", "\nflw = {", r'watch: "flw" is not a channel.*flow'),
        ("flow = { wander = ", "flow = { wander = 9", "Raise smallest, or lower wander"),
        ("flow = {", "flow = { allowed = [5, 1],", "Give the lower limit"),
        ('["flow", "pressure"', '["pressure", "flow"', "in that order"),
        ('"pump.npz"', '"gone.npz"', "Keep it beside the spec"),
        ('checksum = "', 'checksum = "0', "from another fit"),
        ("\nname =", '\nwhen = "flow is high"\nname =', "is not a condition"),
    ],
)
def test_a_bad_edit_is_refused_with_the_remedy(spec, old, new, message):
    edit(spec, old, new)
    with pytest.raises(CusumError, match=rf"pump\.toml.*{message}"):
        compile_spec(spec)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arl": None}, "one of --every 30d and --arl"),
        ({"arl": 0.5}, "--arl cannot be 0.5"),
        ({"every": "monthly"}, "monthly"),
        ({"allow": {"flw": (1, 2)}}, '"flw" is not a channel'),
        ({"allow": {"flow": (2, 1)}}, "Give the lower limit"),
        ({"smallest": {"flow": -1}}, "smallest"),
        ({"when": "flow > 99"}, "0 samples that meet the condition"),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(CusumError, match=message):
        fit_table(tmp_path, pump(0, 200), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["healthy.csv"]


def test_compiling_a_recording_points_to_fit(tmp_path):
    with pytest.raises(CusumError, match=r"not a spec\. `cusum-design fit` writes one"):
        compile_spec(write(tmp_path / "healthy.csv", pump(0, 60)))


def test_the_recording_is_never_overwritten(tmp_path):
    recording = write(tmp_path / "healthy.csv", pump(0, 200))
    with pytest.raises(CusumError, match="that is a recording"):
        fit([recording], recording, arl=100)


def test_the_command_says_what_it_watches_and_what_comes_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "week.csv", pump(0, 500))
    line = "week.csv -o pump.toml --every 30d --ignore temperature --allow flow=30: --smallest pressure=20"
    result = CliRunner().invoke(command, line.split())
    assert result.exit_code == 0, result.output
    assert "Next: cusum-design compile pump.toml -o pump.cusum" in result.output
    assert "flow = { allowed = [30, inf]" in (tmp_path / "pump.toml").read_text()
    assert compile_spec("pump.toml").artifact.channels == ("flow", "pressure")
