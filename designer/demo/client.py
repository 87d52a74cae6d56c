"""The demo's own MQTT client, which plays the sensors and hears what the service says."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from designer.demo.messages import Message
from designer.demo.processes import HOST, Child

DEVICE = "demo"

Heard = tuple[str, dict[str, Any]]  # a topic and its payload


@dataclass(frozen=True)
class Client:
    """A connection, and the latest payload that it has heard on each topic for each kind of event."""

    connection: paho.Client
    heard: dict[tuple[str, object], dict[str, Any]] = field(default_factory=dict)

    def publish(self, topic: str, message: Message) -> None:
        """Send one sample."""
        self.connection.publish(topic, json.dumps(message), qos=1)

    def wait_for(self, service: Child, key: str, value: str) -> Heard:
        """A message in which `key` has `value`. Raises CusumError if the service ends or takes too long."""

        def matches() -> list[Heard]:
            return [(topic, data) for (topic, _), data in self.heard.copy().items() if data.get(key) == value]

        service.wait_until(matches, f'publish the {key} "{value}"')
        return matches()[0]


@contextmanager
def connected(port: int) -> Iterator[Client]:
    """A client of the broker on this loopback `port`, which listens for the device's status and alarms."""
    client = Client(paho.Client(CallbackAPIVersion.VERSION2))

    def hear(_connection: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        payload = json.loads(message.payload)
        client.heard[message.topic, payload.get("event")] = payload

    client.connection.on_message = hear
    client.connection.connect(HOST, port)
    client.connection.subscribe([(f"cusum/{DEVICE}/status", 1), (f"cusum/{DEVICE}/+/alarm", 1)])
    client.connection.loop_start()
    try:
        yield client
    finally:
        client.connection.disconnect()
        client.connection.loop_stop()
