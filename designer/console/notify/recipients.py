"""The Apprise URLs of --notify. Each is a secret, so it is named only by its service and its line.

Apprise's own log masks secrets by guesswork, and quotes servers' answers. None of it is passed on: only the
status code of a failure is picked out.
"""

import hashlib
import logging
import re
from pathlib import Path

import apprise

from designer.console.notify.wording import Message
from edge_runtime.errors import CusumError
from edge_runtime.host.text import read_text

_MOST = 20  # URLs; each has a thread


class Recipient:
    """One Apprise URL. `name` may be shown, and `hash` stored."""

    def __init__(self, service: apprise.NotifyBase, line: int, url: str, salt: bytes) -> None:
        self.name = f"{service.service_name} (line {line})"
        self.hash = hashlib.scrypt(url.encode(), salt=salt, n=2**13, r=8, p=1, dklen=16).hex()
        self._apprise = apprise.Apprise(service)
        self._longest = service.body_maxlen

    def send(self, message: Message) -> str:
        """Deliver a message. Returns why that failed, or "" if it did not."""
        try:
            # Told that the body is plain text, Apprise escapes it for services that take HTML or Markdown.
            sent = self._apprise.notify(
                message.body[: self._longest], message.title, message.level, apprise.NotifyFormat.TEXT
            )
        except Exception as error:  # one of some 150 plugins; its text may hold the URL
            return f"Apprise raised {type(error).__name__}"
        said = " ".join(entry.message for entry in sent.logs())
        if sent:
            return ""
        if status := re.search(r"error=([1-5]\d\d)\b", said):
            return f"it answered with HTTP status {status[1]}"
        return "it cannot be reached" if "connection error" in said.lower() else "try `apprise -vv -b test`"


def read_recipients(path: Path, salt: bytes) -> list[Recipient]:
    """The URLs in a file, one a line, with # before a comment. Raises CusumError, which quotes none."""
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(logging.NullHandler())
    if re.match(r"[\w+]{2,}:/", str(path)):
        raise CusumError("--notify: give a file that holds the URL, since others can see a command line.")
    try:
        lines = read_text(path, []).splitlines()
    except CusumError as error:
        raise CusumError(f"--notify: {error}") from None
    urls: dict[str, int] = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            urls.setdefault(re.sub(r"\s+#\s.*", "", line), number)
    if not 0 < len(urls) <= _MOST:
        raise CusumError(
            f"--notify: {path} has {len(urls)} URLs. Write 1 to {_MOST}, one a line, such as ntfy://TOPIC."
        )
    return [Recipient(_service(url, path, number), number, url, salt) for url, number in urls.items()]


def _service(url: str, path: Path, line: int) -> apprise.NotifyBase:
    asset = apprise.AppriseAsset(
        app_id="robust-cusum", app_desc="robust-cusum console", async_mode=False, interpret_emojis=False
    )
    try:
        service = apprise.Apprise.instantiate(url, asset)
    except Exception:  # a plugin's parser; its text may hold the URL
        service = None
    if service is None:
        raise CusumError(
            f"--notify: {path}, line {line}: Apprise cannot use this URL, which is not shown as it may "
            "hold a secret. Write one a line, such as ntfy://TOPIC, or json://HOST/PATH for a webhook. "
            "`apprise --details` lists the services and what each needs."
        )
    return service
