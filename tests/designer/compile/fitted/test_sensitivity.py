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
    claims = [
        (-float(size) if "fall" in part else float(size), float(time) * MINUTES[unit])
        for part in text.split(";")
        for size, time, unit in re.findall(r"of ([\d.]+) (?:is found )?in ([\d.]+) (s|min|hour|day)", part)
    ]
    assert claims, text
    for size, stated in claims:
        rows = 400 + int(6 * stated) + 20
        found = [
            events(design.artifact, moved(machine(seed, rows), 400, **{channel: size}))
            for seed in range(1, 8)
        ]
        delay = np.median([each[0].sample - 400 if each else np.inf for each in found])
        assert stated / 4 <= delay <= 2 * stated + 2, text
