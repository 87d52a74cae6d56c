"""The JSON routes, for scripts and for the page's own buttons. docs/console.md lists them."""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any, TypeVar

from flask import Blueprint, Response, abort, request, session, url_for
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from designer.console.messages import Source, plain
from designer.console.store import episodes, incidents, lessons, outbox, samples, streams
from designer.console.store.concerns import CONSOLE
from designer.console.store.incidents import Incident
from designer.console.web.context import console, found, history
from designer.console.web.guard import is_token
from edge_runtime.errors import CusumError
from edge_runtime.times import parse_duration, rfc3339

routes = Blueprint("api", __name__, url_prefix="/api")
Json = dict[str, Any]

_PAGE = 500  # incidents that are read at a time
_LONGEST_MUTE = 366 * 86400
Name = Annotated[str, Field(max_length=1024)]


class _Body(BaseModel):
    model_config = ConfigDict(strict=True)


class _SignIn(_Body):
    token: Name


class _Acknowledge(_Body):
    note: str | None = Field(None, max_length=2000)


class _Teach(_Body):
    model_config = ConfigDict(extra="forbid")  # a misspelt "fault" would teach a fault as normal
    fault: str | None = Field(None, max_length=100)


class _Device(_Body):
    device: Name


class _Stream(_Device):
    stream: Name = ""


class _Mute(_Stream):
    duration: Name | None


class _Deploy(_Body):
    model_config = ConfigDict(extra="forbid")
    devices: list[Name] | None = None


B = TypeVar("B", bound=_Body)


def _body(model: type[B]) -> B:
    try:
        return model.model_validate_json(request.get_data().strip() or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        abort(400, f"{'.'.join(map(str, first['loc'])) or 'The body'}: {first['msg']}.")


def _incident(event_id: str | None, number: int | None) -> Incident:
    """Scripts name an incident by its event's id. The page uses its number, since an id may be any text."""
    if event_id is None:
        return found(incidents.by_number(history(), number or 0), "incident")
    return found(incidents.by_id(history(), event_id), "incident")


def _of_incident(action: str, method: str) -> Any:
    def register(view: Any) -> Any:
        routes.add_url_rule(f"/incidents/<path:event_id>/{action}", view_func=view, methods=[method])
        routes.add_url_rule(f"/numbered/<int:number>/{action}", view_func=view, methods=[method])
        return view

    return register


@routes.post("/sign-in")
def sign_in() -> Json:
    """Trade the token for a cookie."""
    if not is_token(_body(_SignIn).token, console().settings.token):
        abort(401, "That is not the token.")
    session.permanent, session["signed_in"] = True, True
    return {}


@routes.post("/sign-out")
def sign_out() -> Json:
    """Drop the cookie."""
    session.clear()
    return {}


@routes.get("/incidents")
def list_incidents() -> Response:
    """All incidents, newest first, or `limit` of them, or those `before` the one with that id."""
    limit = request.args.get("limit", "9" * 9)
    if not (limit.isascii() and limit.isdecimal() and len(limit) <= 9):
        abort(400, "limit: give a whole number.")
    before = _incident(request.args["before"], None) if "before" in request.args else None
    database = console().store.history

    def pieces(left: int, before: Incident | None) -> Iterator[str]:
        yield "["
        comma = ""
        while page := incidents.newest(database.db, min(left, _PAGE), before=before):
            yield comma + ",\n".join(json.dumps(incident.as_json()) for incident in page)
            left, before, comma = left - len(page), page[-1], ",\n"
        yield "]\n"

    return Response(pieces(int(limit), before), mimetype="application/json")


@_of_incident("acknowledge", "POST")
def acknowledge(event_id: str | None = None, number: int | None = None) -> Json:
    """Say that someone has seen to an incident. No detector changes."""
    incident, note = _incident(event_id, number), _body(_Acknowledge).note
    with console().store.history.writing() as db:
        incidents.acknowledge(db, incident.number, note and plain(note.strip(), 2000), time.time())
    return _incident(None, incident.number).as_json()


@routes.post("/acknowledge-up-to/<int:number>")
def acknowledge_all(number: int) -> Json:
    """For a flood: acknowledge all that are open, but none that came after the page was drawn."""
    with console().store.history.writing() as db:
        incidents.acknowledge_open(db, number, time.time())
    return {}


@_of_incident("samples.csv", "GET")
def download(event_id: str | None = None, number: int | None = None) -> Response:
    """An incident's samples as a recording."""
    incident, database = _incident(event_id, number), console().store.samples
    if not console().teacher.stretch_of(incident).batches:
        abort(404, console().teacher.why_no_samples(incident.source))
    stretch = episodes.with_margins(history(), database.db, incident)
    attachment = {"Content-Disposition": f"attachment; filename=incident-{incident.number}.csv"}
    return Response(samples.as_csv(database.db, stretch), mimetype="text/csv", headers=attachment)


@_of_incident("teach", "POST")
def teach(event_id: str | None = None, number: int | None = None) -> tuple[Json, int]:
    """Start a lesson: the incident was normal, or the `fault` that the body names."""
    incident, fault, teacher = _incident(event_id, number), _body(_Teach).fault, console().teacher
    if fault is not None and not (fault := plain(fault).strip()):
        abort(400, 'Give the fault a name, such as "clog".')
    return _started(
        teacher.begin(teacher.stretch_of(incident), incident.raised.artifact, fault, incident.number)
    )


@routes.post("/teach-unfamiliar")
def teach_unfamiliar() -> tuple[Json, int]:
    """Start a lesson: a stream's latest stretch of unfamiliar conditions was normal."""
    body, teacher = _body(_Stream), console().teacher
    stream = found(streams.stream(history(), Source(body.device, body.stream)), "stream")
    stretch = found(teacher.unfamiliar_stretch(stream), "stretch of unfamiliar conditions")
    return _started(teacher.begin(stretch, stream.artifact, None, None))


def _started(number: int) -> tuple[Json, int]:
    return lesson(number) | {"page": url_for("pages.lesson", number=number)}, 202


@routes.get("/lessons/<int:number>")
def lesson(number: int) -> Json:
    """Where a lesson stands."""
    fields = asdict(found(lessons.by_number(history(), number), "lesson"))
    return fields | {name: rfc3339(fields[name]) for name in ("created", "first", "last")}


@routes.post("/lessons/<int:number>/<any(deploy, undo, discard, again):step>")
def move_lesson(number: int, step: str) -> tuple[Json, int]:
    """Start a lesson's next step."""
    known, teacher = found(lessons.by_number(history(), number), "lesson"), console().teacher
    if step == "deploy":
        teacher.deploy(known, _body(_Deploy).devices)
    else:
        {"undo": teacher.undo, "discard": teacher.discard, "again": teacher.again}[step](known)
    return lesson(number), 202


@routes.post("/mute")
def mute() -> Json:
    """Hold back the notifications about a stream or a device for `duration`, or with null no longer."""
    body, db = _body(_Mute), history()
    source = Source(body.device, body.stream)
    known = streams.stream(db, source) if source.stream else streams.device(db, source.device)
    found(known or next(iter(incidents.newest(db, 1, source=source)), None), "stream or device")
    try:
        until = time.time() + min(parse_duration(body.duration), _LONGEST_MUTE) if body.duration else None
    except CusumError as error:
        abort(400, f"duration: {error}")
    with console().store.history.writing() as db:
        outbox.mute(db, source, until or 0)
    return {"until": rfc3339(until)}


@routes.post("/retire")
def retire() -> Json:
    """Take an offline device off the page, until it comes online again."""
    name = _body(_Device).device
    with console().store.history.writing() as db:
        if found(streams.device(db, name), "device").status == "online":
            raise CusumError("The device is online. Stop its service first.")
        streams.retire(db, name, time.time())
    return {}


@routes.post("/test-notification")
def test_notification() -> Json:
    """Send a message to every recipient, by the same way as an alarm."""
    if not console().senders:
        raise CusumError("There is nobody to notify. Start the console with --notify FILE.")
    with console().store.history.writing() as db:
        outbox.add(db, CONSOLE, "test", "Notifications reach you.", time.time())
    return {}
