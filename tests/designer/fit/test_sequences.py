"""Faults that meet a gap, a restart, a limit or another fault. None may pass in silence, or flap."""

import numpy as np
import pandas as pd
import pytest

from designer.demo import pump as demo
from edge_runtime import Monitor
from tests.designer.fit.machines import slow
from tests.plants import duty, events, fitted, fridge, lagged, moved, pump, shared, steady, times


def story(found):
    """The severity of each raise, and "cleared" for each real end."""
    return [e.severity if e.event == "raised" else "cleared" for e in found if not e.superseded]


def stays_major(found):
    return story(found)[-1:] == ["major"] and "cleared" not in story(found)


def pressure(seed, rows=6000):
    return pd.DataFrame({"p": 1013 + 0.2 * slow(np.random.default_rng(seed), rows, 0.99)}).round(1)


@pytest.mark.parametrize("start", [0, 500])
def test_a_sensor_that_sticks_at_a_round_number_is_not_taken_for_rounding(start):
    table = pressure(1, 3000)
    table[start:] = 1010.0
    assert stays_major(events(fitted(pressure(0)).artifact, table))


def winding(seed, rows=6000):
    """The temperature follows the speed a little, and drifts between 47 and 53."""
    rng = np.random.default_rng(seed)
    speed = lagged(np.repeat(rng.uniform(40, 60, rows // 40 + 1), 40)[:rows], 4)
    temp = 45 + 0.1 * speed + 2 * np.sin(np.arange(rows) / 900) + 0.05 * rng.normal(size=rows)
    return pd.DataFrame({"speed": speed, "temp": temp})


@pytest.fixture(scope="module")
def of_winding():
    return fitted(winding(0), given=["speed"]).artifact


def test_a_rise_in_unfamiliar_conditions_does_not_become_what_is_expected(of_winding):
    table = winding(1, 3000)
    table.loc[500:1500, "speed"] = 70
    assert stays_major(events(of_winding, moved(table, 1000, temp=100)))


@pytest.mark.parametrize(("start", "by"), [(500, 200), (0, 40)], ids=["after a gap", "from the start"])
def test_a_level_that_is_far_off_when_samples_begin_is_major_until_its_repair(of_winding, start, by):
    table = moved(winding(1, 3000), start, 2000, temp=by).assign(time=times(3000))
    found = events(of_winding, table.drop(range(max(start - 60, 0), start)))
    assert story(found) == ["major", "cleared"]
    assert times(3000)[2000] <= found[-1].time < times(3000)[2030]


def test_a_lagging_temperature_is_watched_though_its_cause_comes_in_every_second_message():
    table = pump(1, 1500)
    table.loc[::2, "speed"] = np.nan
    assert events(shared(pump).artifact, table) == []
    assert stays_major(events(shared(pump).artifact, moved(table, 500, bearing=200)))


def stuck_fridge(on):
    return fridge(1, on=np.append(duty(np.random.default_rng(1), 300), np.full(1500, on))).assign(
        time=times(1800)
    )


def test_a_fridge_that_never_starts_is_major_though_a_fifth_of_each_hour_is_lost():
    table = stuck_fridge(0)
    found = events(shared(fridge).artifact, table[table.index % 60 < 48])
    assert stays_major(found) and found[0].change == "power rests too long"


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_fridge_that_never_stops_stays_raised_over_a_gap_or_a_step_of_the_clock(step):
    found = events(shared(fridge).artifact, moved(stuck_fridge(1), 900, time=step))
    assert story(found) == ["major"]


def test_a_standstill_is_major_with_the_allowed_range_that_fit_suggests():
    def enabled(seed):
        table = pump(seed, 3000)[["speed", "flow"]].assign(enabled=1.0 * (np.arange(3000) % 1000 < 900))
        return table.mul(table.enabled, axis=0)

    options = {"given": ["speed"], "when": "enabled = on"}
    assert "--allow speed=20:" in fitted(enabled(0), **options).notes
    artifact, table = fitted(enabled(0), allow={"speed": (20, np.inf)}, **options).artifact, enabled(1)
    assert events(artifact, table) == []
    table.loc[500:, ["speed", "flow"]] = 0
    found = events(artifact, table)
    assert stays_major(found) and found[0].summary == "speed is 0, below the allowed 20"


@pytest.fixture(scope="module")
def of_demo():
    return fitted(pd.DataFrame(demo.simulate(6000, 1), columns=demo.CHANNELS), given=["speed"]).artifact


def test_the_worst_channel_stays_the_headline(of_demo):
    found = Monitor(of_demo).update_many(demo.simulate(1800, 16, range(400, 1800)))
    assert stays_major(found)
    assert all(event.channels[0] == "flow" for event in found if event.severity == "major")


@pytest.mark.parametrize("seed", range(2, 8))
def test_the_end_of_a_clog_raises_nothing(of_demo, seed):
    found = Monitor(of_demo).update_many(demo.simulate(1500, seed, range(400, 800)))
    assert [event.event for event in found if event.sample > 800] == ["cleared"]


def test_a_frozen_sensor_that_moves_again_does_not_hide_the_next_fault():
    table = moved(steady(1, 1500), 1000, flow=-8)
    table.loc[200:400, "temp"] = table.temp[200]
    raised = [(e.change, e.channels) for e in events(shared(steady).artifact, table) if e.event == "raised"]
    assert raised == [("temp frozen", ["temp"]), ("flow fall", ["flow"])]


@pytest.mark.parametrize(("seed", "rare", "common"), [(0, 0.01, 0.4), (1, 0.01, 0.4), (2, 0.3, 3)])
def test_rare_counts_that_become_common_stay_raised_until_they_are_rare_again(seed, rare, common):
    rng = np.random.default_rng(seed)
    artifact = fitted(pd.DataFrame({"trips": rng.poisson(rare, 10_080)})).artifact
    for _ in range(4):
        found = events(artifact, pd.DataFrame({"trips": rng.poisson(np.repeat([common, rare], 4000))}))
        assert story(found).count("cleared") == 1 and 4000 < found[-1].sample < 6000


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_level_that_swings_about_an_allowed_limit_does_not_flap(seed):
    artifact = fitted(steady(0)[["temp"]], allow={"temp": (18.5, 21.5)}).artifact
    swings = 1.5 + 0.3 * slow(np.random.default_rng(seed), 1440, 0.95)
    assert 1 <= story(events(artifact, moved(steady(seed, 1440), 0, temp=swings))).count("major") <= 3


def test_a_fault_that_shows_only_by_day_is_not_raised_every_morning():
    def inverter(seed, days):
        rng, hours = np.random.default_rng(seed), np.arange(96 * days) / 4
        sun = 900 * np.maximum(-np.cos(hours * np.pi / 12), 0) * np.repeat(rng.uniform(0.5, 1, days), 96)
        power = 0.8 * sun + 5 * rng.normal(size=len(sun)) * (sun > 0)
        return pd.DataFrame({"time": times(1)[0] + 3600 * hours, "sun": sun, "power": power})

    table = inverter(1, 7)
    table.loc[96:, "power"] = 0
    found = story(events(fitted(inverter(0, 14), given=["sun"]).artifact, table))
    assert found.count("cleared") <= 1 and found[-1] == "major"


def test_a_rest_that_the_recording_cuts_off_shows_that_rests_can_last_so_long():
    def office(seed, days):
        hours = np.arange(96 * days) / 4
        on = (hours % 24 >= 7) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
        return fridge(seed, on=1.0 * on).assign(time=times(1)[0] + 3600 * hours)

    assert events(fitted(office(0, 7)).artifact, office(1, 21)) == []


@pytest.mark.parametrize("gap", [10, 30, 1440])
def test_the_warm_up_after_a_gap_clears_no_fault(gap):
    table = moved(pump(1, 1200 + gap), 300, bearing=7).assign(time=times(1200 + gap))
    assert story(events(shared(pump).artifact, table.drop(range(600, 600 + gap)))) == ["major"]


def test_unfamiliar_conditions_clear_no_fault():
    table = pd.concat([pump(1, 600), pump(2, 300, speeds=(56, 58)), pump(3, 300)], ignore_index=True)
    assert set(story(events(shared(pump).artifact, moved(table, 300, flow=-10)))) == {"major"}
