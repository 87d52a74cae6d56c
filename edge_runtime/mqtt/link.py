"""One connection to the broker, from its opening to its loss.

A link joins a paho client, which speaks the protocol, to a `Wire`, which moves the bytes. It has no thread:
its owner calls `wait` and `read` in turn. It is never reused, so paho resends nothing by itself.
"""

import select
import ssl
import struct
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.wire import Deliver, Wire

_KEEPALIVE = 30  # seconds of silence before a ping, and as many again before the broker counts as lost
_IP_ADDRESS_MISMATCH = 64  # OpenSSL's X509_V_ERR_IP_ADDRESS_MISMATCH


@dataclass(frozen=True)
class Identity:
    """Who a client is to the broker, and what the broker keeps for it.

    With `persistent`, the broker queues messages while the client is away. `will` is the topic and payload
    that it retains if the client vanishes. The filters in `unqueued` are subscribed at QoS 0, so that a burst
    on them cannot overflow the broker's queue for this client and crowd out the rest.
    """

    client_id: str
    persistent: bool = False
    will: tuple[str, bytes] | None = None
    unqueued: tuple[str, ...] = ()


class _Client(paho.Client):
    unqueued: tuple[str, ...] = ()

    def subscribe(self, topic: Any, *more: Any, **options: Any) -> Any:
        if isinstance(topic, list):
            topic = [(name, 0 if name in self.unqueued else qos) for name, qos in topic]
        return super().subscribe(topic, *more, **options)


class Link:
    """A connection to `broker` as `identity`, which passes each message to `deliver`.

    `client` is the paho client, for subscribing and publishing.
    """

    def __init__(self, broker: Broker, identity: Identity, deliver: Deliver) -> None:
        self.client = client = _Client(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=not identity.persistent,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.unqueued = identity.unqueued
        self._address, self._deliver = broker.address, deliver
        self._error = ""
        self._wire = Wire(broker)
        client.tls_set_context(self._wire)  # type: ignore[arg-type]
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if identity.will:
            client.will_set(*identity.will, qos=1, retain=True)
        client.max_inflight_messages = 0  # callers keep their own window

    def open(self) -> None:
        """Connect, and queue the login. Raises OSError or ValueError with the cause."""
        try:
            self.client.connect(self._address.host, self._address.port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            if error.verify_code == _IP_ADDRESS_MISMATCH:  # the Common Name counts only for host names
                error.verify_message += (
                    " Put the certificate's host name in the URL, "
                    f"or issue it again with subjectAltName=IP:{self._address.host}"
                )
            raise

    @property
    def failure(self) -> str:
        """Why the link is dead; empty while it lives."""
        if error := self._error or self._wire.error:
            return error
        return "" if self.client.socket() else "the broker closed the connection, or stopped answering"

    def wait(self, seconds: float, wake: list[int]) -> bool:
        """Send what is queued, then sleep up to `seconds`. Returns whether there is something to read.

        The sleep also ends when one of the descriptors in `wake` is readable.
        """
        self.flush()
        if self.failure:
            return False
        if self._wire.pending():
            return True
        own = self._wire.fileno()
        return own in select.select([own, *wake], [own] if self._wire.unsent else [], [], seconds)[0]

    def read(self, limit: int) -> None:
        """Handle what has come. A payload of more than `limit` bytes is cut short, but stays over it."""
        self._wire.receive(self._deliver, limit)
        self._let_paho_read()

    def keep_alive(self) -> None:
        """Ping the broker if that is due, and notice its silence. Call it about once a second."""
        self._wire.report_traffic()
        self._let_paho_read()
        self.client.loop_misc()

    def acknowledge(self, ids: list[int]) -> None:
        """Tell the broker that it may forget the messages with these packet `ids`."""
        self._wire.acknowledge(ids)

    def flush(self) -> None:
        """Send as much of what is queued as the socket takes without blocking."""
        if self.client.want_write():
            self.client.loop_write()
        if self.client.socket():
            self._wire.flush()

    def close(self, politely: bool) -> None:
        """End the connection. Unless `politely`, the broker publishes the will."""
        if politely and not self.failure:
            self.client.disconnect()
            self.flush()
        if self.client.socket():
            with suppress(OSError):
                self._wire.close()

    def _let_paho_read(self) -> None:
        try:
            while self._wire.for_paho and self.client.socket() and not self._error:
                self.client.loop_read()
        except (ValueError, LookupError, struct.error) as error:
            self._error = f"the broker sent a malformed packet: {error}"
