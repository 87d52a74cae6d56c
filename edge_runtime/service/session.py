"""What a device must remember of its dealings with the broker."""

from dataclasses import asdict, dataclass, field

import msgpack

from edge_runtime.config.file import Config
from edge_runtime.mqtt.connection import Connection
from edge_runtime.mqtt.link import Identity
from edge_runtime.service.publisher import encode
from edge_runtime.service.status import offline
from edge_runtime.service.store import Store


@dataclass(frozen=True)
class Session:
    """The names under which it last published, and what the broker still holds for it."""

    prefix: str
    device: str
    home_assistant: str | None = None
    filters: list[str] = field(default_factory=list)  # the broker's session outlives the config
    handled: list[int] = field(default_factory=list)  # marks of messages that may be redelivered
    signed_off: bool = False  # it stopped in good order, with the broker still there

    @classmethod
    def load(cls, store: Store, config: Config) -> "Session":
        """The last one in `store`; for a new device, the one that `config` begins."""
        if content := dict(store.rows("meta")).get("session"):
            return cls(**msgpack.unpackb(content))
        return cls(**asdict(config.topics))


def save(store: Store, config: Config, connection: Connection, signed_off: bool = False) -> None:
    """Have the next commit write the session as it is by then."""

    def content() -> bytes:
        filters = sorted({*connection.filters, *connection.obsolete})
        session = Session(
            **asdict(config.topics),
            filters=filters,
            handled=connection.redeliveries.marks(),
            signed_off=signed_off,
        )
        return bytes(msgpack.packb(vars(session)))

    store.put("meta", "session", content)


def identity(config: Config) -> Identity:
    """A persistent session, so that readings queue while the service is away, and a last will."""
    topics = config.topics
    will = (topics.status, encode(offline(topics.device)))
    return Identity(config.broker.client_id or topics.base.replace("/", "-"), True, will)
