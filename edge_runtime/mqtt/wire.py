"""A buffered socket under paho, which takes incoming PUBLISH packets off its hands.

paho reads a packet in four system calls, acknowledges it in another, and keeps all of it in memory however
large it is. Here one read brings many messages, one write acknowledges them, and an oversized payload is
dropped as it streams in. TLS and WebSockets lie beneath this, so paho sees the same bytes on every transport,
and does the rest of the protocol. Sections are those of the MQTT 3.1.1 standard.
"""

import socket
import ssl
from collections.abc import Callable
from typing import Any

from edge_runtime.mqtt import websocket
from edge_runtime.mqtt.broker import Broker

Deliver = Callable[[bytes, bytes, int, int], None]  # topic, payload, the packet's flags, its id (0 at QoS 0)

RETAIN, REDELIVERED = 0x01, 0x08  # flags of a PUBLISH, section 3.3.1
_PUBACK = 0x4002_0000  # its last two bytes take the packet id, section 3.4
_PING_RESPONSE = b"\xd0\0"  # section 3.13
_NORMAL_CLOSURE = (1000).to_bytes(2)  # RFC 6455, section 7.4.1
_CHUNK = 32 * 1024  # more than a TLS record, so that one read empties it
_LARGEST_HEADER = 2 + 65535 + 2  # a topic with its length, and a packet id
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Wire:
    """One connection to `broker`. It poses as a TLS context, paho's one hook for wrapping a socket, and then
    as the wrapped socket.

    `error` says why the connection is dead, or is empty. `for_paho` holds the packets that paho has yet to
    read, and `unsent` the bytes that the socket has yet to take. Without a broker, it can only be fed.
    """

    check_hostname = True  # tells paho that the real context has verified the name

    def __init__(self, broker: Broker | None) -> None:
        self.error = ""
        self.for_paho = bytearray()
        self.unsent = bytearray()
        self._broker = broker
        self._frames: websocket.Frames | None = None
        self._rest = b""  # the start of a packet that is not yet whole
        self._skip = 0  # bytes of an oversized packet that are still to be dropped
        self._delivered = False

    # What paho calls.

    def wrap_socket(self, plain: socket.socket, **_: Any) -> "Wire":
        """Do the handshakes of TLS and WebSocket on the connected socket `plain`, or raise OSError."""
        assert self._broker
        address, tls = self._broker.address, self._broker.tls
        self._socket = plain
        try:
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # an alarm must not wait for more
            if tls:
                self._socket = tls.wrap_socket(plain, server_hostname=address.host)
            if address.scheme in ("ws", "wss"):
                self._frames = websocket.Frames(websocket.handshake(self._socket, address))
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        return self

    def do_handshake(self) -> None:
        """Done while wrapping."""

    def settimeout(self, seconds: float) -> None:
        """This socket never blocks."""

    def setblocking(self, flag: bool) -> None:
        """This socket never blocks."""

    def fileno(self) -> int:
        """The real socket's descriptor, for `select`."""
        return self._socket.fileno()

    def pending(self) -> int:
        """Bytes that TLS has decrypted already, of which `select` knows nothing."""
        return self._socket.pending() if isinstance(self._socket, ssl.SSLSocket) else 0

    def recv(self, size: int) -> bytes:
        """Up to `size` bytes of the packets that were left for paho."""
        if not self.for_paho:
            raise BlockingIOError
        data = bytes(self.for_paho[:size])
        del self.for_paho[:size]
        return data

    def send(self, data: bytes) -> int:
        """Queue all of `data` until the next `flush`."""
        self.unsent += websocket.frame(data) if self._frames else data
        return len(data)

    def close(self) -> None:
        """Send what the socket takes at once, and close it."""
        if self._frames:
            self.unsent += websocket.frame(_NORMAL_CLOSURE, websocket.CLOSE)
        self.flush()
        self._socket.close()

    # What the link calls.

    def acknowledge(self, ids: list[int]) -> None:
        """Queue a PUBACK for each of the packet `ids`."""
        if ids:
            self.send(b"".join([(_PUBACK | packet_id).to_bytes(4) for packet_id in ids]))

    def report_traffic(self) -> None:
        """Tell paho that the broker lives, if messages have come since the last call.

        paho cannot see them, and behind a long backlog it would give up waiting for the answer to its ping.
        """
        if self._delivered:
            self._delivered = False
            self.for_paho += _PING_RESPONSE

    def flush(self) -> None:
        """Send as much of `unsent` as the socket takes without blocking."""
        try:
            while self.unsent:
                del self.unsent[: self._socket.send(self.unsent)]
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.error = self.error or str(error)

    def receive(self, deliver: Deliver, limit: int) -> None:
        """Read from the socket once, and `feed` what came."""
        try:
            data = self._socket.recv(_CHUNK)
        except _WOULD_BLOCK:
            return
        except OSError as error:
            self.error = str(error)
            return
        if not data:
            self.error = "the broker closed the connection"
        if self._frames:
            data, reply = self._frames.unwrap(data)
            self.unsent += reply
            self.error = self.error or self._frames.error
        self.feed(data, deliver, limit)

    def feed(self, data: bytes, deliver: Deliver, limit: int) -> None:
        """Cut `data` into packets (section 2.2). Messages go to `deliver`, and the others to `for_paho`.

        A payload of more than `limit` bytes is delivered cut short, but still over the limit.
        """
        data, start, most = self._rest + data, self._skip, limit + _LARGEST_HEADER + 1
        size = len(data)
        while start + 1 < size:
            kind, length, body = data[start], data[start + 1], start + 2
            if length > 127:
                length, body = self._long_length(data, start + 1)
            end = body + (length if length < most else most)
            if end > size:
                break
            if kind & 0xF4 == 0x30:  # PUBLISH at QoS 0 or 1
                self._delivered = True
                after_topic = body + 2 + int.from_bytes(data[body : body + 2])
                payload = after_topic + (kind & 2)
                if payload > end:
                    self.error = "the broker sent a malformed packet"
                    return
                deliver(
                    data[body + 2 : after_topic],
                    data[payload:end],
                    kind,
                    int.from_bytes(data[after_topic:payload]),
                )
            elif length < most:
                self.for_paho += data[start:end]
            start = body + length
        self._rest, self._skip = data[start:], max(start - size, 0)

    def _long_length(self, data: bytes, start: int) -> tuple[int, int]:
        """A packet's length, and where its body begins: past the data, if the length is not all there."""
        length = 0
        for place, byte in enumerate(data[start : start + 4]):
            length |= (byte & 127) << 7 * place
            if byte < 128:
                return length, start + place + 1
        if start + 4 <= len(data):
            self.error = "the other side does not speak MQTT"
        return 0, len(data) + 1
