import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from edge_runtime.artifact.file import save
from edge_runtime.cli import main
from edge_runtime.config.file import load_config
from tests.rig import pump, write_config

TOPIC = 'topic = "plant/+/pump"\n'


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_check_says_where_each_channel_comes_from(tmp_path):
    monitor = f'{TOPIC}[monitor.channels]\nflow = "data.flow"\npressure = {{ topic = "plant/+/pressure" }}'
    result = invoke("check", "--config", write_config(tmp_path, monitor=monitor))
    assert result.exit_code == 0
    assert 'flow      is "data.flow" on plant/+/pump' in result.output
    assert "pressure  is the bare value on plant/+/pressure" in result.output


def test_check_shows_conversions_and_error_codes(tmp_path):
    keys = "channels.flow = { scale = 0.001, offset = -4, missing = [-127, 85] }\n"
    keys += "channels.pressure.invert = true"
    output = invoke("check", "--config", write_config(tmp_path, monitor=TOPIC + keys)).output
    assert "pump, scaled by 0.001, offset by -4, missing if -127 or 85\n" in output
    assert "pump, inverted\n" in output


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top": 'prefx = "a"'}, 'prefx: there is no such key. Did you mean "prefix"?'),
        ({"top": 'prefix = "a/#"'}, "cannot begin a topic"),
        ({"top": "device = 7"}, "device: 7 is the wrong kind of value"),
        ({"top": 'device = ""'}, "empty or too long"),
        ({"top": "[limits]\nstreams = 0"}, "limits.streams: 0 is too small"),
        ({"top": "a = " + "[" * 5000}, "not valid TOML"),
        ({"url": "http://host"}, 'broker.url: "http://host" is no broker URL'),
        ({"url": "mqtt://host:99999"}, "is no broker URL"),
        ({"url": "mqtt://me:hunter2@host"}, "must not hold a login"),
        ({"broker": 'password = "hunter2"'}, "password_file"),
        ({"broker": 'username = "a"\npassword_file = "none"'}, "broker.password_file: cannot read"),
        ({"broker": 'ca_file = "edge.toml"'}, "is not encrypted"),
        ({"url": "mqtts://host", "broker": 'ca_file = "edge.toml"'}, "holds no certificate"),
        ({"url": "wss://host", "broker": 'cert_file = "edge.toml"'}, "Give a PEM certificate"),
        ({"monitor": ""}, 'monitor[1].topic: the channel "flow" has none'),
        ({"monitor": 'topic = "$share/g/plant/#"'}, "shared subscription"),
        ({"monitor": 'topic = "a/b+"'}, "misplaces a wildcard"),
        ({"monitor": 'topic = "a\\tb"'}, "is no topic filter"),
        ({"monitor": TOPIC + 'format = "jsno"'}, 'Did you mean "json"?'),
        ({"monitor": TOPIC + 'timezone = "Mars/Olympus"'}, "is no time zone"),
        ({"monitor": TOPIC + "stale_after = 5"}, "stale_after: 5 is not a duration"),
        ({"monitor": TOPIC + 'name_field = "id"'}, "goes with value_field"),
        ({"monitor": TOPIC + 'missing = ["-127"]'}, "missing: '-127' is no number"),
        ({"monitor": TOPIC + "channels.flow.scale = 0"}, "flow.scale: 0 would hide every change"),
        ({"monitor": TOPIC + "channels.flow.offset = nan"}, "flow.offset: nan is no number"),
        ({"monitor": TOPIC + 'channels.sensor.power = "p"'}, '"sensor.power"'),
        ({"top": "checkpoint_every = 60"}, "checkpoint_every: 60 is not a duration"),
        ({"monitor": TOPIC + 'hold = "1h"'}, 'period = "10s"'),
        ({"monitor": TOPIC + 'channels.flow = ""'}, "channels.flow: this is empty"),
        ({"monitor": TOPIC + 'channels.flw = "f"'}, 'no channel "flw". Did you mean "flow"?'),
        ({"monitor": TOPIC + 'channels.flow = { topic = "f" }'}, "differ in their number of wildcards"),
        (
            {"monitor": f'{TOPIC}[[monitor]]\nartifact = "pump.cusum"\n{TOPIC}'},
            'two monitors are called "pump"',
        ),
        ({"monitor": f'{TOPIC}[[monitor]]\nartifact = "edge.toml"\n{TOPIC}'}, "edge.toml"),
        ({"monitor": f"{TOPIC}[[monitor]]\n{TOPIC}"}, "monitor[2].artifact: this is missing"),
    ],
)
def test_a_mistake_gets_its_place_and_a_remedy(tmp_path, options, words):
    result = invoke("check", "--config", write_config(tmp_path, **options))
    assert result.exit_code == 78
    assert str(tmp_path) in result.output and words in result.output and "hunter2" not in result.output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--config", "none.toml"], "none.toml: cannot read the file"),
        (["a.cusum", "--broker", "mqtt://127.0.0.1:1"], "--topic FILTER"),
        (["a.cusum", "--broker", "ftp://x", "--topic", "t"], "--broker: "),
        (["--config", "a.toml", "--topic", "t"], "--topic does not go with --config"),
    ],
)
def test_run_exits_with_the_status_that_stops_restarts(edge, arguments, words):
    service = edge("run", *arguments)
    assert service.wait() == 78
    assert words in service.log and "Traceback" not in service.log


def test_a_hold_in_the_config_warns_that_it_voids_the_promise(tmp_path):
    result = invoke("check", "--config", write_config(tmp_path, monitor=TOPIC + 'period = "1s"\nhold = "1h"'))
    assert result.exit_code == 0 and "voids the false-alarm promise" in result.output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = write_config(tmp_path, top='device = "Kühlraum"')
    path.write_text(path.read_text(), encoding, newline="\r\n")
    config = load_config(path)
    assert (config.topics.device, bool(config.notes)) == ("Kühlraum", encoding == "cp1252")


def test_inspect_explains_an_artifact_in_the_users_units(tmp_path):
    save(pump(sample_period=60.0, center=np.array([1.0, 0.0])), tmp_path / "a.cusum")
    text = invoke("inspect", tmp_path / "a.cusum").output
    assert "one in 3.47 days (5,000 samples)" in text and "flow-drop: watches for flow falling" in text
    data = json.loads(invoke("inspect", tmp_path / "a.cusum", "--json").output)
    assert (data["name"], data["channels"]) == ("pump", ["flow", "pressure"])
    assert data["guarantee"] == {"arl": 5000, "kind": "exact"}
    assert data["detectors"] == [
        {"name": "flow-drop", "h": [-1, 0], "H": None, "offset": 32, "b": 3, "block": 1, "grade": 2}
    ]


def test_the_runtime_imports_nothing_of_the_workstation():
    code = "import sys, edge_runtime.cli; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "paho" in loaded and not loaded & {"designer", "scipy", "pandas", "cvxpy", "rich", "pydantic"}


def test_a_password_is_the_one_line_of_its_file(tmp_path):
    config = write_config(tmp_path, broker='username = "gw"\npassword_file = "secret"')
    (tmp_path / "secret").write_text("\r\nopen sesame \r\n  \r\n")
    assert load_config(config).broker.password == "open sesame "
    for content, words in [("\n", "is empty"), ("gw\nhunter2\n", "holds more than a password")]:
        (tmp_path / "secret").write_text(content)
        output = invoke("check", "--config", config).output
        assert words in output and "hunter2" not in output


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('prefix =\u00a0"a"', "no-break space"),
        ("prefix = \u201ca\u201d", "left double quotation mark"),
        ('home_assistant = "true"', "Give true or false"),
        ("[updates]", "updates.public_key: this is missing"),
    ],
)
def test_a_line_that_looks_right_is_explained(tmp_path, line, words):
    assert words in invoke("check", "--config", write_config(tmp_path, top=line)).output
