"""Encryption, logins and access rules on Mosquitto, and the framing under paho."""

import glob
import json
import re
import socket
import subprocess
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.deploy import deploy, keygen
from edge_runtime.config.broker import parse_url
from edge_runtime.mqtt.broker import Broker
from edge_runtime.mqtt.link import Identity, Link
from edge_runtime.mqtt.redeliveries import Redeliveries
from edge_runtime.mqtt.topics import fewest, match
from edge_runtime.mqtt.wire import Wire
from tests.broker import free_port
from tests.rig import GOOD, LOW, STATE, Rig, pump

DOCS = (Path(__file__).parents[3] / "docs/service.md").read_text()
LOGIN = 'username = "gw"\npassword_file = "secret"'


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Self-signed certificates, each of which is its own authority."""
    folder = tmp_path_factory.mktemp("keys")
    for name, address in [("server", "127.0.0.1"), ("client", "127.0.0.1"), ("elsewhere", "127.0.0.2")]:
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -days 2"
        files = f"-keyout {name}.key -out {name}.pem -addext subjectAltName=IP:{address}"
        subprocess.run(
            ["openssl", *request.split(), *files.split()], cwd=folder, check=True, capture_output=True
        )
    return folder


@pytest.fixture
def behind(tmp_path, start_broker, edge):
    """A rig whose service uses a second listener, with settings of its own."""

    def make(scheme, listener, broker=""):
        port = free_port()
        rig = Rig(tmp_path, start_broker(f"listener {port} 127.0.0.1\nsocket_domain ipv4\n{listener}"), edge)
        # Without socket_domain, a websocket listener ignores its address and takes every interface.
        rig.broker.server.wait_log("running")
        sockets = psutil.Process(rig.broker.server.process.pid).net_connections()
        assert {own.laddr.ip for own in sockets} == {"127.0.0.1"}
        rig.configure(url=f"{scheme}://127.0.0.1:{port}", top="[limits]\npayload_bytes = 1000", broker=broker)
        return rig

    return make


def tls(keys, name="server"):
    return f"certfile {keys}/{name}.pem\nkeyfile {keys}/{name}.key\ncafile {keys}/client.pem\n"


def passwords(folder):
    (folder / "passwords").touch(0o600)
    for user in ("gw", "dashboard", "deployer"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, "sésame ouvre"], check=True)
    return f"password_file {folder}/passwords\n"


def assert_detects(rig, **options):
    rig.start(**options)
    rig.send(*[GOOD] * 300, {"pad": "x" * 2000}, LOW, LOW, LOW)
    assert rig.event()["sample"] == 303
    assert rig.service.stop() == 0
    assert rig.client.wait("cusum/gw/status", status="offline")["counters"]["too_large"] == 1


@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_each_transport_carries_an_alarm(behind, keys, scheme):
    secure = scheme != "ws"
    listener = ("protocol websockets\n" if "ws" in scheme else "") + (tls(keys) if secure else "")
    assert_detects(behind(scheme, listener, f'ca_file = "{keys}/server.pem"' if secure else ""))


@pytest.mark.parametrize(
    ("served", "trusted", "cause"), [("server", "client", "self-signed"), ("elsewhere",) * 2 + ("mismatch",)]
)
def test_an_untrusted_broker_is_refused_with_the_cause(behind, keys, served, trusted, cause):
    service = behind("mqtts", tls(keys, served), f'ca_file = "{keys}/{trusted}.pem"').launch()
    service.wait_log("certificate is not trusted")
    assert cause in service.log and "Connected" not in service.log


def test_a_client_certificate_is_presented(behind, keys):
    trust = f'ca_file = "{keys}/server.pem"\n'
    rig = behind("mqtts", tls(keys) + "require_certificate true", trust)
    rig.launch().wait_log("Cannot connect")
    rig.service.stop()
    identity = f'cert_file = "{keys}/client.pem"\nkey_file = "{keys}/client.key"\n'
    rig.config.write_text(rig.config.read_text().replace(trust, trust + identity))
    assert_detects(rig)


@pytest.mark.parametrize("source", ["file", "credential"])
def test_a_password_is_used_and_never_logged(behind, tmp_path, source):
    rig = behind("mqtt", passwords(tmp_path), LOGIN)
    folder = tmp_path if source == "file" else tmp_path / "credentials"
    folder.mkdir(exist_ok=True)
    (folder / "secret").write_text("sésame ouvre\r\n", "utf-8-sig")
    assert_detects(rig, env={"CREDENTIALS_DIRECTORY": str(tmp_path / "credentials")})
    assert "sésame" not in rig.service.log


def test_a_wrong_password_is_named_as_the_cause(behind, tmp_path):
    (tmp_path / "secret").write_text("sésame ouvre ")
    behind("mqtt", passwords(tmp_path), LOGIN).launch().wait_log(
        "Not authorized. Check the username, password and certificate; the password in its file begins"
    )


def test_the_access_rules_in_the_docs_are_enough(behind, tmp_path):
    rules = re.search(r"```text\n(user gw1.*?)```", DOCS, re.S)[1].replace("gw1", "gw")
    (tmp_path / "acl").write_text(
        f"topic readwrite #\n{rules}"
    )  # the first line is for the test's own client
    (tmp_path / "secret").write_text("sésame ouvre")
    rig = behind("mqtt", f"{passwords(tmp_path)}acl_file {tmp_path}/acl", LOGIN)
    rig.client.publish("cusum/gw/gone/state", {"state": "ok"}, retain=True)
    keygen(tmp_path / "fleet")
    rig.config.write_text(
        f'home_assistant = true\n{rig.config.read_text()}[updates]\npublic_key = "fleet.pub"'
    )
    assert_detects(rig)
    assert rig.broker.retained(STATE).keys() == {"cusum/gw/pump:p1/state"}
    assert len(rig.broker.retained("homeassistant/#")) == 4

    def deploy_as(user, wait):
        login = {"username": user, "password_file": tmp_path / "secret"}
        return deploy(pump(b=2.0), rig.broker.url, tmp_path / "fleet", "gw", wait=wait, **login)[0].status

    rig.start()
    assert [deploy_as("dashboard", 0), deploy_as("deployer", 30)] == ["unsent", "accepted"]


def test_a_refused_subscription_is_reported(start_broker, tmp_path, edge):
    plugins = glob.glob("/usr/lib/**/mosquitto_dynamic_security.so") + glob.glob(
        "/usr/lib/mosquitto_dynamic*.so"
    )
    if not plugins:
        pytest.skip("needs Mosquitto's dynamic security plugin")
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "subscribe": False},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribePattern", "topic": "cusum/#", "allow": True}]}
        ],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
        "clients": [],
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    rig = Rig(
        tmp_path, start_broker(f"plugin {plugins[0]}\nplugin_opt_config_file {tmp_path}/rules.json"), edge
    )
    rig.start()
    assert rig.warning('refused the subscription to "plant/+/pump"') in rig.service.log


def test_a_redelivery_is_known_however_many_were_in_flight_and_an_equal_new_message_is_not():
    before, after = Redeliveries(), Redeliveries()
    assert not any(before.is_known(n, b"30", False) for n in range(1, 5001))
    before.confirm(100)
    assert len(before.marks()) == 4900
    after.expect(before.marks())
    assert [after.is_known(n, b"30", True) for n in range(101, 5003)] == [True] * 4900 + [False] * 2
    after.expect(after.marks())
    assert not after.is_known(101, b"30", False)


def test_a_flow_of_messages_keeps_the_link_alive_though_no_ping_is_answered(monkeypatch, cleanup):
    """As behind a long backlog. The other end is a bare socket that accepts the connection and publishes."""
    monkeypatch.setattr("edge_runtime.mqtt.link._KEEPALIVE", 1)
    server, seen = cleanup.enter_context(socket.create_server(("127.0.0.1", 0))), []
    broker = Broker(parse_url(f"mqtt://127.0.0.1:{server.getsockname()[1]}"))
    link = Link(broker, Identity("test"), lambda *message: seen.append(message))
    link.open()
    cleanup.callback(link.close, False)
    peer = cleanup.enter_context(server.accept()[0])
    peer.sendall(packet(0x20, b"\0\0"))
    for _ in range(23):
        peer.sendall(packet(0x30, b"\0\1t"))
        assert link.wait(30, [])
        link.read(100)
        link.keep_alive()
        link.wait(0.1, [])
    assert (len(seen), link.failure) == (23, "")


def packet(kind, body):
    length, size = b"", len(body)
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return bytes([kind]) + length + bytes([size]) + body


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 100, 200, 20_000, 70_000]), st.booleans()), max_size=5),
    st.data(),
)
def test_packets_are_framed_however_the_bytes_are_split(messages, data):
    stream, expected = b"", []
    for number, (size, acknowledged) in enumerate(messages, 1):
        packet_id = number.to_bytes(2) if acknowledged else b""
        stream += packet(0x30 | 2 * acknowledged, b"\0\3a/b" + packet_id + b"x" * size) + b"\xd0\0"
        expected.append((b"a/b", min(size, 151), number * acknowledged))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)) | st.integers(0, 9), max_size=8)))
    wire, seen = Wire(None), []
    for start, end in zip([0, *cuts], [*cuts, len(stream)], strict=True):
        wire.feed(stream[start:end], lambda t, p, _, n: seen.append((t, min(len(p), 151), n)), limit=150)
    assert (seen, wire.for_paho, wire.error) == (expected, b"\xd0\0" * len(messages), "")


@pytest.mark.parametrize(
    ("topic_filter", "topic", "levels"),
    [
        ("a/+/c", "a//c", ("",)),
        ("a/#", "a/b/c", ("b", "c")),
        ("a/#", "a", ()),
        ("a/b/#", "a", None),
        ("+/b", "a/b/c", None),
        ("#", "$SYS/load", None),
    ],
)
def test_filters_match_as_mqtt_says(topic_filter, topic, levels):
    assert match(topic_filter, topic) == levels


def test_a_filter_that_another_covers_is_not_subscribed():
    assert fewest(["a/+", "a/b", "a/#", "b/+/c", "b/x/+", "b/x/c", "+/#"]) == ["+/#"]
    assert fewest(["a/+", "a/b", "a/#", "b/+/c", "b/x/+", "b/x/c"]) == ["a/#", "b/+/c", "b/x/+"]
