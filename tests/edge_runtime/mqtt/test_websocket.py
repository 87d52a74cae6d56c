"""WebSockets against a server that is scripted byte by byte. test_connection.py has them on Mosquitto."""

import hashlib
import re
import socket
import struct
from base64 import b64encode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.mqtt.websocket import BINARY, CLOSE, CONTINUATION, PING, PONG, Frames, frame
from tests.broker import PATIENCE
from tests.rig import write_config


def from_server(opcode, data, final=True):
    size = len(data)
    if size < 126:
        length = bytes([size])
    else:
        length = struct.pack("!BH", 126, size) if size < 65536 else struct.pack("!BQ", 127, size)
    return bytes([final << 7 | opcode]) + length + data


def from_client(read):
    """The opcode and data of the next frame, which must be final and masked."""
    first, second = read(2)
    assert first & 0x80 and second & 0x80
    size = second & 0x7F
    size = int.from_bytes(read(2 if size == 126 else 8)) if size >= 126 else size
    mask = read(4)
    return first & 0x0F, bytes(byte ^ mask[place % 4] for place, byte in enumerate(read(size)))


class Server:
    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(PATIENCE)
        self.url = f"ws://127.0.0.1:{self._listener.getsockname()[1]}"

    def accept(self, answer=None):
        self.peer = self._cleanup.enter_context(self._listener.accept()[0])
        self.peer.settimeout(PATIENCE)
        self._file = self._cleanup.enter_context(self.peer.makefile("rb"))
        key = re.search(rb"Key: (\S+)", b"".join(iter(self._file.readline, b"\r\n")))[1]
        proof = b64encode(hashlib.sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest())
        upgrade = b"HTTP/1.1 101 OK\r\nconnection: upgrade\r\nsec-websocket-accept: %s\r\n\r\n" % proof
        self.peer.sendall(answer or upgrade)

    def reset(self):
        self.peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._file.close()
        self.peer.close()

    def expect(self, opcode, start=b""):
        while True:
            found, data = from_client(self._file.read)
            if found == opcode and data.startswith(start):
                return data


@pytest.fixture
def server(cleanup):
    return Server(cleanup)


@pytest.fixture
def service(server, edge, tmp_path):
    return edge("run", "--config", write_config(tmp_path, server.url))


def test_a_reset_after_the_handshake_is_a_failed_connection_and_is_tried_again(server, service):
    for _ in range(3):
        server.accept()
        server.reset()
    server.accept()
    assert b"MQTT" in server.expect(BINARY)
    assert "Cannot connect" in service.log and "Traceback" not in service.log


def test_a_ping_gets_a_masked_pong_and_the_connection_lasts(server, service):
    server.accept()
    server.expect(BINARY, b"\x10")  # CONNECT
    halves = from_server(BINARY, b"\x20\2", final=False), from_server(CONTINUATION, b"\0\0")
    server.peer.sendall(from_server(PING, b"there?").join(halves))  # inside the CONNACK
    assert server.expect(PONG) == b"there?"
    service.wait_log("Connected")
    server.peer.sendall(from_server(PING, b""))
    assert server.expect(PONG) == b""
    assert "warning" not in service.log
    server.peer.sendall(from_server(CLOSE, (1001).to_bytes(2)))
    server.expect(CLOSE)
    service.wait_log("closed the WebSocket with code 1001")


def test_a_server_that_gives_no_websocket_is_named_as_the_cause(server, service):
    for answer, cause in [
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "404 Not Found"),
        (b"HTTP/1.1 101 OK\r\nSec-WebSocket-Accept: other\r\n\r\n", "the wrong key"),
        (b"x" * 30_000, "does not end"),
    ]:
        server.accept(answer)
        service.wait_log(cause)


SIZES = st.sampled_from([0, 1, 125, 126, 127, 65_535, 65_536])


@given(st.lists(SIZES, max_size=5), st.data())
def test_data_comes_out_whole_however_the_bytes_are_split(sizes, data):
    parts = [bytes([number]) * size for number, size in enumerate(sizes)]
    stream = b"".join(from_server(BINARY, part) + from_server(PONG, b"unasked") for part in parts)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)) | st.integers(0, 12), max_size=8)))
    frames = Frames()
    results = [frames.unwrap(stream[a:b]) for a, b in zip([0, *cuts], [*cuts, len(stream)], strict=True)]
    assert [b"".join(column) for column in zip(*results, strict=True)] == [b"".join(parts), b""]
    assert not frames.error


@pytest.mark.parametrize("size", [0, 3, 125, 126, 65_535, 65_536])
def test_a_frame_of_any_size_is_read_back(size):
    data = (bytes(range(251)) * 262)[:size]
    sent = iter(frame(data))
    assert from_client(lambda count: bytes(next(sent) for _ in range(count))) == (BINARY, data)
    assert next(sent, None) is None


@pytest.mark.parametrize("header", [b"\x81\1", b"\x82\x81", b"\xc2\1", b"\x89\x7e"], ids=repr)
def test_a_text_masked_compressed_or_oversized_control_frame_ends_the_connection(header):
    frames = Frames()
    assert frames.unwrap(from_server(BINARY, b"good") + header + b"bad") == (b"good", b"")
    assert "does not allow" in frames.error
