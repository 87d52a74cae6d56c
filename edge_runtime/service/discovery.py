"""A stream as a device in Home Assistant, by MQTT discovery."""

from urllib.parse import unquote

from edge_runtime.mqtt.topics import Topics
from edge_runtime.service.publisher import Payload
from edge_runtime.version import __version__

ENTITIES: dict[str, Payload] = {
    "binary_sensor": {
        "name": "Problem",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.state == 'alarm' else 'OFF' }}",
        "json_attributes_template": (
            "{{ {'detectors': value_json.detectors, 'warnings': value_json.warnings, "
            "'paused': value_json.state == 'paused'} | tojson }}"
        ),
    },
    "sensor": {
        "name": "Nearness",
        "unit_of_measurement": "%",
        "state_class": "measurement",
        "value_template": "{{ (100 * value_json.nearness) | round | int }}",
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
            {"topic": topics.status, "value_template": "{{ value_json.status }}"},
            {
                "topic": state,
                "value_template": "{{ 'offline' if value_json.state == 'stale' else 'online' }}",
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
