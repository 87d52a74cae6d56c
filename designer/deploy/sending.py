"""One conversation with the broker: an update for each device goes out, and the answers come in.

Each update is a retained message, so it waits for a device that is offline. The sender subscribes to its own
updates too: their echo proves that the broker took them, and the one before tells the last sequence number.
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from designer.deploy.answers import Answer, Statuses, waiting, with_upgrade_advice
from edge_runtime.artifact import file as artifact_file
from edge_runtime.artifact.model import Artifact
from edge_runtime.artifact.update import NO_KEY, Update, sign, update_id, verify
from edge_runtime.config.file import Config
from edge_runtime.errors import CusumError
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.formats import decode
from edge_runtime.mqtt.connection import Connection, Listener
from edge_runtime.mqtt.link import Identity
from edge_runtime.mqtt.topics import Topics, escape

_BROKER_TIMEOUT = 10.0  # seconds that the broker gets, however short the wait for devices
_ECHO_TIMEOUT = 2.0  # seconds without progress, after which an echo is given up


@dataclass
class _Delivery:
    """The update for one device."""

    topics: Topics
    sequence: int
    message: bytes = b""  # empty until it is sent, and again if it must be sent anew
    echoed: bool = False  # MQTT 3.1.1 acknowledges a denied message too, so only its echo is proof
    answer: Answer | None = None


class _Silent(Notices):
    def say(self, kind: str, text: str, burst: int = 3) -> None:
        """Trouble ends up in an error, or in the answers."""


class Sending(Listener):
    """Sends `artifact` to `devices` through the broker in `config`. The rest is as in `deploy`."""

    def __init__(
        self,
        config: Config,
        artifact: Artifact,
        key: Ed25519PrivateKey,
        devices: list[str],
        undo: bool,
        new_channels: bool,
    ) -> None:
        self._artifact, self._content = artifact, artifact_file.encode(artifact)
        self._key, self._undo, self._new_channels = key, undo, new_channels
        self._prefix, now = config.topics.prefix, time.time_ns() // 1000
        self._deliveries = {escape(name): _Delivery(Topics(self._prefix, name), now) for name in devices}
        self._statuses: Statuses = {}
        self._begun, self._resent, self._progress_at = False, False, 0.0
        identity = Identity(f"cusum-deploy-{os.urandom(5).hex()}")
        self._connection = Connection(config.broker, identity, self, _Silent(), 2 * artifact_file.MAX_BYTES)
        own = [(d.topics.update(artifact.name), d.topics.answer(artifact.name)) for d in self._all()]
        self._connection.subscribe([f"{self._prefix}/+/status", *(topic for pair in own for topic in pair)])

    def run(self, wait: float, advance: Callable[[float], None]) -> list[Answer]:
        """Each device's answer after at most `wait` seconds. `advance` is told how many more have come."""
        connection, answered = self._connection, 0
        try:
            self._connect()
            start = self._progress_at = time.monotonic()
            while not self._is_over(time.monotonic() - start, wait):
                self._send_some()
                connection.poll(0.05, [])
                before, answered = answered, sum(d.answer is not None for d in self._all())
                advance(answered - before)
        finally:
            connection.close()
        answers = [delivery.answer or self._unanswered(delivery) for delivery in self._all()]
        needed = artifact_file.format_of(self._artifact)
        return [with_upgrade_advice(answer, needed, self._statuses) for answer in answers]

    def on_subscribed(self) -> None:
        """Begin to send, or after a lost connection send again what has not been echoed."""
        if not self._connection.refused:
            self._begun = True
            self._queue_again()

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        """Take a status, an update or an answer."""
        device, *_, kind = topic.decode(errors="replace").removeprefix(f"{self._prefix}/").split("/")
        delivery = self._deliveries.get(device)
        with suppress(ValueError, LookupError, TypeError):  # what is not one of our messages
            if kind == "status":
                self._statuses[device] = status = {**decode("json", payload, 0)}
                if delivery and status["status"] == "online" and status["update_key"] is None:
                    self._refused(delivery, NO_KEY)
            elif delivery and not delivery.answer:
                if kind == "update":
                    self._on_update(delivery, payload, retained)
                else:
                    self._on_answer(delivery, decode("json", payload, 0))

    def _all(self) -> list[_Delivery]:
        return list(self._deliveries.values())

    def _connect(self) -> None:
        connection, deadline = self._connection, time.monotonic() + _BROKER_TIMEOUT
        while not (connection.ready or connection.failure or time.monotonic() > deadline):
            connection.poll(0.05, [])
        if connection.refused:
            raise CusumError(f"{connection.warnings[0]} Nothing was sent.")
        if not self._begun:
            cause = connection.failure or "it does not answer"
            raise CusumError(
                f"Cannot connect to {connection.broker.address} ({cause}). "
                "Nothing was sent. Check --broker, and that the broker runs."
            )

    def _is_over(self, seconds: float, wait: float) -> bool:
        """However short the wait for devices, the broker gets the time to take each update."""
        unanswered = [delivery for delivery in self._all() if not delivery.answer]
        if self._connection.settled and all(delivery.echoed for delivery in unanswered):
            return seconds >= wait or not unanswered
        timeout = _ECHO_TIMEOUT if self._connection.settled else _BROKER_TIMEOUT
        return seconds >= wait and time.monotonic() >= self._progress_at + timeout

    def _send_some(self) -> None:
        """A few at a time, and once more if echoes fail: a broker drops what overflows its queue for us."""
        stalled = time.monotonic() > self._progress_at + _ECHO_TIMEOUT / 2
        if stalled and self._connection.settled and not self._resent:
            self._resent = True
            self._queue_again()
        for delivery in self._all():
            if not (delivery.message or delivery.answer) and self._connection.has_room:
                self._send(delivery)

    def _queue_again(self) -> None:
        for delivery in self._all():
            if not delivery.echoed:
                delivery.message = b""

    def _send(self, delivery: _Delivery) -> None:
        update = Update(
            delivery.topics.base, delivery.sequence, self._content, self._undo, self._new_channels
        )
        delivery.message = sign(update, self._key)
        self._connection.publish(delivery.topics.update(self._artifact.name), delivery.message, True)

    def _on_update(self, delivery: _Delivery, message: bytes, retained: bool) -> None:
        """Our echo, or the update before ours, which may come from a workstation whose clock was ahead."""
        if retained:
            self._progress_at = time.monotonic()
        if delivery.message and message == delivery.message:
            delivery.echoed, self._progress_at = True, time.monotonic()
        elif retained and (last := verify(message, self._key.public_key()).sequence) >= delivery.sequence:
            delivery.sequence, delivery.message, delivery.echoed = last + 1, b"", False

    def _on_answer(self, delivery: _Delivery, answer: dict[str, Any]) -> None:
        if not delivery.message or answer["id"] != update_id(delivery.message):
            return
        if answer["accepted"] is not True:
            self._refused(delivery, str(answer["reason"]))
            return
        running = tuple(dict.fromkeys(str(item["fingerprint"]) for item in answer["artifacts"]))
        monitors = ", ".join(f"{item['monitor']} runs {item['fingerprint']}" for item in answer["artifacts"])
        text = monitors if answer["changed"] else f"{monitors}; nothing has changed"
        delivery.answer = Answer(delivery.topics.device, "accepted", text, running)

    def _refused(self, delivery: _Delivery, reason: str) -> None:
        """The update is withdrawn, or the device might take it long after, when its config has changed."""
        if delivery.answer is None:
            delivery.answer = Answer(delivery.topics.device, "refused", reason)
            self._connection.publish(delivery.topics.update(self._artifact.name), b"", True)

    def _unanswered(self, delivery: _Delivery) -> Answer:
        device, topic = delivery.topics.device, delivery.topics.update(self._artifact.name)
        if not delivery.echoed:
            text = f'The broker did not pass on "{topic}". Check its access rules and its limit on size.'
            return Answer(device, "unsent", text)
        return waiting(device, topic, self._statuses)
