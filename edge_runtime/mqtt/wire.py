"""A buffered socket under paho, which takes incoming PUBLISH packets off its hands.

paho reads a packet in four system calls, acknowledges it in another, and keeps all of it in memory however
large it is. Here one read brings many messages, one write acknowledges them, and an oversized payload is
dropped as it streams in. paho still does the rest of the protocol.
"""

import socket
import ssl
from collections.abc import Callable
from typing import Any

Deliver = Callable[[bytes, bytes, int, int], None]  # topic, payload, the packet's flags, its id (0 at QoS 0)

RETAIN, REDELIVERED = 0x01, 0x08
_PING_RESPONSE = b"\xd0\0"
_CHUNK = 32 * 1024
_LARGEST_HEADER = 2 + 65535 + 2  # a topic with its length, and a packet id
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Wire:
    """Given to paho's `tls_set_context`, its one hook for wrapping a socket. `tls` may be None."""

    check_hostname = True  # tells paho that the real context has verified the name

    def __init__(self, tls: ssl.SSLContext | None) -> None:
        self.error = ""
        self.for_paho = bytearray()
        self.unsent = bytearray()
        self._tls = tls
        self._rest = b""
        self._skip = 0
        self._delivered = False

    def wrap_socket(self, plain: socket.socket, server_hostname: str, **_: Any) -> "Wire":
        self._socket = self._tls.wrap_socket(plain, server_hostname=server_hostname) if self._tls else plain
        self._socket.setblocking(False)
        return self

    def do_handshake(self) -> None:
        """Done while wrapping."""

    def settimeout(self, seconds: float) -> None:
        """This socket never blocks."""

    def setblocking(self, flag: bool) -> None:
        """This socket never blocks."""

    def fileno(self) -> int:
        return self._socket.fileno()

    def pending(self) -> int:
        return self._socket.pending() if isinstance(self._socket, ssl.SSLSocket) else 0

    def recv(self, size: int) -> bytes:
        if not self.for_paho:
            raise BlockingIOError
        data = bytes(self.for_paho[:size])
        del self.for_paho[:size]
        return data

    def send(self, data: bytes) -> int:
        self.unsent += data
        return len(data)

    def close(self) -> None:
        self.flush()
        self._socket.close()

    def acknowledge(self, ids: list[int]) -> None:
        self.unsent += b"".join([(0x4002_0000 | packet_id).to_bytes(4) for packet_id in ids])

    def vouch(self) -> None:
        """paho cannot see messages flow, and behind a long backlog would give up waiting for its ping."""
        if self._delivered:
            self._delivered = False
            self.for_paho += _PING_RESPONSE

    def flush(self) -> None:
        try:
            while self.unsent:
                del self.unsent[: self._socket.send(self.unsent)]
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.error = self.error or str(error)

    def receive(self, deliver: Deliver, limit: int) -> None:
        """Read once. A payload over `limit` is delivered cut short, but still over the limit."""
        try:
            data = self._socket.recv(_CHUNK)
        except _WOULD_BLOCK:
            return
        except OSError as error:
            self.error = str(error)
            return
        if not data:
            self.error = "the broker closed the connection"
        self.feed(data, deliver, limit)

    def feed(self, data: bytes, deliver: Deliver, limit: int) -> None:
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
