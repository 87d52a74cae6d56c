"""Telling systemd that the service is ready and alive, by the protocol of sd_notify(3).

Each message is one datagram to the socket that systemd names in the environment. Outside systemd there is no
such socket, and this does nothing.
"""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send `message`, such as "READY=1". It never blocks, and never raises."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            # A leading @ stands for the NUL of Linux's abstract addresses.
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    """systemd restarts a service that stops feeding this, so feed it from the loop that does the work."""

    def __init__(self) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        # In seconds, a quarter of the time allowed: a slow turn of the loop can take the other three.
        self._interval = int(microseconds) / 4e6 if microseconds.isdecimal() else None
        self._due = 0.0

    def feed(self, now: float) -> None:
        """Give a sign of life if one is due. `now` is in seconds, on a monotonic clock."""
        if self._interval and now >= self._due:
            self._due = now + self._interval
            notify("WATCHDOG=1")
