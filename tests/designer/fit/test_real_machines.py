"""Machines that follow a load, switch on and off, or wear out."""

import numpy as np
import pandas as pd
import pytest

from designer.compile import compile_spec
from designer.replay import replay
from edge_runtime import Monitor
from tests.designer.fit.machines import edit
from tests.plants import (
    duty,
    events,
    fitted,
    follow,
    fridge,
    moved,
    outline,
    plant,
    pump,
    shared,
    steady,
    times,
    write,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("machine", [steady, pump, fridge, plant])
def test_a_healthy_machine_raises_nothing(machine):
    assert events(shared(machine).artifact, machine(1, 4000)) == []
    assert "Warning" not in shared(machine).notes


@pytest.mark.parametrize(("channel", "by"), [("flow", -3), ("power", 0.6), ("bearing", 2)])
def test_a_change_far_within_the_range_of_a_line_a_curve_or_a_lag_is_one_incident(channel, by):
    healthy = pump(1, 2500)
    assert abs(by) < np.ptp(healthy[channel]) / 5
    raised, cleared = events(shared(pump).artifact, moved(healthy, 500, 2000, **{channel: by}))
    assert (raised.channels, 500 < raised.sample < 540, 2000 < cleared.sample < 2200) == (
        [channel],
        True,
        True,
    )
    assert raised.readings[channel]["expected"] == pytest.approx(
        healthy[channel][raised.sample - 1], abs=abs(by) / 2
    )
    assert "speed" in raised.summary


def test_unfamiliar_conditions_are_said_and_raise_nothing_but_a_large_change(tmp_path):
    artifact, fast = shared(pump).artifact, pump(2, 300, speeds=(65, 70))
    monitor, found = follow(artifact, pd.concat([pump(1, 500), fast]))
    assert (found, monitor.state, monitor.unfamiliar, monitor.unwatched()) == ([], "ok", True, {})
    assert events(artifact, moved(pd.concat([pump(1, 500), fast]), 700, flow=120))[0].severity == "major"
    result = replay(artifact, write(tmp_path / "fast.csv", pd.concat([pump(1, 500), fast])))
    assert result.unfamiliar[500:].all() and result.unfamiliar[:500].mean() < 0.05
    assert "conditions are unfamiliar" in " ".join(result.notes)


def test_a_dead_given_channel_is_named_as_the_cause():
    monitor = follow(shared(pump).artifact, pump(1, 400))[0]
    assert (monitor.state, monitor.unwatched(), monitor.watched) == ("ok", {}, ("flow", "power", "bearing"))
    assert monitor.unwatched(["speed"]) == {}  # their plain limits still hold
    causes = {name: (cause.kind, cause.channel) for name, cause in monitor.coarse(["speed"]).items()}
    assert causes == dict.fromkeys(monitor.watched, ("dead", "speed"))


def test_a_relation_is_learnt_without_a_given_channel():
    raised = events(shared(plant).artifact, moved(plant(1, 900), 600, outlet=1))[0]
    assert {"inlet", "outlet"} >= set(raised.channels) and 600 < raised.sample < 640


def test_a_creep_over_days_is_found_within_days():
    creep = 0.3 * np.arange(6000) / 1440  # one spread of the noise a day
    raised = events(shared(pump).artifact, moved(pump(1), 0, flow=-creep))[0]
    assert raised.channels == ["flow"] and raised.sample < 3 * 1440


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_ramp_does_not_flap(seed):
    found = events(shared(steady).artifact, moved(steady(seed, 6000), 0, temp=np.linspace(0, 1, 6000)))
    assert 1 <= len(found) <= 7 and found[-1].event == "raised"
    assert sum(event.event == "cleared" and not event.superseded for event in found) <= 1


@pytest.mark.parametrize(
    ("by", "channel"), [({"flow": -5}, "flow"), ({"temp": 8}, "temp")], ids=["other", "worse"]
)
def test_a_new_cause_supersedes_the_incident_also_across_a_restart(by, channel):
    artifact, table = shared(steady).artifact, moved(moved(steady(1, 1200), 200, temp=0.45), 900, **by)
    _, cleared, raised = events(artifact, table)
    assert cleared.superseded and raised.sample == cleared.sample + 1
    assert channel in raised.channels and 900 < raised.sample < 1000
    monitor = Monitor(artifact)
    monitor.restore(follow(artifact, table[: cleared.sample])[0].snapshot())
    assert (monitor.state, monitor.superseded) == ("alarm", cleared)
    again = monitor.update(table.to_numpy()[cleared.sample], times(1200)[cleared.sample])
    assert (again.change, again.sample, again.onset_sample) == (
        raised.change,
        raised.sample,
        raised.onset_sample,
    )


@pytest.mark.parametrize(("on", "usual"), [(1, 20), (0, 40)], ids=["never stops", "never starts"])
def test_a_phase_that_does_not_end_is_an_alarm_in_seconds(on, usual):
    cycles = duty(np.random.default_rng(1), 600)
    start = np.flatnonzero(np.diff(cycles) == 2 * on - 1)[-1] + 1
    (raised,) = events(shared(fridge).artifact, fridge(1, on=np.append(cycles[:start], np.full(400, on))))
    assert usual < raised.sample - start < 4 * usual
    assert raised.readings["power"]["unit"] == "s"
    assert raised.readings["power"]["value"] == pytest.approx(60 * (raised.sample - start), abs=60)
    assert raised.readings["power"]["expected"] == pytest.approx(60 * usual, rel=0.15)


def test_a_longest_run_that_the_recording_breaks_is_pointed_out(tmp_path):
    spec = shared(fridge).copy(tmp_path)
    edit(spec, "power = { ", 'power = { longest_run = "10min", ')
    assert "does not hold with this longest_run" in " ".join(compile_spec(spec).notes)


def test_replay_says_that_a_sensor_died(tmp_path):
    table = steady(1, 1000)
    table.loc[400:, "flow"] = np.nan
    notes = replay(shared(steady).artifact, write(tmp_path / "dies.csv", table)).notes
    assert '"flow" is missing in rows 401 to 1,000' in " ".join(notes)


def test_runs_that_are_all_longer_are_one_incident():
    rng = np.random.default_rng(1)
    healthy = np.trim_zeros(duty(rng, 600), "b")
    (raised,) = events(shared(fridge).artifact, fridge(1, on=np.append(healthy, duty(rng, 2000, run=32))))
    assert "run" in raised.change


def test_the_level_while_running_is_watched():
    table = fridge(1, 2000)
    (raised,) = events(shared(fridge).artifact, moved(table, 600, power=10.0 * (table.power[600:] > 50)))
    assert 600 < raised.sample < 720
    assert raised.readings["power"]["expected"] == pytest.approx(90, abs=2)


@pytest.mark.parametrize("gate", ["motor", "valve"])
def test_every_condition_must_hold(gate):
    table = moved(plant(1, 800), 500, flow=-9)
    assert events(shared(plant).artifact, table)
    table.loc[500:, gate] = 0
    monitor, found = follow(shared(plant).artifact, table)
    assert (found, monitor.state, monitor.unwatched()["flow"].kind) == ([], "paused", "condition")


def test_a_constant_channel_raises_when_it_changes():
    artifact = fitted(steady(0)[["temp"]].assign(leak=0.0, standby=0.0, setpoint=21.5)).artifact
    table = steady(1, 300).assign(leak=0.0, standby=0.0, setpoint=21.5)
    for name, by in {"leak": 1, "standby": 7.3, "setpoint": -4}.items():
        raised, cleared = outline(events(artifact, moved(table, 100, 200, **{name: by})))
        assert raised.channels == [name] and 100 < raised.sample < 120 and cleared.sample > 200


def test_a_relation_that_happened_to_be_exact_survives_rounding():
    def both(seed):
        return steady(seed)[["flow"]].assign(gallons=lambda table: table.flow / 3.785)

    assert events(fitted(both(0)).artifact, both(1).round(2)) == []


def test_a_plain_fault_in_the_recording_of_a_cycling_machine_is_pointed_out():
    assert "seems to contain a fault" in fitted(moved(fridge(0, 4000), 2000, 2300, power=400)).notes


def test_a_cause_is_suggested_until_it_is_given():
    assert "--given speed" in fitted(pump(0)).notes
    assert "--given" not in shared(pump).notes
    assert "--given" not in fitted(pump(0, 2000).rename(columns={"speed": "winding"})).notes
