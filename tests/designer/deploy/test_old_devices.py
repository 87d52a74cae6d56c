"""An artifact of a format that a real service does not know yet."""

import pytest

from designer.deploy import deploy, keygen
from edge_runtime.artifact import file as artifact_file
from tests.rig import LOW, STATUS, pump

NEWER = artifact_file.FORMAT_VERSION + 1
TOO_OLD = f"It is too old for this artifact (format {NEWER}). Upgrade it first"


@pytest.fixture
def send(rig, monkeypatch):
    keygen(rig.folder / "fleet")
    keygen(rig.folder / "other")
    rig.configure('topic = "plant/+/pump"\n[updates]\npublic_key = "fleet.pub"')
    rig.start()

    def send(wait, key="fleet", version=NEWER):
        monkeypatch.setattr(artifact_file, "format_of", lambda artifact: version)
        return deploy(pump(b=2.0), rig.broker.url, rig.folder / key, "gw", wait=wait)[0]

    return send


def test_any_refusal_says_to_upgrade_first_and_the_old_artifact_goes_on(rig, send):
    answer = send(30)
    assert answer.status == "refused" and answer.text.startswith(TOO_OLD)
    answer = send(30, key="other")
    assert answer.status == "refused" and "signature" in answer.text and TOO_OLD in answer.text
    rig.send(LOW, LOW, LOW)
    assert rig.event()["threshold"] == 3


def test_a_stopped_device_is_judged_by_its_last_status(rig, send):
    rig.service.stop()
    answer = send(0)
    assert answer.status == "waiting" and "offline" in answer.text and TOO_OLD in answer.text
    assert "too old" not in send(0, version=artifact_file.FORMAT_VERSION).text


def test_a_device_that_vanished_may_be_too_old(rig, send):
    rig.service.kill()
    rig.client.wait(STATUS, status="offline")
    assert "If it is too old for this artifact" in send(0).text
    assert "too old" not in send(0, version=1).text
