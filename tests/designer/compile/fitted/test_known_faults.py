"""A `[[change]]` in a fitted spec, read off an example or written by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from designer.compile import compile_spec
from edge_runtime import CusumError
from tests.plants import duty, events, fitted, fridge, moved, plant, pump, shared, steady

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PATIENCE = 400  # samples; a fault that is not found counts as found then


def noise(seed, rows, size=30):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, size))).add_prefix("c")


def faint(seed, rows):
    return noise(seed, rows) + 0.3 * np.random.default_rng(99).choice([-1, 1], 30)


def coupled(seed, rows):
    """Each channel by itself is as before."""
    return 0.6**0.5 * noise(seed, rows, 6) + 0.4**0.5 * noise(seed + 1000, rows, 1).to_numpy()


@cache
def plain(size):
    return fitted(noise(0, 4000, size)).artifact


def first_alarms(artifact, fault):
    size = len(artifact.channels)
    streams = (pd.concat([noise(seed, 200, size), fault(seed + 50, PATIENCE)]) for seed in range(10, 18))
    found = [events(artifact, stream)[:1] for stream in streams]
    delays = [each[0].sample - 200 if each else PATIENCE for each in found]
    return np.mean(delays), [event.change for each in found for event in each]


@pytest.mark.parametrize(("fault", "size"), [(faint, 30), (coupled, 6)])
def test_an_example_is_found_several_times_sooner_and_by_its_name(fault, size):
    taught = fitted(noise(0, 4000, size), {"wear": fault(1, 1000)}).artifact
    (delay, names), (before, _) = first_alarms(taught, fault), first_alarms(plain(size), fault)
    assert 0 < delay < before / 2.5
    assert names.count("wear") >= 6
    assert events(taught, noise(2, 3000, size)) == []


@pytest.mark.parametrize(
    "change",
    [lambda x: x + 0.3, lambda x: x * 1.5**0.5, lambda x: x * 0.5**0.5],
    ids=["up", "noisier", "quieter"],
)
def test_a_small_change_in_every_channel_is_watched_by_default(change):
    assert 200 < events(plain(30), pd.concat([noise(3, 200), change(noise(4, 1000))]))[0].sample < 1000


def test_an_example_is_read_against_what_the_causes_explain():
    result = fitted(pump(0), {"clog": moved(pump(1, 600), 300, flow=-2, power=0.3)}, given=["speed"])
    assert events(result.artifact, moved(pump(2, 600), 400, flow=-2, power=0.3))[0].change == "clog"
    assert events(result.artifact, moved(pump(2, 600), 400, flow=4))[0].change == "flow rise"


def cycling(lead_in, fault):
    """A fridge that is healthy for a while, and whose switch then does as `fault` says."""

    def run(seed):
        rng = np.random.default_rng(seed)
        return fridge(seed, on=np.append(np.trim_zeros(duty(rng, lead_in), "b"), fault(rng)))

    return run


def exchanger(seed, rows=4000):
    return plant(seed, rows)[["inlet", "outlet"]]


def frozen(seed):
    table = steady(seed, 900)
    table.loc[600:, "flow"] = table.flow[600]
    return table


def noisy(seed):
    return moved(steady(seed, 900), 600, flow=np.random.default_rng(seed).normal(0, 2, 300))


KINDS = {
    "shift": (steady, lambda seed: moved(steady(seed, 900), 600, flow=-2)),
    "noise": (steady, noisy),
    "frozen": (steady, frozen),
    "relation": (exchanger, lambda seed: moved(exchanger(seed, 1200), 600, outlet=0.7)),
    "never stops": (fridge, cycling(600, lambda rng: np.ones(300))),
    "never starts": (fridge, cycling(600, lambda rng: np.zeros(400))),
    "longer runs": (fridge, cycling(600, lambda rng: duty(rng, 1500, run=36))),
    "shorter rests": (fridge, cycling(600, lambda rng: duty(rng, 900, rest=15))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_of_any_kind_is_taught_once_and_named_the_next_time(kind):
    machine, fault = KINDS[kind]
    artifact = fitted(machine(0), {"mine": fault(1)}).artifact
    for seed in (2, 3, 4):
        found = events(artifact, fault(seed))
        named = next(event for event in found if event.severity == "major")
        # A general detector may be a little sooner, with a minor alarm.
        assert named.change == "mine" and 560 < found[0].sample <= named.sample <= found[0].sample + 8
    assert events(artifact, machine(5)) == []


def test_the_recovery_in_an_example_is_no_part_of_the_fault():
    example = cycling(600, lambda rng: np.repeat([1.0, 0.0], 300))
    result = fitted(fridge(0), {"relay": example(1)})
    assert 'An alarm is named "relay" when power runs too long.' in result.design.notes
    assert events(result.artifact, KINDS["never starts"][1](2))[0].change == "power rests too long"


def test_a_shift_is_not_taken_for_less_noise_where_the_tolerance_exceeds_the_noise():
    result = fitted(pump(0), {"belt": moved(pump(1, 600), 300, flow=-4, power=-1)}, given=["speed"])
    assert "noise = {" not in result.spec.read_text()


def with_change(folder, text):
    spec = shared(steady).copy(folder)
    spec.write_text(f'{spec.read_text()}\n[[change]]\nname = "mine"\n{text}\n')
    return compile_spec(spec).artifact


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("shift = { temp = 0.15, flow = -0.7 }", lambda table: table + np.array([0.15, -0.7, 0])),
        ("noise = { flow = 2.5 }", lambda table: table.assign(flow=32 + 2.5 * (table.flow - 32))),
        (
            "mean = { set = 'box', lower = { temp = 20.12 }, upper = { flow = 31.4 } }",
            lambda table: table + np.array([0.15, -0.7, 0]),
        ),
    ],
    ids=["shift", "noise", "sets"],
)
def test_a_change_written_by_hand_is_found_by_its_name(tmp_path, text, fault):
    artifact = with_change(tmp_path, text)
    raised = events(artifact, pd.concat([steady(1, 2000), fault(steady(2, 200))]))[0]
    assert raised.change == "mine" and raised.sample > 2000


def test_a_change_may_be_minor(tmp_path):
    artifact = with_change(tmp_path, 'shift = { temp = 0.3 }\nseverity = "minor"')
    (raised,) = events(artifact, moved(steady(1, 400), 200, temp=0.3))
    assert (raised.change, raised.severity) == ("mine", "minor")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shift = { flwo = 1 }", "not a channel"),
        ("shift = { flow = 0 }", "changes nothing"),
        ('correlation = "other"', "no example"),
        ("runs = { flow = 2 }", "not watched"),
        ("relation = { flow = 2 }", "no relation"),
        ("mean = { set = 'box', lower = { temp = 19 } }", "overlaps"),
    ],
)
def test_a_change_that_cannot_be_watched_is_refused(tmp_path, text, message):
    with pytest.raises(CusumError, match=message):
        with_change(tmp_path, text)
