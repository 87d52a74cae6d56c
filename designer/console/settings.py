"""What the command line says, checked before anything starts."""

import ipaddress
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from designer.deploy.keys import load_key
from edge_runtime.commands.options import configure
from edge_runtime.errors import CusumError
from edge_runtime.host.text import read_text
from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.topics import escape
from edge_runtime.times import parse_duration

_SHORTEST_TOKEN = 16  # too many to guess over a network, so wrong tries need no limit
_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}


@dataclass(frozen=True)
class Settings:
    """The options of `cusum-design console`. Durations are in seconds, and sizes in bytes."""

    broker: Broker
    prefix: str
    login: dict[str, Any]  # the broker's options as they were given, for `deploy`
    host: str
    port: int
    data_dir: Path
    url: str | None  # where browsers find the page, without a final slash
    token: str | None = field(repr=False)
    notify: Path | None
    notify_after: float
    specs: Path | None
    key: Path | None
    keep_incidents: float
    keep_samples: float
    samples_size: int


def read_settings(
    *,
    listen: str,
    data_dir: Path | None,
    public_url: str | None,
    token_file: Path | None,
    notify: Path | None,
    notify_after: str,
    specs: Path | None,
    key: Path | None,
    keep_incidents: str,
    keep_samples: str,
    samples_size: str,
    **login: Any,
) -> Settings:
    """Check the command's options, which `login` ends with the broker's. Raises CusumError."""
    if login.get("url") is None:
        raise CusumError("Give --broker URL, such as mqtt://127.0.0.1:1883.")
    config = configure(None, login)
    host, port = _address(listen)
    url = None if public_url is None else _url(public_url)
    token = _token(token_file) if token_file else None
    for option, name in (("--listen", host), ("--url", url and urlsplit(url).hostname)):
        if name and not token and not is_loopback(name):
            raise CusumError(
                f"{option}: other machines can reach {name}, so the console needs a token. "
                "Write one with `openssl rand -hex 16 > token`, and give --token-file token."
            )
    if specs and not (os.path.isdir(specs) and os.access(specs, os.R_OK | os.X_OK)):
        raise CusumError(f"--specs: {specs} is no folder that can be read. Name the one with your specs.")
    if key:
        try:
            load_key(key)
        except CusumError as error:
            raise CusumError(f"--key: {error}") from None
    return Settings(
        config.broker,
        config.topics.prefix,
        login,
        host,
        port,
        (data_dir or _default_folder(config.broker, config.topics.prefix)).absolute(),
        url,
        token,
        notify,
        _duration("--notify-after", notify_after),
        specs and specs.absolute(),
        key,
        _duration("--keep-incidents", keep_incidents),
        _duration("--keep-samples", keep_samples),
        _size(samples_size),
    )


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine.

    >>> [is_loopback(host) for host in ("localhost", "::1", "0.0.0.0", "127.0.0.1.example.org")]
    [True, True, False, False]
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(listen: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):)?([0-9]{1,5})", listen)
    if not found or int(found[3]) > 65535:
        raise CusumError(f'--listen: "{listen}" is no address. Write HOST:PORT, such as 127.0.0.1:8710.')
    return (found[1] or found[2] or "127.0.0.1").lower(), int(found[3])


def _url(text: str) -> str:
    """In the spelling of a browser's Origin header: lower case, and without the scheme's own port."""
    found = re.fullmatch(r"(https?)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?/?", text.lower())
    if not found:
        raise CusumError(
            "--url: write the address that people open, with no login and no path, "
            "such as https://alarms.example.org or http://192.168.1.20:8710."
        )
    port = "" if (found[1], found[3]) in (("http", ":80"), ("https", ":443")) else found[3] or ""
    return f"{found[1]}://{found[2]}{port}"


def _token(path: Path) -> str:
    try:
        token = read_text(path, []).strip()
    except CusumError as error:
        raise CusumError(f"--token-file: {error}") from None
    if not re.fullmatch(rf"[ -~]{{{_SHORTEST_TOKEN},1024}}", token):
        raise CusumError(
            f"--token-file: {path} must hold one line of {_SHORTEST_TOKEN} to 1024 ASCII characters. "
            f"Write one with `openssl rand -hex 16 > {path}`."
        )
    return token


def _duration(option: str, text: str) -> float:
    try:
        return parse_duration(text)
    except CusumError as error:
        raise CusumError(f"{option}: {error}") from None


def _size(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([kmgt]b)", text.strip().lower())
    if not found or not float(found[1]):
        raise CusumError(f'--samples-size: "{text}" is not a size. Write one such as 500MB or 2GB.')
    return round(float(found[1]) * _BYTES[found[2]])


def _default_folder(broker: Broker, prefix: str) -> Path:
    """systemd's StateDirectory=, or else a folder of the user's for this broker and prefix."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    root = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    own = escape(f"{broker.address.host[:60]}-{broker.address.port}-{prefix}")[:200]
    return Path(root, "cusum-console", own)
