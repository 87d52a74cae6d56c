"""Time stamps that stand still, race, go back or come in clusters."""

import numpy as np
import pytest

from tests.simulation import START, fitted, volts

RNG = np.random.default_rng(0)


def rows(value, start, count, step=1):
    return [{"volt": value, "temp": 20, "time": start + n * step} for n in range(count)]


def drift(count, rng):
    return 50 + rng.normal(0, 0.05, count).cumsum() + rng.normal(0, 0.02, count)


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("level"), np.arange(3000), level=drift(3000, RNG))


@pytest.mark.parametrize("stamps", [[START], [3, 4], [0], ["2000-01-01T00:00:00"], [*range(8)]], ids=str)
@pytest.mark.parametrize("noisy", [True, False])
def test_messages_a_period_apart_are_samples_whatever_their_stuck_stamp(simulate, stamps, noisy):
    service = simulate()
    values = [*(12.5 + noisy * RNG.choice([-0.5, 0, 0.5], 100)), *[14] * 12]
    service.send(*[{"volt": v, "temp": 20, "time": stamps[n % len(stamps)]} for n, v in enumerate(values)])
    assert [event for event, _ in service.events] == ["raised"]
    assert service.state["state"] == "alarm" and 'The time in "time" stands still' in service.warnings


def test_a_true_repeat_counts_once_under_a_stuck_clock_too(simulate):
    service = simulate()
    for n in range(40):
        service.send(*[{"volt": 12 + n % 2, "temp": 20, "ts": 7}] * 3, every=0.01)
        service.wait(0.97)
    assert 38 <= service.state["samples"] <= 40 and '"ts"' in service.warnings


def test_a_gateway_that_repeats_its_last_message_is_stale_and_the_time_field_is_named(simulate):
    service = simulate()
    service.send(*rows(12.5, START, 5), *rows(14, START + 5, 1) * 15)
    assert (service.state["state"], service.state["samples"], service.events) == ("stale", 6, [])
    assert 'repeat earlier readings with the same "time"' in service.warnings


def test_a_clock_that_runs_again_is_believed_again(simulate):
    service = simulate()
    service.send(*[{"volt": 12 + n % 2, "temp": 20, "time": 0} for n in range(9)], *rows(12.5, 1e9, 20))
    assert (service.state["time"], service.warnings) == ("2001-09-09T01:46:59Z", "")


@pytest.mark.parametrize(("boot", "every"), [(50_000, 1), (3e9, 1), (50_000, 0.001)])
def test_milliseconds_since_boot_are_noticed_and_a_jump_is_raised(simulate, level, boot, every):
    service, values = simulate(level), drift(130, np.random.default_rng(1)) + 3 * (np.arange(130) >= 120)
    service.send(*[{"level": v, "time": boot + 1000 * n} for n, v in enumerate(values)], every=every)
    assert service.events[0][0] == "raised" and 120 < service.events[0][1] < 126
    assert 'The time in "time" runs far faster' in service.warnings


@pytest.mark.parametrize(
    "stamp",
    [lambda n: 1e9, lambda n: 1e9 + 1000 * n, lambda n: 1e9 + 3600 + n, lambda n: "noon"],
    ids=["sticks", "races", "leaps", "is garbled"],
)
def test_a_jump_is_raised_even_as_the_clock_goes_wrong(simulate, level, stamp):
    for jump in range(120, 126):
        service, values = simulate(level), drift(135, np.random.default_rng(1)) + 3 * (np.arange(135) >= jump)
        service.send(
            *[
                {"level": v, "time": 1e9 + n - 120 if n < 120 else stamp(n - 120)}
                for n, v in enumerate(values)
            ]
        )
        assert service.payloads[0]["time"] and service.payloads[0]["onset_time"]


@pytest.mark.parametrize(("usual", "old", "events"), [(12.5, 14, []), (14, 12.5, [("raised", 3)])])
@pytest.mark.parametrize("manner", ["paced", "rushed", "batch", "interleaved", "after a restart"])
def test_back_filled_rows_neither_raise_nor_clear(simulate, capsys, usual, old, events, manner):
    service, late, current = simulate(), rows(old, START - 3600, 10), rows(usual, START + 20, 30)
    service.send(*rows(usual, START, 20))
    if manner == "after a restart":
        service.restart()
    if manner == "interleaved":
        late, current = [row for pair in zip(late, current, strict=False) for row in pair], current[10:]
    service.send(*([late] if manner == "batch" else late), every=1 if manner == "paced" else 0.001)
    service.send(*current)
    assert (service.events, service.state["samples"], service.counters["old_rows"]) == (events, 50, 10)
    assert capsys.readouterr().err.count("back-filled") == 1


def test_a_long_back_fill_that_runs_up_to_the_present_is_left_out_whole(simulate):
    service = simulate()
    service.send(*rows(12.5, START, 3))
    service.send(*rows(14, START - 1000, 1000), every=0.001)
    service.send(*rows(12.5, START + 3, 20))
    assert (service.events, service.state["samples"]) == ([], 23)


@pytest.mark.parametrize(("every", "count"), [(1, 15), (0.001, 30)])
def test_a_clock_that_is_set_back_for_good_loses_no_sample(simulate, every, count):
    service = simulate()
    service.send(*rows(12.5, START, 20))
    service.send(*rows(14, START - 3600, count), every=every)
    service.wait(13 * (every < 1))
    assert (service.events, service.state["samples"]) == ([("raised", 23)], 20 + count)
    assert service.payloads[0]["time"] == "2026-03-01T10:00:02Z"


def test_a_backlog_of_rare_reports_is_not_taken_for_a_racing_clock(simulate):
    service = simulate(monitor='hold = "10min"')
    service.send(*rows(12.5, START, 9, step=300), every=0.001)
    assert service.warnings == "" and service.state["samples"] == 2401


def test_one_stamp_from_the_future_costs_no_row(simulate):
    service = simulate()
    service.send(*rows(12.5, START, 5), *rows(12.5, 2 * START, 1), *rows(14, START + 6, 3))
    assert (service.events, service.counters["old_rows"]) == ([("raised", 9)], 0)


def test_rows_that_are_sent_again_count_as_repeats(simulate):
    service = simulate()
    service.send(*rows(12.5, START, 60) * 2, every=0.001)
    assert (service.state["samples"], service.counters["repeats"], service.counters["old_rows"]) == (
        60,
        60,
        0,
    )


def test_channels_whose_clocks_never_meet_say_so(simulate):
    both = volts()
    both.detectors[0].h[1] = 1e-9
    service = simulate(
        both, 'channels.volt = { topic = "v", field = "v" }\nchannels.temp = { topic = "c", field = "v" }'
    )
    for n in range(20):
        service.send({"v": 12.5, "time": START + n}, topic="v", every=0.5)
        service.send({"v": 20, "time": START + n - 3600}, topic="c", every=0.5)
    assert (service.state["state"], service.state["unwatched"]) == ("stale", ["volt", "temp"])
    assert "time_field = false" in service.warnings


@pytest.mark.parametrize("stamped", [True, False])
def test_a_sleeping_device_gives_a_sample_a_wake_and_is_never_stale(simulate, tmp_path, stamped):
    times = np.add.outer(300 * np.arange(700), [0, 0.4, 0.8, 1.2])
    temps = 20 + 3 * np.sin(2 * np.pi * times / 86400) + RNG.normal(0, 0.03, times.shape)
    artifact = fitted(tmp_path, times[:600].ravel(), temp=temps[:600].ravel())
    assert artifact.sample_period == 300
    service, temps[680:] = simulate(artifact), temps[680:] + 10
    for wake in temps[600:]:
        for temp in wake:
            service.send({"temp": temp} | ({"time": service.now} if stamped else {}), every=0.4)
        service.wait(298.4)
        assert service.state["state"] != "stale"
    assert service.state["samples"] == 106  # all of the first two wakes, which show the pattern
    assert service.events[0][0] == "raised" and 86 < service.events[0][1] <= 90
