"""The schemas, the subscribers in the docs, and Home Assistant's discovery."""

import json
import re
import shlex
import shutil
import signal
import sys

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from edge_runtime.service.discovery import ENTITIES
from tests.broker import Process, wait_for
from tests.rig import GOOD, LOW, STATE, STATUS, pump
from tests.schemas import DOCS, VALIDATORS

PAGE = (DOCS / "subscribers.md").read_text()
DISCOVERY = "homeassistant/#"


def test_the_schemas_take_the_examples_in_the_docs_and_refuse_wrong_ones():
    event, state = map(json.loads, re.findall(r"```json\n(.*?)```", (DOCS / "topics.md").read_text(), re.S))
    for validator in VALIDATORS.values():
        validator.check_schema(validator.schema)
    VALIDATORS["alarm"].validate(event)
    VALIDATORS["state"].validate(state)
    for kind, wrong in [
        ("alarm", {**event, "time": "yesterday"}),
        ("alarm", {**event, "reason": "reset"}),
        ("alarm", {**event, "severity": "grave"}),
        ("alarm", {**event, "grades": {"flow": 0}}),
        ("alarm", {**event, "event": "cleared", "follows": event["id"]}),
        ("state", {**state, "current": {"summary": "without readings"}}),
        ("state", {**state, "nearness": 2}),
        ("state", {**state, "undocumented": 1}),
        ("status", {"status": "online", "device": "gw"}),
        ("answer", {"id": "1", "device": "gw", "accepted": False}),
    ]:
        assert not VALIDATORS[kind].is_valid(wrong)


def test_the_python_subscriber_misses_nothing_and_drops_repeats(rig, cleanup):
    code = re.search(r"```python\n(.*?)```", PAGE, re.S)[1].replace("1883", str(rig.broker.port))

    def start():
        return cleanup.enter_context(Process([sys.executable, "-c", code], rig.folder / "subscriber"))

    first = start()
    wait_for(lambda: rig.send("hello", topic="cusum/x/y/alarm") or "not an event" in first.output)
    first.kill()
    rig.client.clear()
    rig.start()
    rig.send(LOW, LOW, LOW)
    rig.send(rig.event(), topic="cusum/gw/pump:p1/alarm")
    rig.send(GOOD, GOOD, GOOD)
    second = start()
    wait_for(lambda: "cleared" in second.output)
    assert re.findall(r"Z pump:p1 flow-drop (\w+)", second.output) == ["raised", "cleared"]


@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="needs the mosquitto-clients package")
def test_the_mosquitto_sub_line_prints_alarms(rig, cleanup):
    line = re.search("^mosquitto_sub .*", PAGE, re.M)[0].replace("1883", str(rig.broker.port))
    subscriber = cleanup.enter_context(Process(shlex.split(line), rig.folder / "subscriber"))
    rig.start()
    wait_for(lambda: rig.send(LOW, LOW, LOW, GOOD, GOOD, GOOD) or '"raised"' in subscriber.output)
    assert subscriber.output.startswith("cusum/gw/pump:p1/alarm {")


def render(template, payload):
    environment = SandboxedEnvironment(undefined=StrictUndefined)
    return environment.from_string(template).render(value_json=payload)


def entities(broker):
    """What Home Assistant makes of the retained topics: each entity's value, by device and entity name."""
    retained, shown = broker.retained("#"), {}
    for topic, config in retained.items():
        if not topic.startswith("homeassistant/"):
            continue
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic, re.A)
        if config["state_topic"] in retained:
            rules = [
                render(rule["value_template"], retained[rule["topic"]]) for rule in config["availability"]
            ]
            value = render(config["value_template"], retained[config["state_topic"]])
            shown[f"{config['device']['name']} {config['name']}"] = value if {*rules} == {"online"} else None
    return shown


def shows(rig, *values):
    names = [f"gw pump p1 {entity}" for entity in ("Problem", "Severity", "Nearness", "State")]
    wanted = dict(zip(names, values, strict=True))
    wait_for(lambda: entities(rig.broker) == wanted, lambda: f"{wanted}, not {entities(rig.broker)}")


def test_home_assistant_shows_problem_nearness_and_availability(rig):
    rig.configure(top="home_assistant = true")
    rig.start()
    rig.send(LOW)
    shows(rig, "OFF", "clear", "33", "ok")
    rig.send(LOW, LOW)
    shows(rig, "ON", "major", "100", "alarm")
    config = rig.broker.retained(DISCOVERY)["homeassistant/binary_sensor/cusum-gw/pump_3ap1/config"]
    attributes = json.loads(render(config["json_attributes_template"], rig.state(state="alarm")))
    told = {field: rig.event()[field] for field in ("summary", "readings")}
    assert attributes == {
        "detectors": ["flow-drop"],
        "unwatched": [],
        "warnings": [],
        "paused": False,
        **told,
    }
    for template in (config["value_template"], *(rule["value_template"] for rule in config["availability"])):
        assert render(template, StrictUndefined()) == ""  # as for an empty payload
    rig.service.kill()
    shows(rig, None, None, None, None)
    rig.broker.restart()  # which forgets all that was retained
    rig.start()
    shows(rig, "ON", "major", "100", "alarm")
    rig.configure('topic = "plant/+/pump"\nstale_after = "100ms"', top="home_assistant = true")
    rig.service.signal(signal.SIGHUP)
    shows(rig, None, None, None, "stale")
    config = rig.broker.retained(DISCOVERY)["homeassistant/sensor/cusum-gw/pump_3ap1__state/config"]
    attributes = json.loads(render(config["json_attributes_template"], rig.state(state="stale")))
    assert attributes["unwatched"] == ["flow"] and "No usable sample" in attributes["warnings"][0]


@pytest.mark.parametrize(
    ("state", "value", "current"),
    [
        ({"detectors": [], "severity": None, "current": None}, "clear", None),
        ({"detectors": ["a"], "severity": "minor", "current": {"summary": "a is 3"}}, "minor", "a is 3"),
        ({"detectors": ["a"]}, "major", None),  # as an older release left it retained
    ],
)
def test_home_assistant_gets_the_severity_as_a_state_to_trigger_on(state, value, current):
    entity = ENTITIES["sensor", "__severity"]
    assert render(entity["value_template"], state) == value
    assert json.loads(render(entity["json_attributes_template"], state))["current"] == current


def test_awkward_names_stay_apart_and_out_of_templates(rig):
    rig.configure('topic = "#"', top="home_assistant = true", artifact=pump(name="{{ 1 }}"))
    rig.start()
    for topic in ("a b", "a_b", "a_20b", "ä"):
        rig.send(GOOD, topic=topic)
    wait_for(lambda: len(entities(rig.broker)) == 16)
    configs = rig.broker.retained(DISCOVERY).values()
    assert len({config["unique_id"] for config in configs}) == 16
    assert entities(rig.broker)["gw {{ 1 }} ä Problem"] == "OFF"
    rig.service.stop()
    assert not [topic for topic in rig.broker.retained(STATE) if "homeassistant" in topic]  # no readings


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("change", [{}, {"top": "home_assistant = true", "monitor": 'topic = "other"'}])
def test_a_stream_leaves_home_assistant_with_its_monitor_or_the_setting(rig, change, restart):
    rig.configure(top="home_assistant = true")
    rig.start()
    rig.send(GOOD)
    shows(rig, "OFF", "clear", "0", "ok")
    rig.configure(**change)
    if restart:
        rig.service.stop()
        rig.start()
    else:
        rig.service.signal(signal.SIGHUP)
    wait_for(lambda: not rig.broker.retained(DISCOVERY))
    wait_for(lambda: rig.broker.retained(STATUS).get(STATUS, {}).get("status") == "online")
