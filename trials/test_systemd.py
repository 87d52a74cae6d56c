"""A device's life under a real systemd. The tests are its steps, so they run in order, on one container."""

import os
import shutil
import time

import pytest

from designer.demo import pump as simulated
from designer.deploy import keygen
from designer.deploy.keys import load_key
from edge_runtime.artifact.file import FORMAT_VERSION, encode, fingerprint, save
from edge_runtime.artifact.update import Update, sign
from tests.broker import wait_for
from tests.rig import GOOD, LOW, pump
from trials.container import Container
from trials.debian import CHECKOUT, PROJECT, debian, pip, run, wheels_for

SUITE = os.environ.get("SUITE", "bookworm")
EXTRAS = PROJECT["project"]["optional-dependencies"]
RELEASE = "1ab986b"  # the commit of the last release
CONFIG = "/etc/cusum-edge/edge.toml"
PASSWORD, TOKEN = "sésame ouvre", "0123456789abcdef"

# The broker's first listener is for the trial itself.
MOSQUITTO = """
per_listener_settings true
persistence true
persistence_location /var/lib/mosquitto/
listener 1883 127.0.0.1
allow_anonymous true
listener 8883 127.0.0.1
certfile /etc/mosquitto/server.pem
keyfile /etc/mosquitto/server.key
cafile /etc/mosquitto/client.pem
require_certificate true
password_file /etc/mosquitto/passwords
"""

# Makes NumPy fail as the one from piwheels does, until the system has OpenBLAS.
AS_FROM_PIWHEELS = """
import ctypes, sys
class Finder:
    def find_spec(name, *_):
        if name == "numpy":
            ctypes.CDLL("libopenblas.so.0")
sys.meta_path.insert(0, Finder)
"""

WEBHOOK = """
from http.server import BaseHTTPRequestHandler, HTTPServer
class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        print(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.end_headers()
HTTPServer(("127.0.0.1", 9000), Handler).serve_forever()
"""


@pytest.fixture(scope="module")
def device(tmp_path_factory):
    packages = [
        "systemd-sysv",
        "dbus",
        "procps",
        "python3",
        "mosquitto",
        "mosquitto-clients",
        "openssl",
        "curl",
    ]
    # What the installer must fetch by itself waits in apt's cache, since the container has no network.
    cache = 'chroot "$1" apt-get install --yes --download-only python3-venv libopenblas0'
    with debian(SUITE, packages, "--variant=apt", "--skip=cleanup/apt", f"--customize-hook={cache}") as root:
        home = root / "root"
        for name in run(
            "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT
        ).splitlines():
            (home / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, home / "new" / name)
        run("git", "archive", "--prefix=old/", "--output", home / "old.tar", RELEASE, cwd=CHECKOUT)
        run("tar", "-xf", "old.tar", cwd=home)
        needs = [
            *PROJECT["build-system"]["requires"],
            *PROJECT["project"]["dependencies"],
            *EXTRAS["designer"],
        ]
        pip("download", "--dest", root / "wheels", *wheels_for(SUITE), *needs)
        shutil.copy(CHECKOUT / "tests/fixtures/update-v1/pump.cusum", home)  # the rig's pump, as released
        keygen(home / "fleet")
        with Container(root, tmp_path_factory.mktemp("console") / "boot") as container:
            print(container.sh("systemctl --version | head -1; python3 --version"))
            yield container


def detects(device, machine, threshold=3):
    device.publish(LOW, LOW, LOW, topic=f"plant/{machine}/pump")
    return device.wait("alarm", event="raised", stream=f"pump:{machine}")["threshold"] == threshold


def restart(device):
    device.forget()
    device.sh("systemctl restart cusum-edge")
    return device.wait("status", status="online")


def console(device, route):
    return device.sh(f"curl --fail --silent --header 'Authorization: Bearer {TOKEN}' 127.0.0.1:8710/{route}")


def override(device, name, lines, unit="cusum-edge"):
    folder = device.root / f"etc/systemd/system/{unit}.service.d"
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.conf").write_text(f"[Service]\n{lines}\n")
    device.sh("systemctl daemon-reload")


def deploy(device, artifact):
    update = Update("cusum/gw1", time.time_ns() // 1000, encode(artifact))
    (device.root / "root/update").write_bytes(sign(update, load_key(device.root / "root/fleet")))
    device.forget()
    device.sh("mosquitto_pub -q 1 -r -t cusum/gw1/pump/update -f update")
    return device.wait("answer")


def test_a_first_install_starts_nothing_until_it_is_configured_even_after_a_reboot(device):
    for _ in range(2):
        assert "systemctl enable --now" in device.sh("new/systemd/install.sh pump.cusum")
    device.reboot()
    assert (device.show("UnitFileState"), device.show("ActiveState")) == ("disabled", "inactive")


def test_it_is_ready_without_a_broker_and_detects_once_there_is_one(device):
    device.edit(CONFIG, '# device = "gw1"', 'device = "gw1"')
    device.sh(
        f"systemctl stop mosquitto; cusum-edge check --config {CONFIG}; systemctl enable --now cusum-edge"
    )
    assert device.show("SubState") == "running"
    device.sh("systemctl start mosquitto")
    device.wait("status", status="online")
    assert detects(device, "p1")


def test_it_runs_without_privileges(device):
    assert_unprivileged(device, "cusum-edge")


def assert_unprivileged(device, unit):
    status = device.sh(f"cat /proc/{device.show('MainPID', unit)}/status")
    fields = {key: value.split() for key, _, value in (line.partition(":") for line in status.splitlines())}
    assert "0" not in fields["Uid"] and int(fields["CapEff"][0], 16) == 0
    assert fields["NoNewPrivs"] == ["1"] and fields["Seccomp"] == ["2"]


def test_an_incident_outlasts_a_reboot_and_root_can_reset_it(device):
    device.forget()
    device.reboot()
    wait_for(lambda: device.show("SubState") == "running")
    device.sh("cusum-edge reset pump:p1")
    device.wait("alarm", event="cleared", reason="reset", stream="pump:p1")


def test_a_reload_takes_a_new_artifact_and_survives_a_bad_config(device):
    process = device.show("MainPID")
    save(pump(b=2.5), device.root / "etc/cusum-edge/pump.cusum")
    device.sh("systemctl reload cusum-edge")
    device.wait("status", lambda status: fingerprint(pump(b=2.5)) in str(status))
    device.edit(CONFIG, "topic =", "topik =")
    device.sh("systemctl reload cusum-edge")
    device.wait("status", lambda status: "The reload failed" in str(status))
    assert detects(device, "p2", 2.5) and device.show("MainPID") == process


def test_a_bad_config_stops_the_restarts(device):
    assert "not started" in device.sh("new/systemd/install.sh pump.cusum")
    device.sh("! systemctl restart cusum-edge")
    assert (device.show("ExecMainStatus"), device.show("SubState")) == ("78", "failed")
    assert "topik" in device.journal()
    device.edit(CONFIG, "topik =", "topic =")
    restart(device)


def test_the_watchdog_spares_a_working_service_and_restarts_a_stalled_one(device):
    assert device.show("WatchdogUSec") == "1min 30s"
    override(device, "watchdog", "WatchdogSec=4")
    restart(device)
    process = device.show("MainPID")
    time.sleep(9)  # what is tried here is that nothing happens
    assert device.show("MainPID") == process
    device.forget()
    device.sh(f"kill -STOP {process}")
    device.wait("status", status="offline")
    wait_for(lambda: device.heard("status")[-1]["status"] == "online", device.journal)
    assert "Watchdog timeout" in device.journal() and detects(device, "p3")
    override(device, "watchdog", "")


def test_a_password_and_a_client_key_that_only_root_can_read_reach_it_as_credentials(device):
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost"
    )
    (device.root / "etc/mosquitto/mosquitto.conf").write_text(MOSQUITTO)
    device.sh(
        f"""cd /etc/mosquitto
        {request} -keyout server.key -out server.pem -addext subjectAltName=IP:127.0.0.1
        {request} -keyout /etc/cusum-edge/client.key -out client.pem
        mosquitto_passwd -c -b passwords gw1 '{PASSWORD}'
        chown mosquitto server.key passwords
        cp server.pem client.pem /etc/cusum-edge
        echo '{PASSWORD}' >/etc/cusum-edge/password
        systemctl restart mosquitto"""
    )
    assert device.sh("stat -c %a /etc/cusum-edge/password /etc/cusum-edge/client.key").split() == ["600"] * 2
    login = 'username = "gw1"\nca_file = "server.pem"\ncert_file = "client.pem"\nkey_file = "client.key"'
    device.edit(CONFIG, '"mqtt://127.0.0.1:1883"', f'"mqtts://127.0.0.1:8883"\n{login}\n')
    override(device, "key", "LoadCredential=client.key:/etc/cusum-edge/client.key")
    restart(device)
    assert detects(device, "p4")
    assert "Connected to mqtts://" in device.journal() and PASSWORD not in device.journal()


def test_the_installer_adds_what_a_dotted_key_and_numpy_need(device):
    (site,) = device.root.glob("opt/cusum-edge/lib/python3*/site-packages")
    (site / "as_from_piwheels.py").write_text(AS_FROM_PIWHEELS)
    (site / "as_from_piwheels.pth").write_text("import as_from_piwheels\n")
    device.sh("! /opt/cusum-edge/bin/python -c 'import numpy' && cp fleet.pub /etc/cusum-edge")
    device.edit(CONFIG, 'device = "gw1"', 'updates.public_key = "fleet.pub"\ndevice = "gw1"')
    assert "is running" in device.sh("new/systemd/install.sh")
    assert deploy(device, pump(b=2.0))["accepted"] and detects(device, "p5", 2)


def test_an_upgrade_from_the_last_release_keeps_the_incident_and_the_deployed_artifact(device):
    device.sh(
        """systemctl disable --now cusum-edge
        rm -r /opt/cusum-edge /etc/cusum-edge /var/lib/cusum-edge /var/lib/private/cusum-edge
        rm -r /etc/systemd/system/cusum-edge.service*
        mosquitto_pub -q 1 -r -n -t cusum/gw1/pump/update
        old/systemd/install.sh pump.cusum fleet.pub"""
    )
    device.edit(CONFIG, '# device = "gw1"', 'device = "gw1"')
    assert restart(device)["versions"]["artifact_format"] == 1
    assert deploy(device, pump(b=1.5))["accepted"] and detects(device, "p6", 1.5)
    (raised,) = device.heard("alarm")
    process, config = device.show("MainPID"), device.sh(f"cat {CONFIG}")
    device.sh("mosquitto_pub -q 1 -r -n -t cusum/gw1/pump/update")  # so only its own store has the artifact
    device.forget()
    assert "is running" in device.sh("new/systemd/install.sh")
    assert device.show("MainPID") != process and device.sh(f"cat {CONFIG}") == config
    device.sh(
        "diff -r -x __pycache__ new/edge_runtime /opt/cusum-edge/lib/python3*/site-packages/edge_runtime"
    )
    assert device.wait("status", status="online")["versions"]["artifact_format"] == FORMAT_VERSION
    device.publish(GOOD, GOOD, GOOD, topic="plant/p6/pump")
    cleared = device.wait("alarm", event="cleared")
    assert (cleared["threshold"], cleared["onset_time"]) == (
        1.5,
        raised["onset_time"],
    ) and "reason" not in cleared
    assert {event["id"] for event in device.heard("alarm")} <= {raised["id"], cleared["id"]}
    assert "Traceback" not in device.journal()


def test_the_console_keeps_and_tells_an_incident_with_its_secrets_as_credentials(device):
    assert "systemctl enable --now" in device.sh("new/systemd/install-console.sh")
    assert device.show("UnitFileState", "cusum-console") == "disabled"
    (device.root / "root/webhook.py").write_text(WEBHOOK)
    device.sh(
        f"""systemd-run --quiet --unit webhook python3 -u /root/webhook.py
        cd /etc/cusum-console
        echo '{PASSWORD}' >password; echo {TOKEN} >token; echo json://127.0.0.1:9000/hook >notify
        cat /root/fleet >key; cp /etc/mosquitto/server.pem ."""
    )
    device.edit("/etc/mosquitto/mosquitto.conf", "require_certificate true", "")
    options = "mqtts://127.0.0.1:8883 --ca-file /etc/cusum-console/server.pem --username gw1"
    options += " --notify notify --token-file token --key key"
    device.edit("/etc/cusum-console/options", "mqtt://127.0.0.1:1883", options)
    device.sh("systemctl restart mosquitto; systemctl enable --now cusum-console")
    wait_for(lambda: "cusum_console_connected 1" in console(device, "metrics"), "the console to connect")
    restart(device)
    assert detects(device, "p7", 1.5)
    wait_for(lambda: "pump:p7" in device.journal("webhook"), lambda: device.journal("cusum-console"))
    assert "is running" in device.sh("new/systemd/install-console.sh")
    assert "pump:p7" in console(device, "api/incidents") and "pump:p7" in console(device, "")
    journal = device.journal("cusum-console")
    assert not any(text in journal for text in (PASSWORD, TOKEN, "/hook", "Traceback")), journal
    assert_unprivileged(device, "cusum-console")


def test_the_consoles_restrictions_leave_room_for_the_designer(device):
    """Teaching fits, compiles and draws in a child of the console. So do these commands."""
    simulated.write_recording(
        device.root / "srv/healthy.csv", simulated.messages(simulated.simulate(5000, 0), 1.8e9)
    )
    shutil.copy(CHECKOUT / "artifacts/bearing.toml", device.root / "srv")  # it needs the conic solver
    specs = "/var/lib/cusum-console/specs"  # filled as docs/install.md says
    device.sh(
        f"""mkdir specs
        /opt/cusum-console/bin/cusum-design fit /srv/healthy.csv --every 7d -o specs/pump.toml
        cp -r specs /var/lib/cusum-console/
        chown -R --reference=/var/lib/cusum-console/ {specs}"""
    )
    commands = [
        f"fit /srv/healthy.csv --every 30d -o {specs}/pump.toml",
        f"report {specs}/pump.toml --data /srv/healthy.csv -o /tmp/pump.html",
        "compile /srv/bearing.toml -o /tmp/bearing.cusum",
    ]
    script = "; ".join(f"nice /opt/cusum-console/bin/cusum-design {command}" for command in commands)
    lines = f"Type=oneshot\nRestart=no\nWatchdogSec=0\nExecStart=\nExecStart=sh -ec '{script}'"
    override(device, "designer", lines, "cusum-console")
    device.sh("systemctl restart cusum-console || { journalctl --no-pager -u cusum-console; false; }")
    journal = device.journal("cusum-console")
    assert "bearing.cusum" in journal and "not permitted" not in journal, journal
    assert device.sh(f"cat {specs}/pump.toml") != device.sh("cat specs/pump.toml")
    override(device, "designer", "", "cusum-console")
