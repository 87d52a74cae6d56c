"""The [broker] table: where to connect, and with which credentials.

Secrets are in files of their own, never in the config or a URL. Each such file is first looked up among the
credentials that systemd hands over, since the service's user cannot read the originals.
"""

import os
import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from edge_runtime.config.table import Table, read_text
from edge_runtime.errors import CusumError
from edge_runtime.mqtt.broker import Address, Broker

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_TLS_KEYS = ("ca_file", "cert_file", "key_file")


def parse_url(url: str) -> Address:
    """The address in `url`, where scheme and port may be left out. Raises CusumError.

    >>> print(parse_url("broker.local"))
    mqtt://broker.local:1883
    """
    if "@" in url:  # the URL is not repeated, since it may hold a password
        raise CusumError("a URL must not hold a login. Give username and password_file apart from it.")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0 and parts.hostname.encode("idna"):
            path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
            return Address(parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], path)
    except ValueError:
        pass
    raise CusumError(f'"{url}" is no broker URL. Write mqtt://HOST:PORT, or begin with mqtts, ws or wss.')


def read_broker(table: Table) -> Broker:
    """The broker that `table` describes, with its password and certificates loaded. Raises CusumError."""
    if "password" in table.values:
        raise table.error(
            "password", "keep it out of this file. Put it in one of its own, named by password_file."
        )
    table.allow(["url", "username", "password_file", "client_id", *_TLS_KEYS])
    table.need("url", 'a [broker] table with url = "mqtt://127.0.0.1:1883"')
    address = table.parse("url", parse_url)
    assert address
    files = {key: path for key in _TLS_KEYS if (path := _secret_file(table, key))}
    secure = address.scheme in ("mqtts", "wss")
    if files and not secure:
        raise table.error(next(iter(files)), f"{address} is not encrypted. Begin the URL with mqtts or wss.")
    return Broker(
        address,
        table.parse("username", _login_text),
        _password(table),
        table.parse("client_id", _login_text),
        tuple((path, path.stat().st_mtime_ns) for path in files.values()),
        _tls(table, files) if secure else None,
    )


def _login_text(text: str) -> str:
    if not 0 < len(text) <= 1024 or not text.isprintable():
        raise CusumError(f"{text[:60]!r} will not do. Use 1 to 1024 printable characters.")
    return text


def _credential(name: str) -> Path | None:
    """The file that systemd's LoadCredential= provides under this name."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    return Path(folder, name) if folder and os.path.isfile(Path(folder, name)) else None


def _secret_file(table: Table, key: str) -> Path | None:
    if (path := table.path(key)) is None:
        return None
    path = _credential(table.values[key]) or path
    if not os.access(path, os.R_OK) or path.is_dir():
        raise table.error(key, f"cannot read {path}. Check its path and rights.")
    return path


def _password(table: Table) -> str | None:
    if "password_file" in table.values:
        table.need("username", "the username to which the password belongs")
    path = _secret_file(table, "password_file") or _credential("password")
    if path is None or "username" not in table.values:
        return None
    lines = [line for line in re.split("[\r\n]", read_text(path, [])) if line.strip()]
    if not lines and "password_file" not in table.values:  # the installer's empty credential
        return None
    if len(lines) != 1 or len(lines[0].encode()) > 65535:
        found = "holds more than a password" if lines else "is empty"
        raise table.error("password_file", f"{path} {found}. Put the password in it, alone on one line.")
    return lines[0]


def _tls(table: Table, files: dict[str, Path]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=files.get("ca_file"))
    except OSError:
        raise table.error("ca_file", f"{files['ca_file']} holds no certificate. Give a PEM file.") from None
    # Python 3.13 began to demand every extension that RFC 5280 asks of an issuer, such as a key usage, which
    # the authority in Mosquitto's manual lacks. Signatures, dates and the host name are verified regardless,
    # as by earlier Pythons and by Mosquitto's own clients.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if "key_file" in files:
        table.need("cert_file", "the certificate to which the key belongs")
    try:
        if "cert_file" in files:
            context.load_cert_chain(files["cert_file"], files.get("key_file"), password="")
    except OSError:
        raise table.error(
            "cert_file",
            f"cannot use {files['cert_file']}. Give a PEM certificate, and its key without a passphrase.",
        ) from None
    return context
