import os
import tomllib

import pytest
from click.testing import CliRunner

from designer.fleet import fleet
from designer.fleet.device_config import DeviceConfig
from designer.fleet.ledger import Ledger
from edge_runtime import CusumError, save
from edge_runtime.cli import main as edge
from edge_runtime.config.file import load_config, load_plans
from tests.designer.designs import rising, step
from tests.designer.fleet.test_fleet import run


def write(folder, machines, topic="plant/{machine}/data", broker=None, channels=("flow",)):
    for machine in machines:
        save(rising(channels, name=machine), folder / f"{machine}.cusum")
    ledger = Ledger(folder)
    config = DeviceConfig.plan(ledger, machines, topic, broker)
    return config.path, config.write([*machines, "never built"], ledger)


def topics(path):
    return [topic for plan in load_plans(load_config(path)) for topic, _ in plan.feed.inputs]


def test_forty_machines_of_any_names_each_get_a_topic_of_their_own(tmp_path):
    odd = [
        "Pump #3",
        "+",
        "$share",
        'a "b" \\c',
        "{channel}",
        "Kühl raum.2",
        "насос" * 12,
        "насос" * 13,
        "edge",
    ]
    machines = [*odd, *(f"p{number}" for number in range(31))]
    path, warnings = write(tmp_path, machines, "{machine}/data")
    assert CliRunner().invoke(edge, ["check", "--config", str(path)]).exit_code == 0
    levels = ["Pump %233", "%2B", "%24share", *machines[3:]]
    assert path.name == "cusum-edge.toml" and topics(path) == [f"{level}/data" for level in levels]
    assert list(warnings) == odd[:3] and "Put the real topic" in warnings["+"]


def test_a_plus_may_stand_for_the_machine_and_each_channel_may_have_a_topic(tmp_path):
    path, _ = write(tmp_path, ["a"], "home/+/{channel}/state", channels=("flow", "sensor.power"))
    assert topics(path) == ["home/a/flow/state", "home/a/sensor.power/state"]
    write(tmp_path, ["a"], "home/+/{channel}/state", channels=("flow", "level"))
    assert topics(path) == ["home/a/flow/state", "home/a/level/state"]
    write(tmp_path, ["a"], "home/+")
    assert topics(path) == ["home/a"]
    write(tmp_path, ["a", "b"], "home/+/{channel}")
    assert topics(path) == ["home/a/flow", "home/b/flow"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_later_run_keeps_edits_and_adds_machines(tmp_path, encoding):
    path, _ = write(tmp_path, ["a", "b"], broker="mqtts://127.0.0.1")
    edited = path.read_text().replace('"plant/a/data"', '"old/a"  # moved\nstale_after = "1h"')
    path.write_text(f'device = "gw1"\n{edited.strip()}', encoding=encoding, newline="\r\n")
    write(tmp_path, ["a", "b", "c"], "site/{machine}")
    config = tomllib.loads(path.read_text())
    assert topics(path) == ["old/a", "site/b", "site/c"] and "# moved" in path.read_text()
    assert (config["device"], config["broker"]["url"]) == ("gw1", "mqtts://127.0.0.1")
    assert config["monitor"][0]["stale_after"] == "1h"


@pytest.mark.parametrize("text", ["[broker", "monitor = 3", "# Kühlraum"])
def test_a_broken_config_is_refused_and_left_alone(tmp_path, text):
    (tmp_path / "edge.toml").write_text(text, "cp1252")
    with pytest.raises(CusumError, match=r"edge\.toml"):
        write(tmp_path, ["a"])
    assert (tmp_path / "edge.toml").read_text("cp1252") == text


def test_the_command_writes_a_config_that_check_accepts_and_no_spec_replaces(tmp_path):
    for name in ("tab\there", os.fsdecode(b"K\xfchl"), "no.\xa01"):
        step(tmp_path / "new.csv", ["flow"], 600, slice(0), noise=0.5).rename(tmp_path / f"{name}.csv")
    result = run(tmp_path, "-o", tmp_path / "out", "--topic", "plant/{machine}", "--jobs", 1)
    config = tmp_path / "out" / "edge.toml"
    assert result.exit_code == 0 and f"cusum-edge check --config {config}" in result.stdout
    step(tmp_path / "edge.csv", ["flow"])
    assert "would replace the config" in fleet(tmp_path, tmp_path / "out")[1].notes[0]
    assert len(topics(config)) == 3 and result.stderr.count("spelt with %") == 3
