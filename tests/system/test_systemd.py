import os
import re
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


@pytest.fixture(params=["cusum-edge.service", "cusum-console.service"])
def unit(request, tmp_path):
    path = tmp_path / request.param
    path.write_text(re.sub(r"=/opt/\S+", f"={sys.executable}", (FOLDER / request.param).read_text()))
    return path


def analyze(unit, *arguments):
    return subprocess.run(["systemd-analyze", *arguments, unit], capture_output=True, text=True)


@needs_systemd
def test_the_unit_is_clean(unit):
    result = analyze(unit, "verify", "--recursive-errors=no")
    assert (result.returncode, result.stderr) == (0, "")


@needs_systemd
def test_the_unit_is_hardened(unit):
    result = analyze(unit, "security", "--offline=true", "--threshold=15")
    assert result.returncode == 0, result.stdout


def test_a_bad_config_stops_the_restarts(unit):
    assert f"RestartPreventExitStatus={BadSetup.exit_code}\n" in unit.read_text()


def test_the_console_has_every_restriction_of_the_service():
    console = (FOLDER / "cusum-console.service").read_text().splitlines()
    assert [line for line in UNIT[UNIT.index("DynamicUser") :].splitlines() if line not in console] == []


@pytest.fixture
def environment(tmp_path):
    python = tmp_path / "python"  # makes an environment whose pip installs nothing, so no network is needed
    python.write_text(
        '#!/bin/sh\n[ "$2" != venv ] || { mkdir -p "$3/bin"; ln -sf /bin/echo "$3/bin/pip"; }\n'
    )
    python.chmod(0o755)
    return os.environ | {"DESTDIR": str(tmp_path / "root"), "PYTHON": str(python)}


def test_the_consoles_installer_provides_each_credential_and_keeps_what_was_edited(tmp_path, environment):
    def install():
        return subprocess.check_output([FOLDER / "install-console.sh"], env=environment, text=True)

    assert f"{FOLDER.parent}[designer]" in install()
    unit = (tmp_path / "root/etc/systemd/system/cusum-console.service").read_text()
    options, *secrets = files = [tmp_path / "root" / name for name in re.findall(r"[=:]/(etc/.*)", unit)]
    assert "--broker" in options.read_text()
    assert [secret.stat().st_mode & 0o777 for secret in secrets] == [0o600] * 4
    for file in files:
        file.write_text("mine")
    install()
    assert {file.read_text() for file in files} == {"mine"}


@pytest.fixture
def install(tmp_path, environment):
    save(pump(), tmp_path / "pump.cusum")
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
