"""What takes minutes in a running service, with time as an argument."""

import pytest

from edge_runtime.config.file import load_config, load_plans
from edge_runtime.host.notices import Notices
from edge_runtime.service.health import Pace, Silence
from tests.rig import pump, write_config


@pytest.fixture
def feed(tmp_path):
    return load_plans(load_config(write_config(tmp_path, artifact=pump(sample_period=1.0))))[0].feed


def test_regular_pauses_are_learnt_but_outages_are_not(feed):
    batches, outages = Silence(0, feed), Silence(0, feed)
    for now in (30, 30.2, 60, 60.2):
        batches.hear(now, feed)
    for now in (1000, *range(1001, 5000), 6000):
        outages.hear(now, feed)
    assert (batches.timeout(feed), outages.timeout(feed)) == (pytest.approx(89.4), 10)


def test_neither_an_outage_nor_the_rush_after_it_is_a_wrong_rate():
    pace = Pace()
    for time in [*range(40), *range(500, 540)]:
        pace.add(time, 1.0)
    assert pace.review(1.0) is None
    pace.resume(900)
    for n in range(300):
        pace.add(900 + n / 1000, 1.0)
    assert pace.review(1.0) is None


def test_a_day_of_trouble_takes_a_few_dozen_lines_and_loses_no_count(capsys):
    notices = Notices(clock=lambda: now)
    for now in range(86_400):
        notices.count("bad_readings", f"number {now}\n")
        notices.summarise()
    notices.summarise(final=True)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) < 36 and "86400 in all" in lines[-1]
