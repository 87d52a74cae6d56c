"""What must hold for every fitted detector, whatever the machine, the channel and the moment.

A *gross* fault moves one channel by five times its whole recorded range. Each seed draws a healthy run, the
channel to spoil, the direction and the onset.
"""

import numpy as np
import pytest

from tests.plants import events, fridge, lagged, moved, pump, shared, steady, times

ROWS, SOON = 900, 12


def drifting(seed, rows=4000):
    """Two temperatures that never settle, and that follow each other."""
    noise = np.random.default_rng([seed, 2]).normal(size=(3, rows))
    room = 3 * np.sin(np.arange(rows) / 700 + seed) + 8 * lagged(noise[0] * (np.arange(rows) > 0), 200)
    return steady(seed, rows).assign(temp=50 + room + 0.05 * noise[1], casing=30 + room / 2 + 0.05 * noise[2])


def compressor(seed, rows=4000):
    """A switch, and a temperature that follows it."""
    table = fridge(seed, rows)
    noise = np.random.default_rng([seed, 3]).normal(size=rows)
    return table.assign(head=20 + 0.3 * lagged(table.power.to_numpy(), 15) + 0.2 * noise)


class Case:
    def __init__(self, machine, seed):
        rng, self.recorded = np.random.default_rng(seed), machine(0)
        self.artifact, self.range = shared(machine).artifact, self.recorded.max() - self.recorded.min()
        self.healthy = self.recorded[rng.integers(len(self.recorded) - ROWS) :][:ROWS].reset_index(drop=True)
        self.channel, self.other, *_ = rng.permutation(self.recorded.columns.drop(list(self.artifact.given)))
        self.sign, self.onset = rng.choice([-1, 1]), int(rng.integers(200, 400))

    def spoilt(self, table, start, stop=None, channel=None, ranges=5):
        channel = channel or self.channel
        return moved(table, start, stop, **{channel: self.sign * ranges * self.range[channel]})

    def announces(self, table, onset, within=SOON):
        return any(
            event.event == "raised" and event.grades.get(self.channel, 0) > 1
            for event in events(self.artifact, table)
            if onset < event.sample <= onset + within
        )

    def major(self, table):
        """Whether a major incident is open, at each row."""
        open_at = np.zeros(len(table), bool)
        for event in events(self.artifact, table):
            if not event.superseded:
                open_at[event.sample - 1 :] = event.event == "raised" and event.severity == "major"
        return open_at


@pytest.fixture(params=[steady, pump, drifting, compressor])
def machine(request):
    return request.param


@pytest.fixture(params=range(6))
def case(machine, request):
    return Case(machine, request.param)


def test_a_gross_fault_is_soon_major_and_names_its_channel(case):
    assert case.announces(case.spoilt(case.healthy, case.onset), case.onset)


@pytest.mark.parametrize("seed", range(12))
def test_also_in_unfamiliar_conditions(seed):
    case = Case(pump, seed)
    table = case.spoilt(case.healthy, 100, channel="speed", ranges=1.5)
    assert case.announces(case.spoilt(table, case.onset), case.onset)


def test_also_when_every_other_sensor_is_dead(case):
    table = case.spoilt(case.healthy, case.onset)
    table.loc[100:, table.columns != case.channel] = np.nan
    assert case.announces(table, case.onset)


def test_also_just_after_the_fault_of_another_channel(case):
    table = case.spoilt(case.healthy, case.onset - SOON, channel=case.other)
    assert case.announces(case.spoilt(table, case.onset), case.onset)


def test_also_when_it_is_stuck_at_a_round_number_from_the_start(case):
    far = round(case.recorded[case.channel].mean() + case.sign * (6 * case.range[case.channel] + 1))
    assert case.announces(case.healthy.assign(**{case.channel: far}), 0)


def test_also_the_second_time_though_the_channel_stayed_a_little_off(case):
    table = case.spoilt(case.spoilt(case.healthy, 100, 130), 130, ranges=0.5)
    assert case.announces(case.spoilt(table, 700), 700)


def test_also_when_it_creeps_for_far_longer_than_the_recording(case):
    there_and_back = np.r_[: len(case.recorded), len(case.recorded) - 1 : -1 : -1]
    table = case.recorded.iloc[np.tile(there_and_back, 2)].reset_index(drop=True)
    assert case.major(case.spoilt(table, 0, ranges=np.linspace(0, 5, len(table))))[-1]


def test_it_stays_major_though_samples_are_lost(case):
    table = case.spoilt(case.healthy, case.onset).assign(time=times(ROWS))
    table = table[table.index % 60 < 50]
    assert case.major(table)[table.index > case.onset + 2 * SOON].all()


def test_it_ends_with_the_repair_though_another_sensor_has_died(case):
    if case.artifact.machine.switches:
        # A wrong switch puts its follower in alarm too, and no evidence can clear that once it is dead.
        case.channel, case.other = "head", "power"
    table = case.spoilt(case.healthy, case.onset, case.onset + 100)
    table.loc[case.onset + 50 :, case.other] = np.nan
    major = case.major(table)
    assert major[case.onset + 99] and not major[case.onset + 200 :].any()


def test_the_recording_itself_raises_nothing_major(machine):
    assert not Case(machine, 0).major(machine(0)).any()
