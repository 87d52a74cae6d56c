"""What `compile` says is found in what time, tried."""

import re

import numpy as np
import pytest

from tests.plants import events, moved, pump, shared, steady

MINUTES = {"s": 1 / 60, "min": 1, "hour": 60, "day": 1440}


@pytest.mark.parametrize(
    ("machine", "channel"), [(steady, "temp"), (pump, "flow"), (pump, "power"), (pump, "bearing")]
)
def test_a_stated_size_is_found_in_about_the_stated_time(machine, channel):
    design = shared(machine).design
    (text,) = (each.text for each in design.sensitivities if each.channel == channel)
    for severity, sentence in zip(("minor", "major"), text.split("Major"), strict=True):
        claims = [
            (-float(size) if "fall" in part else float(size), float(time) * MINUTES[unit])
            for part in sentence.split(";")
            for size, time, unit in re.findall(
                r"of ([\d.]+) (?:is found )?in ([\d.]+) (s|min|hour|day)", part
            )
        ]
        assert claims, text
        for size, stated in claims:
            assert delay(machine, channel, size, severity, stated) <= 2 * stated + 2, text
            assert delay(machine, channel, size / 2, severity, stated) > stated, text


def delay(machine, channel, size, severity, stated):
    """The median, until an alarm of at least this severity."""
    delays = []
    for seed in range(1, 8):
        table = moved(machine(seed, 420 + int(3 * stated)), 400, **{channel: size})
        found = [e for e in events(shared(machine).artifact, table) if e.severity in (severity, "major")]
        delays.append(found[0].sample - 400 if found else np.inf)
    return np.median(delays)
