"""The project installed outside the checkout. The dependencies are borrowed from the tests' environment."""

import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
EDGE_PACKAGES = {"numpy", "msgpack", "paho-mqtt", "click"}
SPEC = (
    'name = "pump"\nchannels = ["flow"]\n[false_alarms]\narl = 1000\n'
    '[normal]\nmean = 0\ncovariance = 1\n[[change]]\nname = "rise"\nmean = 2\n'
)


def run(*command, cwd, check=True, **env):
    result = subprocess.run(
        command, cwd=cwd, env=os.environ | env, capture_output=True, text=True, timeout=200
    )
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the files as they are now, committed or not."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    folder = tmp_path_factory.mktemp("source")
    for name in ("designer", "edge_runtime"):
        shutil.copytree(ROOT / name, folder / name)
    for path in filter(Path.is_file, ROOT.iterdir()):
        if path.name != ".git":
            shutil.copy(path, folder)
    identity = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, source, tmp_path_factory):
    folder, pip = tmp_path_factory.mktemp(request.param), (sys.executable, "-m", "pip")
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    package = f"git+{source.as_uri()}"
    if request.param == "wheel":
        run(*pip, "wheel", *offline, source, cwd=folder)
        package = next(folder.glob("*.whl"))
    run(*pip, "install", *offline, "--no-compile", "--target", "site", package, cwd=folder)
    return folder / "site"


def command(installed, libraries, name, *arguments, check=True):
    """With -S, Python sees only the installed copy and `libraries`, never the checkout."""
    script, path = installed / "bin" / name, os.pathsep.join(map(str, [installed, libraries]))
    return run(sys.executable, "-S", script, *arguments, cwd=installed.parent, check=check, PYTHONPATH=path)


def only_edge_packages(folder):
    for name in EDGE_PACKAGES:
        package = metadata.distribution(name)
        for top in {file.parts[0] for file in package.files} - {".."}:
            (folder / top).symlink_to(package.locate_file(top))
    return folder


def test_the_base_install_asks_for_the_four_edge_packages(installed):
    (package,) = metadata.distributions(path=[str(installed)])
    assert {need.name for need in map(Requirement, package.requires) if need.marker is None} == EDGE_PACKAGES


def test_every_file_is_installed_templates_too(source, installed):
    files = [path for name in ("designer", "edge_runtime") for path in (source / name).rglob("*.*")]
    wanted = [path.relative_to(source) for path in files if path.suffix != ".pyc"]
    assert Path("designer/report/page.html") in wanted
    assert not [path for path in wanted if not (installed / path).exists()]


def test_both_commands_work_and_the_device_needs_nothing_more(installed, tmp_path):
    everything, base = metadata.distribution("numpy").locate_file(""), only_edge_packages(tmp_path)
    (installed.parent / "pump.toml").write_text(SPEC)
    command(installed, everything, "cusum-design", "compile", "pump.toml", "-o", "pump.cusum")
    assert "rise" in command(installed, base, "cusum-edge", "inspect", "pump.cusum").stdout
    assert "--broker" in command(installed, base, "cusum-edge", "run", "--help").stdout
    for arguments in (["compile", "pump.toml", "-o", "other.cusum"], ["demo"]):
        refused = command(installed, base, "cusum-design", *arguments, check=False)
        assert (
            refused.returncode == 1 and "[designer]" in refused.stderr and "Traceback" not in refused.stderr
        )
