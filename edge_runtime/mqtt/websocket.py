"""The client's side of a WebSocket (RFC 6455), as far as MQTT needs it.

MQTT treats a WebSocket as a stream of bytes: a frame may hold several packets, or part of one (MQTT 3.1.1,
section 6). So `Frames` hands on data as it comes, and never holds a whole frame. paho has such a layer too,
but it does not mask its pongs, for which a strict server hangs up, and it keeps a frame of any size.
"""

import hashlib
import os
import socket
import time
from base64 import b64encode
from urllib.parse import quote

from edge_runtime.mqtt.broker import Address

CONTINUATION, BINARY, CLOSE, PING, PONG = 0x0, 0x2, 0x8, 0x9, 0xA  # opcodes, section 5.2

_FINAL = _MASKED = 0x80  # the top bits of a frame's first and second byte
_LARGEST_CONTROL = 125  # bytes in a ping, pong or close, section 5.5
_LENGTH_BYTES = {126: 2, 127: 8}  # these two lengths say that the real one follows
_ACCEPT_SUFFIX = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"  # section 1.3
_LARGEST_ANSWER = 16 * 1024  # bytes of HTTP headers
_HANDSHAKE_SECONDS = 10.0


def handshake(connection: socket.socket, address: Address) -> bytes:
    """Turn a blocking `connection` to `address` into a WebSocket (section 4.1), or raise OSError.

    Returns whatever the server has sent after its answer: the start of its first frame.
    """
    key = b64encode(os.urandom(16))
    connection.sendall(_request(address, key.decode()))
    answer, rest = _read_answer(connection)
    status, *lines = answer.decode("latin-1").split("\r\n")
    if status.split()[1:2] != ["101"]:
        raise ConnectionError(f'it answered "{status[:80]}", not with a WebSocket. Check the URL\'s path')
    headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    proof = b64encode(hashlib.sha1(key + _ACCEPT_SUFFIX, usedforsecurity=False).digest())
    if headers.get("sec-websocket-accept") != proof.decode():
        raise ConnectionError("its answer to the WebSocket handshake has the wrong key")
    return rest


def _request(address: Address, key: str) -> bytes:
    scheme, usual_port = ("https", 443) if address.scheme == "wss" else ("http", 80)
    host = f"[{address.host}]" if ":" in address.host else address.host.encode("idna").decode()
    host += "" if address.port == usual_port else f":{address.port}"
    path = quote(address.path, safe="%/?&=:@!$'()*+,;[]")
    return (
        f"GET {path} HTTP/1.1\r\nHost: {host}\r\nOrigin: {scheme}://{host}\r\n"
        f"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: {key}\r\n"
        "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: mqtt\r\n\r\n"
    ).encode()


def _read_answer(connection: socket.socket) -> tuple[bytes, bytes]:
    received, deadline = b"", time.monotonic() + _HANDSHAKE_SECONDS
    while b"\r\n\r\n" not in received:
        if len(received) > _LARGEST_ANSWER or time.monotonic() > deadline:
            raise ConnectionError("its answer to the WebSocket handshake does not end")
        if not (data := connection.recv(4096)):
            raise ConnectionError("it hung up on the WebSocket handshake. Check that the port is for ws")
        received += data
    answer, _, rest = received.partition(b"\r\n\r\n")
    return answer, rest


def frame(data: bytes, opcode: int = BINARY) -> bytes:
    """One frame of the kind `opcode` that holds `data`. A client masks every frame (section 5.3)."""
    size, mask = len(data), os.urandom(4)
    code = size if size < 126 else 126 if size < 1 << 16 else 127
    length = size.to_bytes(_LENGTH_BYTES[code]) if code in _LENGTH_BYTES else b""
    # One XOR of two long integers, since a loop over the bytes would take seconds for a large artifact.
    masked = int.from_bytes(data) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
    return bytes([_FINAL | opcode, _MASKED | code]) + length + mask + masked.to_bytes(size)


class Frames:
    """Takes the data out of a server's frames, however the network has cut them up.

    `start` is what came with the handshake. `error` says why the WebSocket is dead, or is empty.

    >>> frames = Frames()
    >>> frames.unwrap(bytes([0x82, 5]) + b"he"), frames.unwrap(b"llo")
    ((b'he', b''), (b'llo', b''))
    """

    def __init__(self, start: bytes = b"") -> None:
        self.error = ""
        self._rest = start  # a header or a control frame that is not yet whole
        self._due = 0  # bytes of the current data frame that are still to come

    def unwrap(self, received: bytes) -> tuple[bytes, bytes]:
        """The data in the `received` bytes, and the frames to send in reply."""
        received, at = self._rest + received, 0
        parts, pong = [], b""
        while at < len(received) and not self.error:
            if self._due:
                parts.append(part := received[at : at + self._due])
                at, self._due = at + len(part), self._due - len(part)
                continue
            if at + 2 > len(received):
                break
            opcode, size = received[at] & 0x7F, received[at + 1]  # no extension, so no reserved bit is set
            body = at + 2 + _LENGTH_BYTES.get(size, 0)
            if opcode in (BINARY, CONTINUATION) and not size & _MASKED:
                if body > len(received):
                    break
                at, self._due = body, int.from_bytes(received[at + 2 : body]) if body > at + 2 else size
            elif opcode in (PING, PONG, CLOSE) and size <= _LARGEST_CONTROL:
                if body + size > len(received):
                    break
                content, at = received[body : body + size], body + size
                if opcode == PING:
                    pong = frame(content, PONG)  # only the latest ping needs an answer, section 5.5.3
                elif opcode == CLOSE:
                    code = f" with code {int.from_bytes(content[:2])}" if content else ""
                    self.error = f"the broker closed the WebSocket{code}"
            else:
                self.error = "the broker sent a WebSocket frame that MQTT does not allow"
        self._rest = received[at:]
        return b"".join(parts), pong
