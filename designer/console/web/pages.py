"""The pages. Each shows a bounded number of rows, so that its cost hardly grows with the plant."""

import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, abort, render_template, request, url_for

from designer.console.messages import Source
from designer.console.store import concerns, incidents, lessons, outbox, samples, streams
from designer.console.teach import audience
from designer.console.web import pictures
from designer.console.web.context import console, found, history
from edge_runtime.version import __version__

routes = Blueprint("pages", __name__)

_PAGE = 50  # rows of a list
_OPEN, _OF_A_KIND, _RECENT, _STREAMS = 8, 4, 6, 18  # rows on the first page


def _stream_url(source: Source) -> str:
    if not source.stream:
        return url_for("pages.list_streams", q=source.device)
    return url_for("pages.stream", device=source.device, stream=source.stream)


GLOBALS: dict[str, Any] = {
    "KINDS": concerns.KINDS,
    "ENDINGS": incidents.ENDINGS,
    "VERSION": __version__,
    "stream_url": _stream_url,
    "muted_until": lambda source: outbox.muted_until(history(), source, time.time()),
    "current": lambda incident: streams.current(history(), incident),
    "count_open": lambda: incidents.count_open(history())[0],
}


def _paged(fetch: Callable[[int, int], list[Any]]) -> dict[str, Any]:
    """The `rows` of the page that the query names, and links to the pages `before` and `after` it."""
    page = min(max(request.args.get("page", 1, type=int), 1), 10**6)
    rows = fetch(_PAGE + 1, (page - 1) * _PAGE)
    return {
        "rows": rows[:_PAGE],
        "before": _here(page=page - 1) if page > 1 else None,
        "after": _here(page=page + 1) if len(rows) > _PAGE else None,
    }


def _here(**changes: Any) -> str:
    kept = {name: request.args[name] for name in ("q", "state", "device", "stream") if request.args.get(name)}
    return f"{request.path}?{urlencode(kept | changes)}"


@routes.get("/")
def overview() -> str:
    """What needs attention, most urgent first."""
    db, now = history(), time.time()
    counts = {
        kind: n for kind, n in concerns.counts(db, now).items() if kind != "console"
    }  # that has a banner
    still_open, unseen = incidents.count_open(db)
    return render_template(
        "overview.html",
        open_count=still_open,
        unseen=unseen,
        last_number=incidents.last_number(db),
        open_incidents=incidents.still_open(db, _OPEN),
        counts=counts,
        concerns={kind: concerns.of_kind(db, kind, now, _OF_A_KIND) for kind, n in counts.items() if n},
        unfinished=lessons.with_status(db, "refitting", "ready", "interrupted")[-_OF_A_KIND:],
        states=streams.counts(db),
        streams=streams.listed(db, _STREAMS),
        recent=incidents.newest(db, _RECENT, ended=True),
    )


@routes.get("/open")
def list_open() -> str:
    """Every open incident."""
    return render_template(
        "open.html", **_paged(lambda most, skip: incidents.still_open(history(), most, skip))
    )


@routes.get("/concerns/<kind>")
def list_concerns(kind: str) -> str:
    """Every concern of one kind."""
    if kind not in concerns.KINDS:
        abort(404)
    page = _paged(lambda most, skip: concerns.of_kind(history(), kind, time.time(), most, skip))
    return render_template("concerns.html", kind=kind, **page)


@routes.get("/incidents")
def list_incidents() -> str:
    """The history, of all streams or of one."""
    db, search = history(), request.args.get("q", "").strip()
    source = (
        Source(request.args["device"], request.args.get("stream", "")) if "device" in request.args else None
    )
    last = incidents.by_number(db, min(abs(request.args.get("before", 0, type=int)), 2**62))
    rows = incidents.newest(db, _PAGE + 1, before=last, source=source, search=search)
    return render_template(
        "incidents.html",
        rows=rows[:_PAGE],
        source=source,
        search=search,
        total=incidents.count(db),
        before=_here() if last else None,
        after=_here(before=rows[_PAGE - 1].number) if len(rows) > _PAGE else None,
    )


@routes.get("/incidents/<int:number>")
def incident(number: int) -> str:
    """One incident, with its picture and all that can be done about it."""
    db, teacher = history(), console().teacher
    known = found(incidents.by_number(db, number), "incident")
    beginning, ending = pictures.of_incident(known, "all" in request.args)
    stretch, earlier = teacher.stretch_of(known), incidents.previous(db, known)
    return render_template(
        "incident.html",
        incident=known,
        stream=streams.stream(db, known.source),
        beginning=beginning,
        ending=ending,
        no_samples=None if stretch.batches else teacher.why_no_samples(known.source),
        missing=teacher.missing(known.source, known.raised.artifact, stretch),
        lessons=lessons.of_incident(db, number),
        faults=lessons.fault_names(db, known.raised.artifact),
        replaces=earlier if earlier and earlier.ending == "superseded" else None,
        replaced_by=incidents.following(db, known) if known.ending == "superseded" else None,
        others=[
            other for other in incidents.newest(db, _RECENT, source=known.source) if other.number != number
        ],
    )


@routes.get("/incidents/<int:number>/glimpse")
def glimpse(number: int) -> str:
    """The small picture on an open incident's card, or nothing."""
    view = pictures.glimpse(found(incidents.by_number(history(), number), "incident"))
    return view.__html__() if view else ""


@routes.get("/streams")
def list_streams() -> str:
    """Every stream, or those that a search or a state picks."""
    db, state, search = history(), request.args.get("state", ""), request.args.get("q", "").strip()
    page = _paged(lambda most, skip: streams.listed(db, most, skip, state, search))
    return render_template("streams.html", state=state, search=search, states=streams.counts(db), **page)


@routes.get("/stream")
def stream() -> str:
    """One stream: its state, its latest readings and its incidents."""
    db, teacher = history(), console().teacher
    source = Source(request.args.get("device", ""), request.args.get("stream", ""))
    known, recent = streams.stream(db, source), incidents.newest(db, 10, source=source)
    found(known or next(iter(recent), None), "stream")
    unfamiliar = teacher.unfamiliar_stretch(known) if known else None
    since = known.reported.unfamiliar_since if known else None
    return render_template(
        "stream.html",
        source=source,
        stream=known,
        device=streams.device(db, source.device),
        recent=recent,
        picture=pictures.of_stream(source, incidents.open_on(db, source), since, "all" in request.args),
        no_samples=teacher.why_no_samples(source),
        unfamiliar=unfamiliar,
        lessons=lessons.of_stretch(db, source, unfamiliar.first) if unfamiliar else [],
        missing=teacher.missing(source, known.artifact, unfamiliar) if known and unfamiliar else [],
    )


@routes.get("/lessons")
def list_lessons() -> str:
    """All that has been taught."""
    return render_template("lessons.html", **_paged(lambda most, skip: lessons.newest(history(), most, skip)))


@routes.get("/lessons/<int:number>")
def lesson(number: int) -> str:
    """One lesson: its preview, and its next step."""
    db, teacher = history(), console().teacher
    known = found(lessons.by_number(db, number), "lesson")
    taught = incidents.by_number(db, known.incident or 0)
    return render_template(
        "lesson.html",
        lesson=known,
        incident=taught,
        running=audience.running(db, known),
        picture=pictures.of_stretch(
            known.source, known.first, known.last, taught.raised.channels if taught else []
        ),
        targets=teacher.targets(known) if known.status in ("ready", "interrupted") else [],
        outdated=known.status in ("ready", "deployed", "interrupted") and teacher.outdated(known),
    )


@routes.get("/setup")
def setup() -> str:
    """How this console is set up, and what it lacks."""
    size = samples.size(console().store.samples.db)
    return render_template(
        "setup.html", size=size, total=incidents.count(history()), devices=streams.devices(history())
    )
