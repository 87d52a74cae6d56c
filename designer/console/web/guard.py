"""Who may ask. The console may hold the signing key, so another site must not act through a user's browser.

the other site tries                        what stops it
a form or a script that posts here          a POST needs JSON, which a browser sends across sites only if
                                            we allow it; and an Origin, if there is one, must be our own
a name of its own for our address           the Host must be an address, or a name that is known as ours
(DNS rebinding)
a frame, or loading an answer as a script   the headers below
"""

import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from flask import Response, abort, render_template, request, session

from designer.console.settings import Settings, is_loopback

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}
_OPEN_TO_ALL = ("static", "charts_css", "api.sign_in")


class Guard:
    """The checks that every request passes before it is answered."""

    def __init__(self, settings: Settings) -> None:
        self._token, self._url = settings.token, settings.url
        self._anywhere = not is_loopback(settings.host)
        machine = socket.gethostname().lower()
        self._names = {settings.host, urlsplit(settings.url or "").hostname} - {None}
        if self._anywhere:
            self._names |= {machine, f"{machine.partition('.')[0]}.local"}

    def check(self) -> tuple[str, int, dict[str, str]] | None:
        """Refuse the current request, or answer it with the sign-in page, or let it pass."""
        if not self._is_ours(request.headers.get("Host", "")):
            abort(403, "The console does not answer to this host name. Start it with --url, to name one.")
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site", "none")
        own = [self._url, *(f"{scheme}://{request.headers['Host'].lower()}" for scheme in ("http", "https"))]
        followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        if (origin is not None and origin not in own) or not (
            site in ("same-origin", "none") or followed_link
        ):
            abort(403, "The request comes from another site.")
        if self._token and request.endpoint not in _OPEN_TO_ALL and not self._has_token():
            if (request.endpoint or "").startswith("pages."):
                return render_template("sign_in.html"), 401, {"WWW-Authenticate": "Bearer"}
            abort(401, "Sign in, or send the token as `Authorization: Bearer TOKEN`.")
        if request.method == "POST" and request.mimetype != "application/json":
            abort(415, "Send `Content-Type: application/json`.")
        return None

    def _has_token(self) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return bool(session.get("signed_in")) or (scheme.lower() == "bearer" and is_token(given, self._token))

    def _is_ours(self, host: str) -> bool:
        try:
            name = "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
            # Only a name can be made to point at us, so any address will do.
            return (
                name in self._names
                or is_loopback(name)
                or (self._anywhere and bool(ipaddress.ip_address(name)))
            )
        except ValueError:
            return False


def is_token(given: str, token: str | None) -> bool:
    """Compares in constant time."""
    return token is not None and hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())


def add_headers(response: Response) -> Response:
    """What every answer tells the browser."""
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
