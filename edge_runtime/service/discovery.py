"""A stream as a device in Home Assistant, by MQTT discovery."""

from urllib.parse import unquote

from edge_runtime.mqtt.topics import Topics
from edge_runtime.service.publisher import Payload
from edge_runtime.version import __version__


def _template(expression: str) -> str:
    """An entity may still see the empty payload that removes its stream's state, and would log errors."""
    return "{% if value_json is defined %}{{ " + expression + " }}{% endif %}"


ENTITIES: dict[str, Payload] = {
    "binary_sensor": {
        "name": "Problem",
        "device_class": "problem",
        "value_template": _template("'ON' if value_json.state == 'alarm' else 'OFF'"),
        "json_attributes_template": (
            "{{ ({'detectors': value_json.detectors, 'warnings': value_json.warnings, "
            "'paused': value_json.state == 'paused'} if value_json is defined else {}) | tojson }}"
        ),
    },
    "sensor": {
        "name": "Nearness",
        "unit_of_measurement": "%",
        "state_class": "measurement",
        "value_template": _template("(100 * value_json.nearness) | round | int"),
    },
}


def announcement(topics: Topics, stream: str, component: str) -> Payload:
    """Users' names stay out of the templates, which Home Assistant runs."""
    entity, state = ENTITIES[component], topics.state(stream)
    identifier = f"{topics.base}/{stream}"
    return {
        **entity,
        **({"json_attributes_topic": state} if "json_attributes_template" in entity else {}),
        "unique_id": f"{identifier}/{entity['name'].lower()}",
        "state_topic": state,
        "availability_mode": "all",
        "availability": [
            {"topic": topics.status, "value_template": _template("value_json.status")},
            {
                "topic": state,
                "value_template": _template("'offline' if value_json.state == 'stale' else 'online'"),
            },
        ],
        "device": {
            "identifiers": [identifier],
            "name": " ".join([topics.device, *map(unquote, stream.split(":"))]),
            "model": "cusum-edge",
            "sw_version": __version__,
        },
        "origin": {"name": "robust-cusum", "sw_version": __version__},
    }
