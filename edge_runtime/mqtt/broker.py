"""Where a broker is, and how to log in to it. `config.broker` reads this from the user's file."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Address:
    """The parts of a broker's URL. `scheme` is mqtt, mqtts, ws or wss, and only the last two use `path`.

    It prints without the path, which may hold a token.

    >>> print(Address("wss", "::1", 443, "/mqtt?token=secret"))
    wss://[::1]:443
    """

    scheme: str
    host: str
    port: int
    path: str

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


@dataclass(frozen=True)
class Broker:
    """A broker's `address`, the login there, and the `tls` context if the connection is encrypted.

    Two are equal if a connection to one would serve for the other, so a reload keeps it.
    """

    address: Address
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    client_id: str | None = None
    certificates: tuple[tuple[Path, int], ...] = ()  # each file, and when it was changed
    tls: ssl.SSLContext | None = field(default=None, compare=False)
