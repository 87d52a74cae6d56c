"""Keys, and the signed message. Every later release must read what is in fixtures/update-v1."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from designer.deploy import keygen
from designer.deploy.keys import load_key
from edge_runtime.artifact.file import decode
from edge_runtime.artifact.update import Update, key_id, sign, verify
from edge_runtime.config.file import load_config
from edge_runtime.config.keys import read_update_key
from edge_runtime.config.table import Table
from edge_runtime.errors import CusumError
from tests.rig import LOW, write_config

FIXTURE = Path(__file__).parents[2] / "fixtures/update-v1"


def public(path):
    return read_update_key(Table({"public_key": path.name}, "", path.parent))


def test_an_update_of_version_1_is_read():
    update = verify((FIXTURE / "pump.update").read_bytes(), public(FIXTURE / "fleet.pub"))
    assert (update.target, update.sequence, update.undo) == ("cusum/gw", 7, False)
    assert decode(update.artifact, "").detectors[0].b == 2


def test_a_store_that_holds_an_update_of_version_1_is_resumed(rig):
    shutil.copytree(FIXTURE, rig.state_dir)
    shutil.copy(FIXTURE / "pump.cusum", rig.folder)
    rig.start()
    rig.send(LOW, LOW)
    assert rig.event()["threshold"] == 2


def test_no_byte_can_be_changed_or_cut():
    message, key = (FIXTURE / "pump.update").read_bytes(), public(FIXTURE / "fleet.pub")
    for place, byte in enumerate(message):
        for wrong in (message[:place], message[:place] + bytes([byte ^ 1]) + message[place + 1 :]):
            with pytest.raises(CusumError):
                verify(wrong, key)


@given(st.binary(max_size=200))
def test_any_bytes_get_a_refusal(rest):
    with pytest.raises(CusumError):
        verify(b"robust-cusum update 1\n" + rest, public(FIXTURE / "fleet.pub"))


def test_keygen_keeps_the_key_private_and_replaces_nothing(tmp_path):
    identifier = keygen(tmp_path / "fleet")
    assert (tmp_path / "fleet").stat().st_mode & 0o777 == 0o600
    with pytest.raises(CusumError, match="exists"):
        keygen(tmp_path / "fleet")
    assert key_id(load_key(tmp_path / "fleet").public_key()) == identifier
    (tmp_path / "fleet").unlink()
    with pytest.raises(CusumError, match=r"fleet\.pub exists"):
        keygen(tmp_path / "fleet")
    assert key_id(public(tmp_path / "fleet.pub")) == identifier and not (tmp_path / "fleet").exists()


def test_openssl_makes_keys_that_serve_and_agrees_on_the_signature(tmp_path):
    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=tmp_path, check=True, capture_output=True)

    openssl("genpkey -algorithm ed25519 -out key")
    openssl("pkey -in key -pubout -out key.pub")
    message = sign(update := Update("cusum/gw", 1, b"x"), load_key(tmp_path / "key"))
    assert verify(message, public(tmp_path / "key.pub")) == update
    (tmp_path / "signature").write_bytes(message[22:86])
    (tmp_path / "signed").write_bytes(message[:22] + message[86:])
    openssl("pkeyutl -verify -pubin -inkey key.pub -rawin -in signed -sigfile signature")


def test_a_key_that_went_through_windows_reads_the_same(tmp_path):
    identifier = keygen(tmp_path / "fleet")
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace("\n", " \r\n  "), "utf-16")
    assert key_id(public(tmp_path / "fleet.pub")) == key_id(load_key(tmp_path / "fleet").public_key())
    assert key_id(public(tmp_path / "fleet.pub")) == identifier


def test_the_wrong_file_is_named_for_what_it_is(tmp_path, monkeypatch):
    keygen(tmp_path / "fleet")
    config = write_config(tmp_path, monitor='topic = "t"\n[updates]\npublic_key = "fleet.pub"')
    for read, name, words in [
        (public, "fleet", "is the private key"),
        (public, "pump.cusum", "no Ed25519 public key"),
        (load_key, "fleet.pub", "is the public key"),
        (load_key, "pump.cusum", "no Ed25519 private key"),
    ]:
        with pytest.raises(CusumError, match=words):
            read(tmp_path / name)
    monkeypatch.setitem(sys.modules, "cryptography.hazmat.primitives.asymmetric.ed25519", None)
    with pytest.raises(CusumError, match=r'updates\.public_key: updates need the "updates" extra'):
        load_config(config)
