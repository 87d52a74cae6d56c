import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import psutil
import pytest

from designer.commands.stopping import stopping_as_on_ctrl_c
from tests.broker import MOSQUITTO, wait_for

DEMO = [sys.executable, "-c", "from designer.cli import main; main()", "demo"]


class Demo(subprocess.Popen):
    def __init__(self, folder, *flags):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        super().__init__([*DEMO, *flags], cwd=folder, text=True, start_new_session=True, **streams)

    def streaming(self, sign="5.", children=2):
        """What it has printed by the time that it streams, and its child processes."""
        lines = []
        while not lines or not lines[-1].startswith(sign):
            lines.append(self.stdout.readline())
            assert lines[-1], self.stderr.read()
        self.children = psutil.Process(self.pid).children()
        assert len(self.children) == children
        return "".join(lines)

    def __exit__(self, *details):
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
        super().__exit__(*details)


@pytest.mark.parametrize("broker_name", ["Mosquitto", "amqtt"])
def test_a_wear_is_minor_then_major_and_a_report_is_left(tmp_path, broker_name):
    if broker_name == "Mosquitto" and not MOSQUITTO:
        pytest.skip("needs the mosquitto package")
    with Demo(tmp_path, *["--embedded-broker"] * (broker_name == "amqtt")) as demo:
        assert f"({broker_name}," in demo.streaming()
        addresses = {link.laddr.ip for child in demo.children for link in child.net_connections()}
        output, errors = demo.stdout.read(), demo.stderr.read()
        assert (demo.wait(), errors, addresses) == (0, "", {"127.0.0.1"})
    assert not any(child.is_running() for child in demo.children)
    said = re.findall(r"Sample (\d+): (MINOR|MAJOR|all clear)", output)
    assert [word for _, word in said] == ["MINOR", "MAJOR", "all clear"]
    minor, major, cleared = (int(sample) for sample, _ in said)
    assert 720 < minor < major <= 2160 < cleared < 2300
    page = (tmp_path / "cusum-demo" / "report.html").read_text(encoding="utf-8")
    assert "1 major incident" in page and f"came at sample {minor}." in page

    # The numbers are those of the simulated pump, whose flow is 1.1 times its speed while it is new.
    live = pd.read_csv(tmp_path / "cusum-demo" / "live.csv")
    lost = 100 * (1 - live.flow / (1.1 * live.speed)).rolling(41, center=True).mean()
    shares = map(float, re.findall(r"with ([\d.]+)% of the flow lost", output))
    assert list(shares) == pytest.approx([lost[minor - 1], lost[major - 1]], abs=0.6)
    sentence = re.findall(r"flow is ([\d.]+), where ([\d.]+) is expected at speed ([\d.]+)", output)[-1]
    row = live.iloc[major - 1]
    assert list(map(float, sentence)) == pytest.approx([row.flow, 1.1 * row.speed, row.speed], abs=0.15)


@pytest.mark.parametrize("how", ["Ctrl-C", "the service dies"])
def test_nothing_is_left_running(tmp_path, how):
    with Demo(tmp_path) as demo:
        demo.streaming()
        if how == "Ctrl-C":
            os.killpg(demo.pid, signal.SIGINT)
        else:
            next(child for child in demo.children if "edge_runtime" in child.cmdline()).kill()
        wait_for(lambda: demo.poll() is not None, "the demo to end")
        errors = demo.stderr.read()
    assert demo.returncode == 1 and not any(child.is_running() for child in demo.children)
    assert "Traceback" not in errors and ("service.log" if how == "the service dies" else "Aborted") in errors


def test_sigterm_stops_a_command_as_ctrl_c_does():
    with stopping_as_on_ctrl_c(), pytest.raises(KeyboardInterrupt):
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_the_console_stays_up_with_machines_to_click_on_and_stops_cleanly(tmp_path):
    with Demo(tmp_path, "--console") as demo:
        page = re.search(r"Open (\S+)", demo.streaming("Open ", children=3))[1]

        def get(route):
            with build_opener(ProxyHandler({})).open(page + route, timeout=30) as answer:
                return answer.read().decode()

        def incidents():
            """The latest of each stream."""
            return {incident["stream"]: incident for incident in json.loads(get("api/incidents"))[::-1]}

        wait_for(lambda: set(incidents()) == {"pump:p1", "pump:p4", "fridge:kitchen", "fan:roof"}, incidents)
        assert incidents()["pump:p4"]["severity"] == "minor"
        wait_for(lambda: "No value comes" in get(""), "the dead sensor")

        def samples_of_the_fan():
            return get(f"api/incidents/{incidents()['fan:roof']['id']}/samples.csv").count("\n")

        wait_for(lambda: samples_of_the_fan() > 500, "the fan's samples")
        assert incidents()["fan:roof"]["cleared"] is None
        key = next(Path(word) for child in demo.children for word in child.cmdline() if word.endswith("/key"))
        os.killpg(demo.pid, signal.SIGINT)
        assert (demo.wait(30), demo.stderr.read()) == (0, "")
    assert not any(child.is_running() for child in demo.children) and not key.parent.exists()
