import gzip
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from distributed import Client

from designer.cli import main
from designer.demo.messages import messages, write_recording
from designer.fleet import fleet
from designer.fleet.job import Attachment, Job, Settings, build
from designer.fleet.ledger import Ledger
from designer.recordings import ReadOptions
from edge_runtime import load
from tests.broker import Process, free_port, wait_for

MACHINES = [f"pump {number}" for number in range(6)]
DESIGN = [sys.executable, "-c", "from designer.cli import main; main()"]


def simulate(seed, flow=32):
    return np.random.default_rng(seed).normal([flow, 11.5], [0.3, 0.1], (1000, 2)).round(2)


def record(path, seed, flow=32):
    write_recording(path, messages(["flow", "current"], simulate(seed, flow), 1772359200, 5))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(*arguments):
    return CliRunner().invoke(main, ["fleet", *map(str, arguments)])


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    (folder / "in").mkdir()
    for seed, machine in enumerate(MACHINES):
        record(folder / "in" / f"{machine}.csv", seed)
    plain = folder / "in" / "pump 5.csv"
    plain.with_suffix(".CSV.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    (folder / "in" / "broken.csv").write_text("time,flow\n")
    (folder / "in" / "README.md").write_text("Not a recording.")
    return folder, run(folder / "in", "-o", folder / "out")


@pytest.fixture
def copy(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


def test_one_bad_recording_fails_the_run_but_not_the_rest(first_run):
    folder, result = first_run
    assert result.exit_code == 1 and result.stdout.endswith("7 machines: 6 built, 1 failed.\n")
    assert "broken (failed): broken.csv: no row of numbers" in result.stderr
    for machine in MACHINES:
        artifact = load(folder / "out" / f"{machine}.cusum")
        assert (artifact.name, artifact.guarantee.arl) == (machine, pytest.approx(30 * 86400 / 5))


def test_the_artifact_is_what_its_spec_compiles_to(copy):
    CliRunner().invoke(main, ["compile", str(copy / "out" / "pump 0.toml"), "-o", str(copy / "own.cusum")])
    assert (copy / "own.cusum").read_bytes() == (copy / "out" / "pump 0.cusum").read_bytes()


def test_a_second_run_builds_only_what_changed_and_keeps_an_edited_spec(copy):
    (copy / "in" / "broken.csv").unlink()
    assert run(copy / "in", "-o", copy / "out").stdout.endswith("6 machines: 6 up to date.\n")
    record(copy / "in" / "pump 0.csv", 100)
    (copy / "out" / "pump 1.cusum").unlink()
    (copy / "out" / "pump 2.toml").write_text("# tuned by hand")
    shutil.copy(copy / "in" / "pump 3.csv", copy / "in" / "pump 3.txt")
    statuses = [outcome.status for outcome in fleet(copy / "in", copy / "out", jobs=1)]
    assert statuses == ["built", "built", "edited", "failed", *["up to date"] * 2]
    assert (copy / "out" / "pump 2.toml").read_text() == "# tuned by hand"


def test_other_settings_build_again(copy):
    for path in (copy / "in").iterdir():
        if path.name != "pump 0.csv":
            path.unlink()
    settings = "--arl", 500, "--ignore", "current", "--when", "flow > 20", "--jobs", 1
    assert run(copy / "in", "-o", copy / "out", *settings).exit_code == 0
    artifact = load(copy / "out" / "pump 0.cusum")
    assert artifact.guarantee.arl == pytest.approx(500) and "current" not in artifact.channels
    assert artifact.condition.channel == "flow"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--every", "soon"], "not a duration"),
        (["--every", "1d", "--arl", "9"], "Give one of them"),
        (["--arl", "1"], "above 1"),
        (["--topic", "plant/pump"], "must have {machine}"),
        (["--topic", "plant/{machine}/{sensor}"], "no other braces"),
        (["--topic", "plant/#/{machine}"], "misplaces a wildcard"),
        (["--topic", "{machine}", "--broker", "http://127.0.0.1"], "no broker URL"),
        (["--broker", "mqtt://127.0.0.1"], "needs --topic"),
        (["--fault", "clog=nowhere/{machine}.csv"], "there is no file nowhere/broken.csv"),
        (["--scheduler", "nothing://127.0.0.1"], "no Dask scheduler answers"),
    ],
)
def test_a_bad_setting_is_refused_once(first_run, tmp_path, arguments, message):
    result = run(first_run[0] / "in", "-o", tmp_path, *arguments)
    assert result.exit_code == 1 and result.stderr.count(message) == 1


def test_a_recording_without_times_gets_a_target_in_samples(tmp_path):
    np.savetxt(tmp_path / "bare.csv", simulate(0), delimiter=",")
    (outcome,) = fleet(tmp_path, tmp_path, jobs=1)
    assert "--arl 1000000" in outcome.notes[-1] and load(tmp_path / "bare.cusum").guarantee.arl == 1e6


def test_a_folder_without_recordings_is_refused(tmp_path):
    assert "there is no recording" in run(tmp_path, "-o", tmp_path).stderr


def test_what_the_first_release_built_is_fitted_again_unless_it_was_edited(tmp_path):
    old = Path(__file__).parents[2] / "fixtures" / "fleet-v1"
    plain, edited = (shutil.copytree(old / "detectors", tmp_path / name) for name in ("plain", "edited"))
    (edited / "pump.toml").write_text("# tuned by hand")
    statuses = [fleet(old / "recordings", out, arl=1000, jobs=1)[0].status for out in (plain, plain, edited)]
    assert statuses == ["built", "up to date", "edited"]


def test_a_ledger_that_is_cut_off_counts_as_empty(tmp_path):
    (tmp_path / "fleet.json").write_text("[cut off")
    assert not Ledger(tmp_path).is_current("pump", "k")


def test_fleet_has_every_option_of_fit():
    own, of_fit = ({p.opts[-1] for p in main.get_command(None, name).params} for name in ("fleet", "fit"))
    assert of_fit - own == {"recordings", "--name"}
    with pytest.raises(TypeError, match="smalest"):
        fleet("in", "out", smalest={"flow": 1})


def test_a_machine_gets_its_own_fault_example_and_is_built_again_when_that_changes(tmp_path):
    def clog(seed):
        record(tmp_path / "a.clog.csv", seed, flow=29)
        arguments = "--fault", f"clog={tmp_path}/{{machine}}.clog.csv", "--smallest", "flow=1.25"
        return run(tmp_path, "-o", tmp_path / "out", "--jobs", 1, *arguments).stdout

    record(tmp_path / "a.csv", 1)
    record(tmp_path / "b.csv", 2)
    assert clog(3).endswith("2 machines: 2 built.\n") and clog(4).endswith("1 built, 1 up to date.\n")
    specs = [(tmp_path / "out" / f"{machine}.toml").read_text() for machine in "ab"]
    assert ['"clog"' in spec for spec in specs] == [True, False] and all("1.25" in spec for spec in specs)


def test_major_reaches_each_spec_and_a_new_size_builds_again(tmp_path):
    record(tmp_path / "a.csv", 1)
    for size in ("4.25", "6.5"):
        result = run(tmp_path, "-o", tmp_path / "out", "--jobs", 1, "--major", f"flow={size}")
        assert result.stdout.endswith("1 machine: 1 built.\n")
        assert f"major = {size}" in (tmp_path / "out" / "a.toml").read_text()


def test_a_worker_of_another_version_refuses():
    job = Job("pump", Attachment("pump.csv", b""), {}, Settings({}, ReadOptions(), version="0.0.1"))
    assert "Install 0.0.1" in build(job).error


def local_workers(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def test_a_killed_local_worker_costs_no_machine(first_run, tmp_path):
    command = [*DESIGN, "fleet", first_run[0] / "in", "-o", tmp_path / "out", "--jobs", 2]
    with Process(command, tmp_path / "fleet") as design:
        wait_for(lambda: list(tmp_path.glob("out/*.cusum")), "the first artifact")
        local_workers(design.process)[0].kill()
        design.wait()
    assert contents(tmp_path / "out") == contents(first_run[0] / "out")


def test_ctrl_c_stops_the_workers_and_keeps_what_is_done(first_run, tmp_path):
    command = [*DESIGN, "fleet", first_run[0] / "in", "-o", tmp_path / "out", "--jobs", 1]
    with Process(command, tmp_path / "fleet", start_new_session=True) as design:
        wait_for((tmp_path / "out" / "fleet.json").exists, "the first machine")
        (worker,) = local_workers(design.process)
        os.killpg(design.process.pid, signal.SIGINT)
        assert design.wait() == 1 and "Traceback" not in design.log and not worker.is_running()
    assert "pump 0" in json.loads((tmp_path / "out" / "fleet.json").read_text())["machines"]


@pytest.fixture
def cluster(tmp_path, cleanup):
    """A scheduler and two workers, in a folder where the recordings' relative paths mean nothing."""
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    scheduler = cleanup.enter_context(
        Process([*dask, "scheduler", "--port", port, *local], tmp_path / "scheduler", cwd=tmp_path)
    )
    command = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *local]
    workers = [
        cleanup.enter_context(Process([*command, "--name", name], tmp_path / name, cwd=tmp_path))
        for name in "ab"
    ]
    client = cleanup.enter_context(Client(address, timeout=60, set_as_default=False))
    client.wait_for_workers(2, timeout=60)
    return address, client, scheduler, workers


def test_a_cluster_gives_the_same_files_and_survives_a_worker_but_not_its_scheduler(
    first_run, cluster, tmp_path
):
    address, client, scheduler, workers = cluster
    expected, command = contents(first_run[0] / "out"), [*DESIGN, "fleet", "in", "--scheduler", address, "-o"]
    with Process([*command, tmp_path / "killed"], tmp_path / "first", cwd=first_run[0]) as design:
        wait_for(lambda: all(client.processing().values()), "both workers to be busy")
        workers[0].kill()
        design.process.wait(120)
    assert contents(tmp_path / "killed") == expected and "6 built, 1 failed" in design.output
    with Process([*command, tmp_path / "cut"], tmp_path / "second", cwd=first_run[0]) as design:
        wait_for(lambda: any(client.processing().values()), "the run to begin")
        client.close()
        scheduler.kill()
        assert design.wait() == 1 and "connection is lost" in design.log and "Traceback" not in design.log
