"""One connection to the broker, from its opening to its loss. It is never reused, so paho resends nothing."""

import select
import socket
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.wire import REDELIVERED, Deliver, Wire

_KEEPALIVE = 30
_BATCH = 200  # messages read from a websocket before they are acknowledged


@dataclass(frozen=True)
class Identity:
    """With `persistent`, the broker queues messages while the client is away."""

    client_id: str
    persistent: bool = False
    will: tuple[str, bytes] | None = None  # a retained message


class Link:
    def __init__(self, broker: Broker, identity: Identity, deliver: Deliver) -> None:
        websockets = broker.address.scheme in ("ws", "wss")
        self.client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=not identity.persistent,
            transport="websockets" if websockets else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._broker, self._deliver = broker, deliver
        self._error = ""
        self._wire = None if websockets else Wire(broker.tls)
        if context := self._wire or broker.tls:
            client.tls_set_context(context)  # type: ignore[arg-type]
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if identity.will:
            client.will_set(*identity.will, qos=1, retain=True)
        client.ws_set_options(broker.address.path)
        client.max_inflight_messages = 0  # callers keep their own window
        client.on_message = self._from_paho

    def open(self) -> None:
        """Raises OSError, or another of paho's errors, with the cause."""
        self.client.connect(self._broker.address.host, self._broker.address.port, _KEEPALIVE)
        with socket.socket(fileno=socket.dup(self._socket().fileno())) as same:
            same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def failure(self) -> str:
        """Why the link is dead; empty while it lives."""
        if error := self._error or (self._wire and self._wire.error):
            return error
        return "" if self.client.socket() else "the broker closed the connection, or stopped answering"

    def wait(self, seconds: float, wake: list[int]) -> bool:
        """Send what is queued, then sleep until there is something to read or `wake` is readable."""
        self.flush()
        if self.failure:
            return False
        own = self._socket()
        blocked = self._wire.unsent if self._wire else self.client.want_write()
        return (
            bool(own.pending())
            or own in select.select([own, *wake], [own] if blocked else [], [], seconds)[0]
        )

    def read(self, limit: int) -> None:
        if wire := self._wire:
            wire.receive(self._deliver, limit)
            self._hand_over(wire)
            return
        for _ in range(_BATCH):
            self._let_paho_read()
            if not self.wait(0, []):
                break

    def keep_alive(self) -> None:
        if self._wire:
            self._wire.vouch()
            self._hand_over(self._wire)
        self.client.loop_misc()

    def acknowledge(self, ids: list[int]) -> None:
        if self._wire:
            self._wire.acknowledge(ids)
        else:
            for packet_id in ids:
                self.client.ack(packet_id, 1)

    def flush(self) -> None:
        if self.client.want_write():
            self.client.loop_write()
        if self._wire and self.client.socket():
            self._wire.flush()

    def close(self, politely: bool) -> None:
        """Unless `politely`, the broker publishes the will."""
        if politely and not self.failure:
            self.client.disconnect()
            self.flush()
        if own := self.client.socket():
            with suppress(OSError):
                own.close()
        self.client.on_message = None

    def _hand_over(self, wire: Wire) -> None:
        while wire.for_paho and self.client.socket() and not self._error:
            self._let_paho_read()

    def _let_paho_read(self) -> None:
        try:
            self.client.loop_read()
        except (ValueError, LookupError, struct.error) as error:
            self._error = f"the broker sent a malformed packet: {error}"

    def _socket(self) -> Any:
        return self.client.socket()

    def _from_paho(self, client: Any, userdata: Any, message: paho.MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # brokers pass on no such topic
            flags = int(message.retain) | (REDELIVERED if message.dup else 0)
            self._deliver(
                message.topic.encode(), bytes(message.payload), flags, message.mid if message.qos else 0
            )
