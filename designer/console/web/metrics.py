"""`/metrics`, for Prometheus. The values are read from the store at each scrape."""

import time
from collections.abc import Callable, Iterable, Iterator

from flask import Response, request
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from designer.console.messages import MAX_BYTES
from designer.console.parts import Console
from designer.console.store import concerns, incidents, outbox, samples, streams

_TROUBLE = ("bad_messages", "too_deep", "over_limit", "internal_errors", "store_errors", "disconnections")


def view(console: Console) -> Callable[[], Response]:
    """The route's function."""
    registry = CollectorRegistry()
    registry.register(_Collector(console))
    ProcessCollector(registry=registry)

    def metrics() -> Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(registry), content_type=content_type)

    return metrics


def _family(name: str, text: str, labels: str, rows: Iterable[tuple]) -> Metric:
    """Each row has a value for each of the `labels`, and then the number."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"cusum_{name}", text, labels=labels.split())
    for *values, number in rows:
        family.add_metric(values, number)
    return family


class _Collector(Collector):
    def __init__(self, console: Console) -> None:
        self._console = console

    def collect(self) -> Iterator[Metric]:
        yield from self._of_the_plant()
        yield from self._of_the_console()

    def _of_the_plant(self) -> Iterator[Metric]:
        db = self._console.store.history.db
        (still_open, unseen), listed = incidents.count_open(db), streams.listed(db)
        yield _family("incidents_open", "Open incidents.", "", [(still_open,)])
        yield _family("incidents_unacknowledged", "Open incidents that nobody has seen to.", "", [(unseen,)])
        yield _family("incidents_stored", "Incidents in the history.", "", [(incidents.count(db),)])
        yield _family("streams", "Streams in each state.", "state", streams.counts(db).items())
        yield _family(
            "concerns", "What else needs attention.", "kind", concerns.counts(db, time.time()).items()
        )
        online = [(device.device, device.status == "online") for device in streams.devices(db)]
        yield _family("device_online", "1 if the device is online.", "device", online)
        states = [(*stream.source, stream.state, 1) for stream in listed]
        yield _family("stream_state", "1 for the state that a stream is in.", "device stream state", states)
        near = [(*stream.source, stream.reported.nearness or 0) for stream in listed]
        yield _family("stream_nearness", "The highest statistic over its threshold.", "device stream", near)
        unwatched = [(*stream.source, len(stream.reported.unwatched)) for stream in listed]
        yield _family(
            "stream_unwatched_channels", "Channels that no detector judges.", "device stream", unwatched
        )

    def _of_the_console(self) -> Iterator[Metric]:
        console, counters = self._console, self._console.counters
        db, size = console.store.history.db, samples.size(console.store.samples.db)
        yield _family("console_connected", "1 if the console hears the broker.", "", [(console.connected,)])
        yield _family("console_samples_bytes", "The room that shared samples take.", "", [(size,)])
        yield _family(
            "console_messages_total", "Messages taken.", "kind", [(k, counters[k]) for k in MAX_BYTES]
        )
        yield _family(
            "console_errors_total", "Refusals and failures.", "cause", [(c, counters[c]) for c in _TROUBLE]
        )
        tries = [
            (s.recipient.name, r, s.notices.counters[r]) for s in console.senders for r in ("sent", "failed")
        ]
        yield _family("console_notifications_total", "Attempts to notify.", "recipient result", tries)
        late = [(s.recipient.name, outbox.count_waiting(db, s.recipient.hash)) for s in console.senders]
        yield _family("console_notifications_waiting", "Notifications not yet sent.", "recipient", late)
