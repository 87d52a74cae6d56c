"""Staying connected and subscribed, whatever the broker does. All of it runs in the caller's thread."""

import random
import select
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from edge_runtime.host.notices import Notices
from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.link import Identity, Link
from edge_runtime.mqtt.redeliveries import Redeliveries
from edge_runtime.mqtt.topics import disjoint, fewest
from edge_runtime.mqtt.wire import REDELIVERED, RETAIN

_WINDOW = 32  # messages sent and not yet acknowledged
_FIRST_RETRY, _LONGEST_RETRY = 0.2, 5.0
_UNSENT = 16 << 10  # bytes that may wait in the kernel while the line still counts as clear
_BRIEF = 30.0  # seconds; several connections in a row that end sooner point to a clash


class Listener:
    """What a connection tells its owner."""

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        """A message has come."""

    def on_open(self) -> None:
        """A new connection is about to deliver. What was unacknowledged on the last one is void."""

    def on_subscribed(self) -> None:
        """The broker has answered for every filter."""

    def on_doubt(self) -> None:
        """The broker has gone, or has forgotten us, and may have lost what it had acknowledged."""

    def before_acknowledging(self) -> None:
        """The last chance to store what the messages since the last call have caused."""


class Connection:
    """A client of `broker` as `identity`, which tells `listener` what happens, and cuts payloads at `limit`.

    It does nothing between two calls of `poll`. Each attempt to connect makes a new `Link`.
    """

    def __init__(
        self, broker: Broker, identity: Identity, listener: Listener, notices: Notices, limit: int
    ) -> None:
        self.broker, self.identity, self.limit = broker, identity, limit
        self.ready = False  # connected, and the subscriptions are answered
        self.receiving = True  # if not, messages stay with the broker
        self.filters: list[str] = []
        self.obsolete: set[str] = set()  # filters that the broker's session may still hold
        self.refused: list[str] = []
        self.failure = ""  # why the last connection or attempt ended
        self.redeliveries = Redeliveries()
        self._listener, self._notices = listener, notices
        self._link: Link | None = None
        self._accepted: float | None = None
        self._refusal = ""
        self._wanted: list[str] = []  # the filters as they were asked for, before overlaps were widened
        self._fetches = 0
        self._link_is_paced = False
        self._retry_at = self._ping_at = 0.0
        self._failures = self._ejections = 0
        self._unacknowledged: list[int] = []
        self._answers: dict[int | None, Callable[[Any], None]] = {}

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the broker refuses or keeps doing."""
        found = [
            f'The broker refused the subscription to "{f}". Check its access rules.' for f in self.refused
        ]
        if self._ejections >= 3 and not (self._accepted and time.monotonic() > self._accepted + _BRIEF):
            found.append(
                "The broker keeps ending the connection. Most likely another client has the same id, "
                f'"{self.identity.client_id}": give each service its own device name. '
                "Some brokers also do this when their rules forbid a topic."
            )
        return found

    @property
    def has_room(self) -> bool:
        """Whether another message may be published now."""
        return self.ready and len(self._answers) < _WINDOW

    @property
    def settled(self) -> bool:
        """Whether the broker has answered all that was sent."""
        return not self._answers

    @property
    def fetching(self) -> bool:
        """Whether the broker has yet to answer a `fetch_retained`."""
        return self._fetches > 0

    def subscribe(self, filters: Iterable[str], besides: Iterable[str] = ()) -> None:
        """From now on, these `filters` and those `besides`, and no others.

        Each message on `filters` comes once. To that end others may come too, which the listener must ignore.
        """
        filters, besides = list(filters), list(besides)
        self._wanted = fewest([*filters, *besides])
        self._use(fewest([*disjoint(filters), *besides]))

    def fetch_retained(self, topic_filter: str) -> None:
        """Get what is retained under a filter, at QoS 0, which spares it the broker's queue for us."""
        if not self._link or topic_filter in self.filters:
            return
        client = self._link.client

        def answered(codes: Any) -> None:
            self._fetches -= 1
            client.unsubscribe(topic_filter)

        self._fetches += 1
        self._answers[client.subscribe(topic_filter, 0)[1]] = answered

    def publish(
        self, topic: str, payload: bytes, retain: bool, then: Callable[[Any], None] | None = None
    ) -> None:
        """At QoS 1. `then` is called once the broker has it. Nothing is kept if the connection is lost."""
        acknowledged = self.redeliveries.count - len(self._unacknowledged)

        def answered(answer: Any) -> None:
            self.redeliveries.confirm(acknowledged)
            (then or _ignore)(answer)

        if self._link:
            self._answers[self._link.client.publish(topic, payload, 1, retain).mid] = answered

    def is_clear(self) -> bool:
        """Whether a message sent now would leave at once, behind next to nothing."""
        if not (self.has_room and self._link):
            return False
        self._link.flush()
        if self._link.failure or not (own := self._link.client.socket()):
            return False
        if not self._link_is_paced:
            self._link_is_paced = True
            # The kernel would take megabytes for a slow line. So it is told to call the socket full sooner.
            with suppress(OSError, AttributeError), socket.socket(fileno=socket.dup(own.fileno())) as same:
                same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT)
        return bool(select.select([], [own], [], 0)[1])

    def publish_unconfirmed(self, topic: str, payload: bytes) -> None:
        """At QoS 0: the broker does not answer, and queues it for no one who is away."""
        if self._link:
            self._link.client.publish(topic, payload)

    def poll(self, seconds: float, wake: list[int]) -> None:
        """Handle one batch of traffic, waiting this long for it unless `wake` becomes readable."""
        now = time.monotonic()
        if (link := self._link) is None:
            if now >= self._retry_at:
                self._open()
            elif wake:
                select.select(wake, [], [], min(seconds, self._retry_at - now))
            else:  # Windows refuses to select on nothing
                time.sleep(min(seconds, self._retry_at - now))
            return
        if link.wait(seconds, wake):
            link.read(self.limit)
            self._listener.before_acknowledging()
            link.acknowledge(self._unacknowledged)
            self._unacknowledged.clear()
        if now >= self._ping_at:
            self._ping_at = now + 1
            link.keep_alive()
        if link.failure:
            self._lost(self._refusal or link.failure)

    def close(self, politely: bool = True) -> None:
        """Disconnect. Unless `politely`, the broker publishes the will."""
        if self._link:
            self._link.close(politely)
        self._link, self._accepted, self.ready, self._refusal = None, None, False, ""
        self._fetches, self._link_is_paced = 0, False
        self._answers.clear()

    def _open(self) -> None:
        self._link = link = Link(self.broker, self.identity, self._deliver)
        link.client.on_connect = self._connected
        link.client.on_publish = lambda _, __, mid, code, *___: self._answers.pop(mid, _ignore)(code)
        link.client.on_subscribe = link.client.on_unsubscribe = link.client.on_publish
        try:
            link.open()
        except ssl.SSLCertVerificationError as error:
            self._lost(
                f"its certificate is not trusted: {error.verify_message}. Check ca_file, host name and clock"
            )
        except (OSError, ValueError) as error:
            self._lost(str(error))
        else:
            self.redeliveries.expect(self.redeliveries.marks())
            self._listener.on_open()

    def _connected(self, client: Any, userdata: Any, flags: Any, code: Any, properties: Any) -> None:
        if code.is_failure:
            self._refusal = f"it answered: {code}. Check the username, password and certificate"
            if (password := self.broker.password) and password != password.strip():
                self._refusal += "; the password in its file begins or ends with a space"
            return
        self._accepted = time.monotonic()
        self._notices.say("connected", f"Connected to {self.broker.address}.", burst=1)
        if not flags.session_present:
            self.redeliveries.expect([])
            self._listener.on_doubt()
        self._subscribe()

    def _use(self, filters: list[str]) -> None:
        self.obsolete = (self.obsolete | set(self.filters)) - set(filters)
        self.filters = filters
        if self._accepted:
            self._subscribe()

    def _subscribe(self) -> None:
        assert self._link
        client, filters, obsolete = self._link.client, self.filters, sorted(self.obsolete)

        def answered(codes: list[Any]) -> None:
            refused = [name for name, code in zip(filters, codes, strict=False) if code.is_failure]
            if not {*refused} <= {*self._wanted}:  # its rules allow no wider filter, so risk the copies
                self._use(self._wanted)
                return
            self.refused = refused
            self.ready = True
            for warning in self.warnings:
                self._notices.say("broker", f"warning: {warning}")
            self._listener.on_subscribed()

        if obsolete:
            self._answers[client.unsubscribe(obsolete)[1]] = lambda _: self.obsolete.difference_update(
                obsolete
            )
        if filters:
            self._answers[client.subscribe([(name, 1) for name in filters])[1]] = answered
        else:
            answered([])

    def _deliver(self, topic: bytes, payload: bytes, flags: int, packet_id: int) -> None:
        if not self.receiving:
            return
        if packet_id:
            self._unacknowledged.append(packet_id)
            if self.redeliveries.is_known(packet_id, payload, flags & REDELIVERED != 0):
                self._notices.counters["repeats"] += 1
                return
        self._listener.on_message(topic, payload, flags & RETAIN == RETAIN)

    def _lost(self, cause: str) -> None:
        now, address, self.failure = time.monotonic(), self.broker.address, cause
        if self._accepted:
            self._ejections = self._ejections + 1 if now < self._accepted + _BRIEF else 0
            self._failures = 0
            self._notices.count("disconnections", f"Lost {address} ({cause}). Reconnecting.")
            self._listener.on_doubt()
        else:
            self._failures, self._ejections = self._failures + 1, 0
            self._notices.count("failed_connections", f"Cannot connect to {address} ({cause}). Trying again.")
        self.close(politely=False)
        wait = min(_FIRST_RETRY * 1.5 ** min(self._failures + self._ejections, 20), _LONGEST_RETRY)
        self._retry_at = now + wait * random.uniform(0.5, 1)


def _ignore(answer: Any) -> None:
    pass
