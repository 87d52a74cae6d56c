"""The Flask application: routes, guard, templates and error pages."""

import hmac
import sqlite3
from datetime import timedelta

from flask import Flask, Response, jsonify, render_template, request, send_file
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.routing import IntegerConverter

from designer.console.parts import Console
from designer.console.web import api, formats, guard, metrics, pages
from designer.report.templates import CHARTS_CSS
from edge_runtime.errors import CusumError

MAX_REQUEST_BYTES = 256 << 10


class _Number(IntegerConverter):
    regex = r"[0-9]{1,15}"  # fits SQLite's integers


def create_app(console: Console) -> Flask:
    """The WSGI application that serves `console`."""
    app = Flask(__name__)
    app.extensions["console"] = console
    app.url_map.converters["int"] = _Number
    app.url_map.merge_slashes = False  # an event's id may be any text
    settings = console.settings
    app.config.update(
        MAX_CONTENT_LENGTH=MAX_REQUEST_BYTES,
        # The cookie is signed with the token, so a new token signs everyone out.
        SECRET_KEY=hmac.digest(console.store.salt, (settings.token or "").encode(), "sha256"),
        SESSION_COOKIE_NAME=f"cusum-console-{console.store.session}",
        SESSION_COOKIE_SAMESITE="Lax",  # not Strict, or the link in a notification would ask for the token
        SESSION_COOKIE_SECURE=(settings.url or "").startswith("https:"),
        PERMANENT_SESSION_LIFETIME=timedelta(days=90),
    )
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters.update(formats.FILTERS)
    app.jinja_env.globals.update(pages.GLOBALS, console=console)
    app.before_request(guard.Guard(settings).check)
    app.after_request(guard.add_headers)
    app.register_blueprint(pages.routes)
    app.register_blueprint(api.routes)
    app.add_url_rule("/metrics", "metrics", metrics.view(console))
    app.add_url_rule("/static/charts.css", "charts_css", _charts_css)
    app.register_error_handler(HTTPException, lambda error: _refusal(error.code, error.description))
    app.register_error_handler(CusumError, lambda error: _refusal(409, str(error)))
    app.register_error_handler(
        sqlite3.OperationalError, lambda error: _refusal(503, f"The history cannot be used ({error}).")
    )
    return app


def _charts_css() -> Response:
    return send_file(CHARTS_CSS)


def _refusal(status: int, text: str) -> ResponseReturnValue:
    """A page for a person who may see pages, and JSON for all others."""
    if status != 404 or request.path.startswith("/api/"):
        return jsonify(error=text), status
    return render_template("error.html", text=text), status
