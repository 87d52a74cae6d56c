import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from designer.deploy import keygen
from edge_runtime.artifact.file import save
from edge_runtime.artifact.update import key_id
from edge_runtime.commands.options import BadSetup
from edge_runtime.config.file import load_config, load_plans
from tests.rig import pump

FOLDER = Path(__file__).parents[2] / "systemd"
UNIT = (FOLDER / "cusum-edge.service").read_text()

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


def analyze(tmp_path, *arguments):
    unit = tmp_path / "cusum-edge.service"
    unit.write_text(UNIT.replace("/opt/cusum-edge/bin/cusum-edge", sys.executable))
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


@needs_systemd
def test_the_unit_is_clean(tmp_path):
    result = analyze(tmp_path, "verify", "--recursive-errors=no")
    assert (result.returncode, result.stderr) == (0, "")


@needs_systemd
def test_the_unit_is_hardened(tmp_path):
    result = analyze(tmp_path, "security", "--offline=true", "--threshold=15")
    assert result.returncode == 0, result.stdout


def test_a_bad_config_stops_the_restarts():
    assert f"RestartPreventExitStatus={BadSetup.exit_code}\n" in UNIT


@pytest.fixture
def install(tmp_path):
    python = tmp_path / "python"  # makes an environment whose pip installs nothing, so no network is needed
    python.write_text(
        '#!/bin/sh\n[ "$2" != venv ] || { mkdir -p "$3/bin"; ln -sf /bin/echo "$3/bin/pip"; }\n'
    )
    python.chmod(0o755)
    save(pump(), tmp_path / "pump.cusum")
    environment = os.environ | {"DESTDIR": str(tmp_path / "root"), "PYTHON": str(python)}
    return lambda *more, artifact="pump.cusum": subprocess.check_output(
        [FOLDER / "install.sh", artifact, *more], env=environment, cwd=tmp_path, text=True
    )


def test_the_installer_sets_up_updates_once_when_given_a_public_key(tmp_path, install):
    identifier, config = keygen(tmp_path / "site"), tmp_path / "root/etc/cusum-edge/edge.toml"
    with pytest.raises(subprocess.CalledProcessError):
        install("site")
    assert not config.exists()
    assert "[updates]" not in install()
    for more in (["site.pub"], ["site.pub"], []):
        assert f"{FOLDER.parent}[updates]" in install(*more)
        assert key_id(load_config(config).update_key) == identifier


def test_the_installer_lays_out_a_working_config_and_keeps_an_edited_one(tmp_path, install):
    etc = tmp_path / "root/etc/cusum-edge"
    assert str(FOLDER.parent) in install()
    assert [plan.feed.name for plan in load_plans(load_config(etc / "edge.toml"))] == ["pump"]
    assert (etc / "password").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "root/etc/systemd/system/cusum-edge.service").read_text() == UNIT
    for name in ("edge.toml", "password"):
        (etc / name).write_text("mine")
    install()
    assert (etc / "edge.toml").read_text() == (etc / "password").read_text() == "mine"


@pytest.mark.parametrize("name", ["boiler.cusum", 'R&D "2" \\1.cusum'])
def test_a_new_config_names_the_artifact_that_was_given(tmp_path, install, name):
    save(pump(name="boiler"), tmp_path / name)
    assert "Set your broker" in install(artifact=name)
    (plan,) = load_plans(load_config(tmp_path / "root/etc/cusum-edge/edge.toml"))
    assert plan.artifact.name == "boiler"
    assert "Set your broker" not in install(artifact=name)


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        ('updates.public_key = "fleet.pub"', "utf-8-sig"),
        ("updates = { public_key = 'fleet.pub' }", "utf-8"),
        ('"updates" . "public_key"="fleet.pub" # é', "cp1252"),
        ('updates.public_key = "fleet.pub"', "utf-16"),
    ],
)
def test_the_installer_finds_the_key_however_the_config_names_it(tmp_path, install, lines, encoding):
    identifier, config = keygen(tmp_path / "site"), tmp_path / "root/etc/cusum-edge/edge.toml"
    install()
    config.write_text(f"{lines}\n{config.read_text()}", encoding, newline="\r\n")
    before = config.read_bytes()
    assert install("site.pub") == install() and "[updates]" in install()
    assert config.read_bytes() == before
    assert key_id(load_config(config).update_key) == identifier


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        ('[ updates ]\n# public_key = "old.pub"', "utf-8"),
        ('[updates]\npublic_key = "b.pub"', "utf-8"),
        ("", "utf-16"),
    ],
)
def test_where_the_installer_cannot_add_the_key_it_says_what_to_write(tmp_path, install, lines, encoding):
    keygen(tmp_path / "site")
    install()
    config = tmp_path / "root/etc/cusum-edge/edge.toml"
    config.write_text(config.read_text() + lines, encoding)
    before = config.read_bytes()
    assert 'set public_key = "fleet.pub"' in install("site.pub")
    assert config.read_bytes() == before
