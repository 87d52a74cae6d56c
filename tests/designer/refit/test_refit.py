import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from designer.commands.refit import command
from designer.compile import compile_spec
from designer.refit import refit, undo
from edge_runtime import CusumError
from edge_runtime.artifact.file import encode
from tests.designer.fit.machines import edit
from tests.plants import events, moved, plant, pump, shared, steady, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def spec(tmp_path):
    return shared(steady).copy(tmp_path)


def teach(spec, table, **options):
    return refit(spec, add=[write(spec.with_name("added.csv"), table)], **options)


def warmer(seed, rows, by=1.0):
    return moved(steady(seed, rows), rows // 5, temp=by)


def contents(spec):
    return spec.read_bytes(), spec.with_suffix(".npz").read_bytes()


@pytest.mark.parametrize("rows", [100, 300, 2000])
def test_a_new_operating_point_is_quiet_and_a_fault_still_raises(spec, rows):
    result = teach(spec, warmer(1, rows))
    assert "1 alarm is now quiet" in result.changes[0] and result.warnings == ()
    assert any(line.startswith("temp is now found later") for line in result.changes)
    artifact = result.design.artifact
    assert encode(compile_spec(spec).artifact) == encode(artifact)
    assert events(artifact, moved(steady(2), 500, 2500, temp=1)) == []
    for name, by in {"temp": 6, "flow": -3}.items():
        assert events(artifact, moved(steady(3, 400), 300, **{name: by}))[0].channels == [name]


@pytest.mark.parametrize("rows", [300, 2000])
def test_a_new_range_of_a_given_channel_is_watched(tmp_path, rows):
    result = teach(shared(pump).copy(tmp_path), pump(1, rows, speeds=(58, 64)))
    assert "are no longer unfamiliar" in " ".join(result.changes)
    artifact, again = result.design.artifact, pump(2, 1500, speeds=(59, 63))
    assert events(artifact, again) == events(artifact, pump(3, 1500)) == []
    for table in (again, pump(3, 1500)):
        assert events(artifact, moved(table, 1000, flow=-5))[0].channels == ["flow"]


def test_several_refits_add_up(spec):
    lessons = [{"temp": 1}, {"amps": 0.6}, {"temp": -1}]
    for seed, by in enumerate(lessons, 1):
        artifact = teach(spec, moved(steady(seed, 300), 60, **by)).design.artifact
    for by in lessons:
        assert events(artifact, moved(steady(7, 1000), 200, 800, **by)) == []
    assert events(artifact, moved(steady(8, 400), 300, flow=-3))[0].channels == ["flow"]


def test_the_first_options_are_kept(tmp_path):
    old, new = shared(plant).artifact, teach(shared(plant).copy(tmp_path), plant(1, 500)).design.artifact
    for key in ("name", "channels", "guarantee", "sample_period", "condition", "given", "missing"):
        assert getattr(new, key) == getattr(old, key)
    assert new.machine.turn.tolist() == old.machine.turn.tolist()


@pytest.mark.parametrize(("start", "newline"), [("", "\n"), ("\ufeff", "\r\n")], ids=["plain", "windows"])
def test_edits_are_kept_and_the_rest_follows(spec, start, newline):
    lines = [line for line in spec.read_text().splitlines() if not line.startswith("amps =")]
    lines = [
        "flow = { allowed = [29, 35] }  # from the manual" if x.startswith("flow =") else x for x in lines
    ]
    lines += ["# Seen last winter.", "[[change]]", 'name = "mine"', "shift = { amps = 0.3 }", ""]
    text = "\n".join(lines).replace("365d", "90d")
    spec.write_bytes((start + text.replace("\n", newline)).encode())
    teach(spec, warmer(1, 300))
    after = spec.read_text("utf-8-sig")
    old, new = tomllib.loads(text), tomllib.loads(after)
    assert "# from the manual" in after and "# Seen last winter." in after
    assert new["watch"].pop("temp")["wander"] > old["watch"].pop("temp")["wander"]
    assert new | {"filter": None} == old | {"filter": None}


def test_a_renamed_channel_is_found_under_either_name(spec):
    edit(spec, '["temp",', '["t1",')
    edit(spec, "\ntemp =", "\nt1 =")
    for table in (warmer(1, 300), warmer(2, 300).rename(columns={"temp": "t1"})):
        result = teach(spec, table)
        assert result.design.artifact.channels[0] == "t1" and result.warnings == ()


def test_a_limit_that_still_raises_is_pointed_out(spec):
    line = next(line for line in spec.read_text().splitlines() if line.startswith("temp ="))
    edit(spec, line, "temp = { allowed = [19.5, 20.5] }")
    result = teach(spec, warmer(1, 300, by=2))
    assert "allowed" in " ".join(result.warnings)


def test_a_fault_gets_its_name_and_teaching_it_as_normal_warns(spec):
    def clog(seed):
        return moved(steady(seed, 400), 100, flow=-3)

    result = refit(spec, faults={"clog": write(spec.with_name("clog.csv"), clog(1))})
    assert result.warnings == () and events(result.design.artifact, clog(2))[0].change == "clog"
    spec.with_name("clog.csv").unlink()
    assert 'go unseen: the example of "clog"' in " ".join(teach(spec, pd.concat([clog(3), clog(4)])).warnings)


def test_undo_brings_back_the_last_version_and_then_redoes(spec):
    with pytest.raises(CusumError, match="nothing to undo"):
        undo(spec)
    first = contents(spec)
    printed = CliRunner().invoke(
        command, [str(spec), "--add", str(write(spec.with_name("a.csv"), warmer(1, 200)))]
    )
    assert "now quiet" in printed.output and "--undo" in printed.output
    second = contents(spec)
    assert CliRunner().invoke(command, [str(spec), "--undo"]).exit_code == 0
    assert contents(spec) == first != second
    undo(spec)
    assert contents(spec) == second


def test_a_copy_that_shares_an_array_file_is_refitted_and_undone_without_harm(spec):
    teach(spec, warmer(1, 200))
    original, copy = contents(spec), Path(shutil.copy(spec, spec.with_name("copy.toml")))
    teach(copy, warmer(2, 200, by=-1))
    taught = contents(copy)
    undo(copy)
    assert contents(spec) == original and copy.read_bytes() == original[0]
    undo(copy)
    assert (contents(spec), contents(copy)) == (original, taught)


def test_another_output_leaves_the_spec_and_compiles_where_it_is(spec):
    before, folder = contents(spec), spec.with_name("next")
    folder.mkdir()
    result = teach(spec, warmer(1, 200), output=folder / "new.toml")
    assert contents(spec) == before and sorted(folder.iterdir()) == sorted(result.files)
    assert encode(compile_spec(folder / "new.toml").artifact) == encode(result.design.artifact)


@pytest.mark.parametrize(
    ("table", "output", "message"),
    [
        (steady(1, 200).drop(columns="flow"), None, "flow"),
        (steady(1, 200), "added.csv", "cannot be the new spec"),
        (steady(1, 200), "machine.txt", "cannot be the new spec"),
        (steady(1, 200), "absent/new.toml", "absent"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(spec, table, output, message):
    before = contents(spec)
    with pytest.raises(CusumError, match=message):
        teach(spec, table, output=output and spec.parent / output)
    assert contents(spec) == before and len(list(spec.parent.iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "message"), [("pump", "version 1.*fit` again"), ("stated", "written by hand")]
)
def test_a_spec_without_recordings_is_refused_with_the_remedy(tmp_path, name, message):
    folder = shutil.copytree(FIXTURES / "v1", tmp_path / "v1")
    with pytest.raises(CusumError, match=message):
        teach(folder / f"{name}.toml", steady(1, 200))
