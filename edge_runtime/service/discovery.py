"""A stream as a device in Home Assistant, by MQTT discovery."""

from urllib.parse import unquote

from edge_runtime.mqtt.topics import Topics
from edge_runtime.service.publisher import Payload
from edge_runtime.version import __version__


def _template(expression: str) -> str:
    """An entity may still see the empty payload that removes its stream's state, and would log errors."""
    return "{% if value_json is defined %}{{ " + expression + " }}{% endif %}"


def _attributes(*fields: str, more: str = "") -> str:
    """These fields of the state. A state that an older release left retained lacks some."""
    pairs = "".join(f"'{field}': value_json.get('{field}'), " for field in fields)
    return "{{ ({" + pairs + more + "} if value_json is defined else {}) | tojson }}"


# By component, and by what tells two entities of one component apart in their topics.
ENTITIES: dict[tuple[str, str], Payload] = {
    ("binary_sensor", ""): {
        "name": "Problem",
        "device_class": "problem",
        # An incident stays open while its machine is paused.
        "value_template": _template("'ON' if value_json.detectors else 'OFF'"),
        "json_attributes_template": _attributes(
            "detectors",
            "summary",
            "readings",
            "unwatched",
            "warnings",
            more="'paused': value_json.state == 'paused'",
        ),
    },
    ("sensor", ""): {
        "name": "Nearness",
        "unit_of_measurement": "%",
        "state_class": "measurement",
        "value_template": _template("(100 * value_json.nearness) | round | int"),
    },
    ("sensor", "__severity"): {
        "name": "Severity",
        # A state that an older release left retained has no severity, and its incident is major.
        "value_template": _template(
            "value_json.get('severity', 'major') if value_json.detectors else 'clear'"
        ),
        "json_attributes_template": _attributes(
            "summary", more="'current': (value_json.get('current') or {}).get('summary')"
        ),
    },
    ("sensor", "__state"): {
        "name": "State",
        "value_template": _template("value_json.state"),
        "json_attributes_template": _attributes("unwatched", "warnings", "unfamiliar_since"),
    },
}


def announcement(topics: Topics, stream: str, key: tuple[str, str]) -> Payload:
    """The config of one of the ENTITIES. Users' names stay out of templates, which Home Assistant runs."""
    entity, state = ENTITIES[key], topics.state(stream)
    online = {"topic": topics.status, "value_template": _template("value_json.status")}
    watched = {
        "topic": state,
        "value_template": _template("'offline' if value_json.state == 'stale' else 'online'"),
    }
    identifier = f"{topics.base}/{stream}"
    return {
        **entity,
        **({"json_attributes_topic": state} if "json_attributes_template" in entity else {}),
        "unique_id": f"{identifier}/{entity['name'].lower()}",
        "state_topic": state,
        "availability_mode": "all",
        # An unavailable entity hides its attributes, so the one that gives the cause must stay available.
        "availability": [online] if entity["name"] == "State" else [online, watched],
        "device": {
            "identifiers": [identifier],
            "name": " ".join([topics.device, *map(unquote, stream.split(":"))]),
            "model": "cusum-edge",
            "sw_version": __version__,
        },
        "origin": {"name": "robust-cusum", "sw_version": __version__},
    }
