"""All the streams of a device: their coming and going, their health, and their place in the store."""

import time
from collections.abc import Iterable
from typing import cast

from edge_runtime.config.feed import Feed, Plan
from edge_runtime.detect.events import Event
from edge_runtime.host.notices import Notices
from edge_runtime.mqtt.topics import stream_name
from edge_runtime.service.intake import Intake
from edge_runtime.service.reports import Reports
from edge_runtime.service.sharing import Sharing
from edge_runtime.service.store import Store
from edge_runtime.service.stored import Stored
from edge_runtime.service.stream import Stream

_UNREADABLE = (ValueError, TypeError, KeyError, OverflowError)


class Streams:
    """The streams `by_name`, and the `plans` by monitor that they run under."""

    def __init__(self, store: Store, reports: Reports, sharing: Sharing, notices: Notices) -> None:
        self._sharing = sharing
        self.by_name: dict[str, Stream] = {}
        self.plans: dict[str, Plan] = {}
        self.flipped = False  # an event has come since the owner last cleared this
        self._store, self._reports, self._notices = store, reports, notices
        self._unsaved: set[Stream] = set()
        self._unshown: dict[Stream, float] = {}  # when each is due
        self._waiting: set[Stream] = set()  # time alone may complete their next sample
        self._stand_ins: dict[str, Stream] = {}  # by monitor
        self._emit = self._on_event  # one bound method for all streams

    def load(self, plans: Iterable[Plan], raise_again: bool) -> None:
        """Go on from the store. With `raise_again`, as by that method, before anything can close them."""
        self.plans = {plan.feed.name: plan for plan in plans}
        for name, content in self._store.rows("stream"):
            try:
                stored = Stored.unpack(content)
            except _UNREADABLE:
                self._store.drop_corrupt("stream", name)
            else:
                if raise_again and stored.raised:
                    self._reports.event_again(name, stored.raised)
                self._revive(name, stored)
        self._expect()

    def adopt(self, plans: Iterable[Plan]) -> None:
        """Change to other plans, between two samples. Streams whose artifact and wiring stay go on."""
        self.plans = {plan.feed.name: plan for plan in plans}
        self._sharing.close_all()
        for stream in list(self.by_name.values()):
            old, new = stream.plan, self.plans.get(stream.feed.name)
            if new and (new.wiring, new.fingerprint) == (old.wiring, old.fingerprint):
                stream.rebind(new, self._shares)
                stream.silence.excuse(stream.silence.heard, new.feed)  # its timeout may be another now
            else:
                self._discard(stream)
                if stream.saved or not stream.blank:
                    self._revive(stream.name, stream.stored())
        self._expect()

    def find(self, feed: Feed, name: str) -> Stream | None:
        """The stream of this name, new if need be; None past the limit."""
        stand_in = self._stand_ins.pop(feed.name, None)
        if stand_in and stand_in.name != name:
            self._remove(stand_in)
        if stream := self.by_name.get(name):
            return stream
        if len(self.by_name) >= (limit := self._reports.config.limits.streams):
            text = f'"{name}" is not watched: limits.streams is {limit}. Raise it, or narrow the topic.'
            self._notices.count("refused_streams", text)
            return None
        return self._add(name, self.plans[feed.name])

    def existing(self, feed: Feed, name: str) -> Stream | None:
        """The stream of this name, or else the one that stands in for its monitor."""
        return self.by_name.get(name) or self._stand_ins.get(feed.name)

    def raise_again(self) -> None:
        """Send the `raised` of each open incident once more, as the broker may have lost it in a crash."""
        for stream in self.by_name.values():
            if stream.raised:
                self._reports.event_again(stream.name, stream.raised)

    def reset(self, stream: Stream, forget: bool) -> None:
        """Carry out `cusum-edge reset`."""
        stream.reset()
        self._save(stream)
        self._reports.show(stream)
        if forget:
            self._remove(stream)
            self._expect()

    def resume(self) -> None:
        """The broker is back."""
        now, wall = time.monotonic(), time.time()
        for stream in self.by_name.values():
            stream.resume(now, wall)

    def review(self, touched: set[Intake], now: float, listening: bool) -> None:
        """End the periods that are over, check the health of streams, and publish what is due."""
        news = {stream for stream in cast(set[Stream], touched) if self.by_name.get(stream.name) is stream}
        touched.clear()
        self._waiting = {stream for stream in self._waiting | news if stream.waiting}
        if listening:
            news.update(stream for stream in self._waiting if stream.idle(now))
            news.update(s for s in self.by_name.values() if now >= s.silence.deadline and not s.silence.stale)
        for stream in news:
            stream.review(now, listening)
            self._log(stream)
        self._unsaved |= news
        self._unshown.update((stream, self._reports.due(stream)) for stream in news)
        self.show_news(until=now)

    def show_news(self, until: float) -> None:
        """Publish the states that are due by then, on the monotonic clock."""
        for stream in [stream for stream, due in self._unshown.items() if due <= until]:
            del self._unshown[stream]
            self._reports.show(stream)

    def checkpoint(self, everything: bool = False) -> bool:
        """Hand the store the streams that have changed. False if none has."""
        candidates = self.by_name.values() if everything else self._unsaved
        streams = [s for s in candidates if s.saved or not s.blank or s.assembler.waiting]
        for stream in streams:
            self._save(stream)
        return bool(streams)

    def _log(self, stream: Stream) -> None:
        """Count its samples, and say once what has changed in its health."""
        (was_stale, told), counters, name = stream.logged, self._notices.counters, stream.name
        stale, troubles = stream.logged = stream.verdict.blind == "stale", stream.troubles
        if stream.monitor.samples and not stream.counted and not was_stale:
            self._notices.say("started", f"{name} has its first samples.", 10)
        counters["samples"] += stream.monitor.samples - stream.counted
        counters["repeats"] += stream.assembler.repeats
        stream.counted, stream.assembler.repeats = stream.monitor.samples, 0
        if stale and not was_stale:
            self._notices.say("stale", f"warning: {name} is stale. {' '.join(troubles)}", 10)
            return
        if was_stale and not stale:
            self._notices.say("stale", f"{name} has samples again.", 10)
        for text in troubles:
            if text not in told:
                self._notices.say("streams", f"warning: {name}: {text}", 10)

    def _revive(self, name: str, stored: Stored) -> None:
        plan = self.plans.get(stored.monitor)
        if plan is None or plan.wiring != stored.wiring:
            self._close(name, stored, "removed")
            self._erase(name)
        elif plan.fingerprint != stored.fingerprint:
            self._notices.say("artifacts", f"{name} has another artifact now, and starts afresh.")
            self._close(name, stored, "update")
            self._start_afresh(name, plan, stored)
        else:
            try:
                self._restore(self._add(name, plan), stored)
            except _UNREADABLE:
                self._discard(self.by_name[name])
                self._store.drop_corrupt("stream", name)
                self._close(name, stored, "reset")
                self._start_afresh(name, plan, stored)

    def _restore(self, stream: Stream, stored: Stored) -> None:
        stream.restore(stored)
        stream.saved = True
        self._unsaved.discard(stream)
        self._waiting.add(stream)

    def _start_afresh(self, name: str, plan: Plan, stored: Stored) -> None:
        stream = self._add(name, plan)
        stream.monitor.inherit(stored.offsets)
        stream.inherit(stored)
        self._save(stream)
        self._reports.show(stream, at_once=True)

    def _expect(self) -> None:
        """Add the streams that must exist. A monitor without any gets a stand-in, which can go stale."""
        self._stand_ins.clear()
        present = {stream.feed.name for stream in self.by_name.values()}
        for monitor, plan in self.plans.items():
            own, expected = stream_name(monitor, ()), plan.feed.expected()
            stream = self.by_name.get(own) if expected or monitor in present else self.find(plan.feed, own)
            if stream and not stream.monitor.samples and own not in expected:
                self._stand_ins[monitor] = stream
            for name in expected:
                self.find(plan.feed, name)

    @property
    def _shares(self) -> Sharing | None:
        return self._sharing if self._reports.config.share_samples else None

    def _add(self, name: str, plan: Plan) -> Stream:
        stream = self.by_name[name] = Stream(name, plan, self._notices, self._emit, self._shares)
        self._unsaved.add(stream)
        return stream

    def _remove(self, stream: Stream) -> None:
        self._discard(stream)
        if stream.saved or not stream.blank:
            self._erase(stream.name)

    def _erase(self, name: str) -> None:
        self._reports.hide(name)
        self._store.delete("stream", name)

    def _discard(self, stream: Stream) -> None:
        del self.by_name[stream.name]
        self._sharing.close(stream.name)
        self._unshown.pop(stream, None)
        self._unsaved.discard(stream)
        self._waiting.discard(stream)

    def _close(self, name: str, stored: Stored, reason: str) -> None:
        if event := stored.closing(reason):
            self._reports.event(name, stored.artifact, event)

    def _save(self, stream: Stream) -> None:
        self._unsaved.discard(stream)
        stream.saved = True
        self._store.put("stream", stream.name, stream.pack)

    def _on_event(self, stream: Stream, event: Event) -> None:
        """The event and the state that it leads to reach the disk in one transaction."""
        follows = stream.raised["id"] if stream.raised and event.event == "raised" else None
        payload = self._reports.event(stream.name, stream.plan.artifact.name, event, follows)
        if not event.superseded:  # else its successor comes at once
            stream.raised = payload if event.event == "raised" else None
        self._sharing.close(stream.name)
        self._save(stream)
        self._reports.show(stream)
        self.flipped = True
