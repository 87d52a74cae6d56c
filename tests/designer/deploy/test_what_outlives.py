"""What a deploy leaves alone: the levels that a reset has learnt, and the silence of other streams."""

from dataclasses import replace

import pytest

from designer.deploy import deploy, keygen
from edge_runtime.artifact.file import save
from edge_runtime.times import rfc3339
from tests import plants
from tests.broker import wait_for
from tests.rig import ALARM, GOOD, STATE, pump

MONITOR = 'topic = "plant/+/pump"\n[updates]\npublic_key = "fleet.pub"\n'
RECORDED = 3000  # rows of the first recording; the pump's clock goes on from there
REPAIRED = 10  # how much higher the flow is with the new impeller


class Pump:
    """A steady machine under a real service, which has its fitted artifact and takes updates."""

    def __init__(self, rig):
        self.rig, self.row, self.artifact = rig, RECORDED, plants.shared(plants.steady).artifact
        keygen(rig.folder / "fleet")
        rig.configure(MONITOR, artifact=self.artifact)
        rig.start()

    def run(self, rows, higher):
        """Returns the samples, once the service has judged them."""
        table = plants.moved(plants.steady(self.row, rows), 0, flow=higher)
        table["time"] = plants.times(self.row + rows)[self.row :]
        self.row += rows
        self.rig.send(*table.to_dict("records"))
        self.state = self.rig.state(time=rfc3339(table.time.iloc[-1]))
        return table

    def deploy(self, artifact):
        (answer,) = deploy(artifact, self.rig.broker.url, self.rig.folder / "fleet", ["gw"])
        assert answer.status == "accepted", answer.text

    def deploy_the_same_fit(self):
        """Another artifact of the first recording, as after an edit of its spec."""
        self.deploy(plants.fitted(plants.steady(0), smallest={"temp": 0.5}).artifact)


@pytest.fixture
def repaired(rig, edge):
    """The repair has raised an alarm, which a reset has closed. That is forgotten by the rig's client."""
    machine = Pump(rig)
    machine.run(100, 0)
    machine.run(50, REPAIRED)
    assert machine.state["severity"] == "major"
    assert edge("reset", "machine:p1", "--state-dir", rig.state_dir).wait() == 0
    rig.event(reason="reset")
    rig.client.clear()
    return machine


@pytest.mark.parametrize("rows", [0, 20, 600], ids=["at once", "while it learns", "later"])
def test_a_reset_outlives_a_restart_and_a_deploy_of_the_same_fit(rig, repaired, rows):
    if rows:
        repaired.run(rows, REPAIRED)
    rig.service.stop()
    rig.start()
    if rows:
        repaired.run(rows, REPAIRED)
    repaired.deploy_the_same_fit()
    repaired.run(600, REPAIRED)
    assert repaired.state["samples"] == 600 and rig.client.payloads(ALARM) == []
    repaired.run(50, 0)  # the level from before the repair is a fault now
    assert (rig.event()["change"], repaired.state["severity"]) == ("flow fall", "major")


def test_a_reset_ends_with_an_artifact_that_was_fitted_after_it(rig, repaired):
    repaired.deploy(plants.fitted(repaired.run(1500, REPAIRED)).artifact)
    repaired.run(300, REPAIRED)
    assert repaired.state["samples"] == 300 and rig.client.payloads(ALARM) == []
    repaired.run(50, 2 * REPAIRED)  # this would be normal if the offset were added to the new fit
    assert rig.event()["readings"]["flow"]["expected"] == pytest.approx(32 + REPAIRED, abs=0.5)


def test_deploys_do_not_put_off_the_silence_of_another_stream(rig):
    keygen(rig.folder / "fleet")
    save(replace(pump(), name="fan"), rig.folder / "fan.cusum")
    rig.configure(f'{MONITOR}[[monitor]]\nartifact = "fan.cusum"\ntopic = "fan"\nstale_after = "3s"')
    rig.start()
    rig.send(GOOD, topic="fan")
    rig.state(stream="fan", state="ok")
    answers = []

    def deploy_and_look():
        artifact = pump(b=4.0 + len(answers))
        answers.extend(deploy(artifact, rig.broker.url, rig.folder / "fleet", ["gw"]))
        return any(
            state["stream"] == "fan" and state["state"] == "stale" for state in rig.client.payloads(STATE)
        )

    wait_for(deploy_and_look, "the fan to go stale between deploys")
    assert len(answers) > 1 and {answer.status for answer in answers} == {"accepted"}
