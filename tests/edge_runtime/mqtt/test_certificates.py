"""Certificates made as the manual page mosquitto-tls(7) says: no key usage, and only a Common Name."""

import ssl
import subprocess

import pytest

from edge_runtime.commands.options import configure
from tests.broker import free_port
from tests.rig import write_config

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
AUTHORITY = f"-days 2 -extensions v3_ca {KEY}"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for command in (
        f"req -new -x509 {AUTHORITY} -keyout ca.key -out ca.crt -subj /CN=authority",
        f"req -new -x509 {AUTHORITY} -keyout other.key -out other.crt -subj /CN=authority",
        f"req -new {KEY} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    ("host", "authority", "result"),
    [
        ("localhost", "ca", "Connected"),
        ("localhost", "other", "certificate is not trusted"),
        ("127.0.0.1", "ca", "issue it again with subjectAltName=IP:127.0.0.1"),
    ],
)
def test_they_are_verified_and_accepted(keys, start_broker, edge, tmp_path, host, authority, result):
    port = free_port()
    start_broker(f"listener {port} 127.0.0.1\ncertfile {keys}/server.crt\nkeyfile {keys}/server.key")
    config = write_config(tmp_path, f"mqtts://{host}:{port}", broker=f'ca_file = "{keys}/{authority}.crt"')
    service = edge("run", "--config", config)
    service.wait_log(result)
    assert ("Connected" in service.log) == (result == "Connected")


def test_every_python_verifies_alike():
    tls = configure(None, {"url": "mqtts://localhost"}).broker.tls
    assert tls.verify_mode == ssl.CERT_REQUIRED and tls.check_hostname
    assert not tls.verify_flags & ssl.VERIFY_X509_STRICT
