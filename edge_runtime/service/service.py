"""The loop that reads, detects, stores and publishes, all in one thread.

Each turn takes a batch of messages, stores the events that they caused, and only then acknowledges them and
publishes. All that depends on time, such as health, states and checkpoints, is done on a tick.
"""

import time
from collections.abc import Callable
from pathlib import Path

from edge_runtime.config.feed import Plan
from edge_runtime.config.file import Config
from edge_runtime.errors import CusumError, suggest
from edge_runtime.host.interrupts import Interrupts
from edge_runtime.host.notices import Notices, log
from edge_runtime.mqtt.connection import Connection, Listener
from edge_runtime.mqtt.topics import Topics, match
from edge_runtime.service import session, state_dir, systemd
from edge_runtime.service.answers import take_updates
from edge_runtime.service.inbox import Delivery, Inbox
from edge_runtime.service.publisher import Publisher, encode
from edge_runtime.service.reports import Reports
from edge_runtime.service.router import Router
from edge_runtime.service.sharing import Sharing
from edge_runtime.service.status import Status
from edge_runtime.service.store import Store, stored_keys
from edge_runtime.service.streams import Streams
from edge_runtime.service.updates import Updates

_TICK = 0.2  # seconds
_FAREWELL = 3.0  # seconds that a stopping service gives the broker to acknowledge

Setup = tuple[Config, list[Plan]]


class Service(Listener):
    """Runs a `setup`, with its state in `folder`. `load` reads the set-up again, for SIGHUP."""

    def __init__(self, setup: Setup, load: Callable[[], Setup], folder: Path) -> None:
        self.config, plans = setup
        self._load, self._reload_problem, self._update_problem = load, "", ""
        self.notices = notices = Notices()
        self.store = Store(folder, notices)
        self.publisher = Publisher(self.store, notices, self.config.limits.outbox)
        self.reports = Reports(self.config, self.publisher, notices)
        self.sharing = Sharing(self.config.topics, notices)
        self.streams = Streams(self.store, self.reports, self.sharing, notices)
        self.status = Status(self.reports, self.streams, self.publisher, notices, self._warnings)
        self.updates = Updates(self.store)
        self._inbox = Inbox(self._update)
        self.store.refill = self._store_everything
        self._requests = state_dir.Requests(folder, self._reset)
        self._watchdog = systemd.Watchdog()
        self._tick_at = self._status_at = 0.0
        self._checkpointed = time.monotonic()
        self._swept = False
        last = session.Session.load(self.store, self.config)
        self._connection = self._connect(last.filters)
        self._connection.redeliveries.expect(last.handled)
        self._leave(
            Topics(last.prefix, last.device, last.home_assistant), stored_keys(folder, "stream") or []
        )
        self.streams.load(self.updates.overlay(plans), raise_again=not last.signed_off)
        self._route()

    def run(self, interrupts: Interrupts) -> None:
        """Until `interrupts` says stop."""
        self._requests.serve()
        self.store.commit()
        systemd.notify("READY=1")
        while not interrupts.stop:
            if interrupts.take_reload():
                self._reload()
            self._connection.poll(max(self._tick_at - time.monotonic(), 0), interrupts.wake)
            if (now := time.monotonic()) >= self._tick_at:
                self._tick(now)
            self._send()
        self._stop()

    def apply(self, config: Config, plans: list[Plan]) -> None:
        """Change the set-up between two samples. The store has all of the change, or none."""
        self.streams.review(self._router.touched, time.monotonic(), listening=False)
        old, self.config = self.config, config
        if (old.broker, old.topics) != (config.broker, config.topics):
            self._sign_off(old.topics)
            self._connection = self._connect([*self._connection.filters, *self._connection.obsolete])
        self.sharing.topics = config.topics
        self.reports.config, self.publisher.limit = config, config.limits.outbox
        self._connection.limit = config.limits.payload_bytes
        self._leave(old.topics, list(self.streams.by_name))
        self.streams.adopt(plans)
        self._route()
        self.store.commit(urgent=True)

    def on_message(self, topic: bytes, payload: bytes, retained: bool) -> None:
        self._router.route(topic, payload, retained, time.time())

    def on_open(self) -> None:
        self.publisher.rewind()
        self.reports.announced.clear()
        self.streams.resume()
        self._inbox.reopen()

    def on_doubt(self) -> None:
        self.streams.raise_again()

    def on_subscribed(self) -> None:
        self.status.show()
        self._inbox.fetch(self._connection, time.monotonic())
        for stream in self.streams.by_name.values():
            self.reports.show(stream)
        if not self._swept:
            self._swept = True
            self._connection.fetch_retained(self.config.topics.state("+"))

    def before_acknowledging(self) -> None:
        if self.streams.flipped:
            self.streams.flipped = False
            session.save(self.store, self.config, self._connection)
            self.store.commit()

    def _on_other(self, topic: str, payload: bytes, retained: bool) -> None:
        """A message that is no sensor's. A retained state of ours without a stream is a leftover."""
        levels = match(self.config.topics.state("+"), topic)
        if retained and payload and levels and levels[0] not in self.streams.by_name:
            self.reports.hide(levels[0])
        elif match(self.config.topics.updates, topic):
            if not payload:
                self._update_problem = ""
            self._inbox.add(topic, payload, retained)

    def _update(self, deliveries: list[Delivery]) -> None:
        for topic, answer in take_updates(deliveries, self.updates, self.config, self._swap):
            self._update_problem = "" if answer["accepted"] else f"An update was refused. {answer['reason']}"
            if self._update_problem:
                self.notices.count("refused_updates", self._update_problem)
            self._connection.publish(topic, encode(answer), False)

    def _swap(self, plans: list[Plan], names: list[str]) -> None:
        self._update_problem = ""
        self.apply(self.config, plans)
        self.status.show()
        self.publisher.pump(self._connection)  # so that the status is up to date before the answer goes
        for name in names:
            log(f'Accepted an update of "{name}".')

    def _tick(self, now: float) -> None:
        self._tick_at = now + _TICK
        self.streams.review(self._router.touched, now, self._connection.ready)
        self.sharing.tick(now)
        self._inbox.tick(self._connection, now, self._connection.redeliveries.count)
        self._requests.serve()
        if now >= self._status_at:
            self._status_at = now + min(self.config.report_every, 1.0)
            self.status.show_if_due(now)
            self.notices.summarise()
        if now >= self._checkpointed + self.config.checkpoint_every:
            self._checkpointed = now
            self._checkpoint()
        self._watchdog.feed(now)

    def _send(self) -> None:
        """Events and states first. They leave the connection no room while any of them waits."""
        self.publisher.pump(self._connection)
        self.sharing.pump(self._connection)

    def _checkpoint(self) -> None:
        if self.streams.checkpoint():
            session.save(self.store, self.config, self._connection)
        self.store.commit(urgent=True)

    def _store_everything(self) -> None:
        self.streams.checkpoint(everything=True)
        self.publisher.store_all()
        self.updates.store_all()
        session.save(self.store, self.config, self._connection)

    def _connect(self, earlier_filters: list[str]) -> Connection:
        config = self.config
        connection = Connection(
            config.broker, session.identity(config), self, self.notices, config.limits.payload_bytes
        )
        connection.obsolete.update(earlier_filters)
        return connection

    def _route(self) -> None:
        config, plans = self.config, self.streams.plans.values()
        feeds = [plan.feed for plan in plans]
        limit = config.limits.payload_bytes
        self._router = Router(
            feeds,
            config.topics,
            limit,
            self.notices,
            self.streams.find,
            self._on_other,
            self.streams.existing,
        )
        names = {plan.artifact.name for plan in plans if config.update_key}
        self._inbox.topics = sorted(map(config.topics.update, names))
        self._connection.subscribe(self._router.filters, [config.topics.updates] if names else [])
        session.save(self.store, config, self._connection)
        for plan in plans:
            if plan.deployed:
                log(f"{plan.feed.name} runs the deployed artifact {plan.fingerprint}, in place of its file.")
        for text in (*config.notes, *(warning for plan in plans for warning in plan.warnings)):
            log(f"warning: {text}")

    def _leave(self, old: Topics, streams: list[str]) -> None:
        """Remove what was retained under an earlier device name or prefix."""
        if old != self.config.topics:
            self.publisher.withdraw(old.status)
            for stream in streams:
                self.reports.hide(stream, old)

    def _reload(self) -> None:
        try:
            config, files = self._load()
        except CusumError as error:
            self._reload_problem = f"The reload failed, so the old set-up goes on. {error}"
            self.notices.counters["failed_reloads"] += 1
            log(f"warning: {self._reload_problem}")
            return
        self._reload_problem = ""
        self.apply(config, self.updates.overlay(files))
        log(f"Reloaded. Monitors: {', '.join(self.streams.plans)}.")

    def _reset(self, name: str, forget: bool) -> None:
        if not (stream := self.streams.by_name.get(name)):
            raise CusumError(f'There is no stream "{name}". {suggest(name, self.streams.by_name)}')
        self.streams.reset(stream, forget)
        self._router.forget_routes()
        self.store.commit(urgent=True)
        log(f"{name} was {'forgotten' if forget else 'reset'}.")

    def _warnings(self) -> list[str]:
        of_plans = [warning for plan in self.streams.plans.values() for warning in plan.warnings]
        own = filter(None, [self._reload_problem, self._update_problem])
        return [*self.store.warnings, *self._connection.warnings, *own, *of_plans]

    def _stop(self) -> None:
        systemd.notify("STOPPING=1")
        self.streams.review(self._router.touched, time.monotonic(), listening=False)
        self._checkpoint()
        self.streams.show_news(until=float("inf"))
        signed_off = self._sign_off(self.config.topics)
        session.save(self.store, self.config, self._connection, signed_off)
        self.store.commit(urgent=True)
        self.notices.summarise(final=True)

    def _sign_off(self, topics: Topics) -> bool:
        """True if the broker answers the last status, which also proves that it has our acknowledgements."""
        connection, deadline = self._connection, time.monotonic() + _FAREWELL
        connection.receiving = False
        self.sharing.close_all()
        self._drain(deadline, self._send)
        if connection.ready:
            connection.publish(topics.status, encode(self.status.describe("offline")), True)
            self._drain(deadline + 1, lambda: None)
        answered = connection.ready and connection.settled
        connection.close(politely=answered)
        return answered

    def _drain(self, deadline: float, send: Callable[[], None]) -> None:
        send()
        while self._connection.ready and not self._connection.settled and time.monotonic() < deadline:
            self._connection.poll(0.1, [])
            send()
