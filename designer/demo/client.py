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

Heard = dict[str, Any]  # a payload


@dataclass(frozen=True)
class Client:
    """A connection, and what it has heard by topic and id: every event, and the latest status."""

    connection: paho.Client
    heard: dict[tuple[str, object], Heard] = field(default_factory=dict)

    def publish(self, topic: str, message: Message) -> None:
        """Send one sample."""
        self.connection.publish(topic, json.dumps(message), qos=1)

    def events(self) -> list[Heard]:
        """Those so far, in the order in which they came."""
        return [payload for payload in self.heard.copy().values() if "event" in payload]

    def wait_online(self, service: Child) -> None:
        """Raises CusumError if the service ends or takes too long."""
        status = f"cusum/{DEVICE}/status", None
        service.wait_until(lambda: self.heard.get(status, {}).get("status") == "online", "come online")


@contextmanager
def connected(port: int) -> Iterator[Client]:
    """A client of the broker on this loopback `port`, which listens for the device's status and alarms."""
    client = Client(paho.Client(CallbackAPIVersion.VERSION2))

    def hear(_connection: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        payload = json.loads(message.payload)
        client.heard[message.topic, payload.get("id")] = payload

    client.connection.on_message = hear
    client.connection.connect(HOST, port)
    client.connection.subscribe([(f"cusum/{DEVICE}/status", 1), (f"cusum/{DEVICE}/+/alarm", 1)])
    client.connection.loop_start()
    try:
        yield client
    finally:
        client.connection.disconnect()
        client.connection.loop_stop()
