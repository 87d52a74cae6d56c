import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from rich.cells import cell_len

from designer.cli import main

ARTIFACTS = Path(__file__).parents[3] / "artifacts"
COMMAND = [sys.executable, "-c", "from designer.cli import main; main()", "compile"]
UNCERTAIN = """\
name = "uncertain"
channels = {}
method = "hellinger"
false_alarms.arl = 5000
normal.mean = {{ set = "box", lower = -0.2, upper = 0.2 }}
normal.covariance = {{ set = "interval", lower = 0.9, upper = 1.1 }}
change = [{{ name = "louder", covariance = {{ set = "interval", lower = 2, upper = 4 }} }}]
"""


def compile_(*arguments):
    return CliRunner().invoke(main, ["compile", *map(str, arguments)])


def test_the_summary_speaks_in_the_users_units(tmp_path):
    lines = compile_(ARTIFACTS / "pump.toml", "-o", tmp_path / "p.cusum").stdout.splitlines()
    assert lines[0].endswith(f"3 channels, 1 detector, {(tmp_path / 'p.cusum').stat().st_size} bytes")
    assert "at most one in 30 days on average (exact, if the spec holds)" in lines[1]
    assert lines[2].startswith("flow-drop") and "within 7.34 s on average" in lines[2]
    assert lines[3].strip() == "Volume Flow RateRMS goes from 31.5 to 30.5"


@pytest.mark.parametrize("columns", [60, 100])
def test_the_summary_stays_in_its_columns_whatever_the_names(tmp_path, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.chdir(tmp_path)
    long = "the door of the cold room was left open overnight"
    text = (ARTIFACTS / "cold-room.toml").read_text("utf-8")
    Path("a.toml").write_text(text.replace("too-warm", long).replace("too-cold", "低温"), "utf-8")
    lines = compile_("a.toml").stdout.splitlines()
    lines.remove(long)
    assert max(map(cell_len, lines)) <= columns
    assert {cell_len(re.match(r".*?   +", line)[0]) for line in lines} == {15, 17}  # 17 continues


def test_a_mistake_leaves_the_old_artifact_and_the_spec_alone(tmp_path):
    spec, artifact = tmp_path / "a.toml", tmp_path / "a.cusum"
    spec.write_text("nam = 1")
    artifact.write_text("old")
    mistaken, onto_itself = compile_(spec), compile_(spec, "-o", spec)
    assert mistaken.exit_code == onto_itself.exit_code == 1 and not mistaken.stdout
    assert 'Did you mean "name"' in mistaken.stderr and "the spec itself" in onto_itself.stderr
    assert (spec.read_text(), artifact.read_text()) == ("nam = 1", "old")


def test_another_process_with_more_threads_writes_the_same_bytes(tmp_path):
    (tmp_path / "a.toml").write_text(UNCERTAIN.format(2))
    compile_(tmp_path / "a.toml")
    threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([*COMMAND, tmp_path / "a.toml", "-o", tmp_path / "b.cusum"], check=True, env=threads)
    assert (tmp_path / "a.cusum").read_bytes() == (tmp_path / "b.cusum").read_bytes()


def test_a_long_solve_shows_progress_and_stops_on_ctrl_c(tmp_path):
    (tmp_path / "a.toml").write_text(UNCERTAIN.format(36))
    with subprocess.Popen(
        [*COMMAND, tmp_path / "a.toml"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            assert "Designing" in process.stderr.readline()
            while process.poll() is None and not (solvers := psutil.Process(process.pid).children()):
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=20)
        finally:
            process.kill()
    assert process.returncode != 0 and not output and "Aborted" in errors and "Traceback" not in errors
    assert not any(solver.is_running() for solver in solvers)
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]
