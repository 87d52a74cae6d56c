"""Starting the console's threads, watching over them, and stopping them."""

import logging
import select
import socket
import threading
import time
from collections.abc import Callable
from functools import partial

from waitress.server import create_server

from designer.console.parts import Console
from designer.console.settings import Settings
from designer.console.web.app import MAX_REQUEST_BYTES, create_app
from edge_runtime.errors import CusumError
from edge_runtime.host.interrupts import Interrupts
from edge_runtime.host.notices import log
from edge_runtime.service.systemd import Watchdog, notify

_LAST_WORDS = 5.0  # seconds that a notification or a deploy gets to finish


def run(settings: Settings, announce: Callable[[str], None]) -> int:
    """Serve until SIGTERM or Ctrl-C, and return the exit status. `announce` is given the page's address.

    Raises CusumError if it cannot start.
    """
    signals = Interrupts()
    console = Console(settings)
    listener = _listen(settings)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request has to wait
    server = create_server(
        create_app(console),
        sockets=[listener],
        threads=6,
        max_request_body_size=MAX_REQUEST_BYTES,
        ident=None,
    )
    work: dict[str, Callable[[], None]] = {
        "alarms": console.subscribers[0].run,
        "states": console.subscribers[1].run,
        "housekeeping": console.housekeeping.run,
        "refits": console.refits.run,
        "deploys": console.deploys.run,
        **{sender.recipient.name: partial(sender.run, console.stop) for sender in console.senders},
        "web": server.run,
    }
    threads = [threading.Thread(target=target, name=name, daemon=True) for name, target in work.items()]
    for thread in threads[:-1]:
        thread.start()
    # Whoever sees the page should be able to count on the subscriptions, unless the broker is out of reach.
    deadline = time.monotonic() + 2
    while not (console.connected or console.problems or time.monotonic() > deadline):
        time.sleep(0.01)
    threads[-1].start()
    host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(settings.host, settings.host)
    announce(f"{settings.url or f'http://{_bracketed(host)}:{listener.getsockname()[1]}'}/")
    notify("READY=1")

    watchdog = Watchdog()
    dead: list[str] = []
    while not (signals.stop or dead):
        watchdog.feed(time.monotonic())
        select.select(signals.wake, [], [], 0.5)
        dead = [thread.name for thread in threads if not thread.is_alive()]
    if dead:  # a page that still looks alive while nothing is heard would be the worst outcome
        log(f"The thread for {dead[0]} has failed, so the console stops. Please report the lines above.")
    notify("STOPPING=1")
    console.stop.set()
    deadline = time.monotonic() + _LAST_WORDS
    for thread in threads[:-1]:
        thread.join(max(deadline - time.monotonic(), 0))
    return 1 if dead else 0


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise CusumError(
            f"--listen: cannot listen on {_bracketed(settings.host)}:{settings.port} ({cause}). "
            "Choose another port, or an address of this machine."
        ) from None


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host
