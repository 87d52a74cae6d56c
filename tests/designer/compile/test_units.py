"""A channel's unit and offset change no alarm."""

import numpy as np
import pytest

from edge_runtime import Monitor
from tests.designer.robust.gaussian import box, design, interval, samples

NOISE = np.array([[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]])
UNIT, OFFSET = np.array([1e7, 1e-6, 5.0]), np.array([-3e9, 1.0, 5e6])


def changes(unit, offset):
    def point(*z):
        return offset + unit * np.array(z)

    def noise(matrix):
        return matrix * np.outer(unit, unit)

    near, sides = (
        box(point(-0.2, -0.2, -0.2), point(0.2, 0.2, 0.2)),
        np.array([[-1, -1, 0], [0, 1, -1]]) / unit,
    )
    ellipsoid = {"set": "ellipsoid", "center": point(2, 2, 1), "shape": noise(np.eye(3)), "radius": 1}
    polytope = {"set": "polytope", "A": sides, "b": sides @ offset + [-2.5, 0.5]}
    hull = {"set": "hull", "points": [noise(2 * NOISE + np.diag(extra)) for extra in np.eye(3)]}
    return {
        "box": (near, noise(NOISE), {"mean": box(point(1, 1, -np.inf))}),
        "ellipsoid": (near, noise(NOISE), {"mean": ellipsoid}),
        "polytope": (near, noise(NOISE), {"mean": polytope}),
        "normal polytope": (
            polytope | {"A": -sides, "b": -sides @ offset + 0.5},
            noise(NOISE),
            {"mean": point(2, 2, 1)},
        ),
        "intersection": (near, noise(NOISE), {"mean": {"set": "intersection", "of": [ellipsoid, polytope]}}),
        "hull": (offset, noise(NOISE), {"covariance": hull}),
        "hellinger": (offset, noise(NOISE), {"covariance": hull, "method": "hellinger"}),
        "lifted": (near, interval(noise(0.9 * NOISE), noise(1.1 * NOISE)), {"covariance": hull}),
    }


@pytest.mark.parametrize("case", changes(UNIT, OFFSET))
def test_units_and_offsets_change_no_alarm(case):
    rng, alarms = np.random.default_rng(0), []
    Z = np.vstack([samples(rng, 3000, [0, 0, 0], NOISE), samples(rng, 1000, [1, 1, 0.5], 2 * NOISE)])
    for unit, offset in ((np.ones(3), np.zeros(3)), (UNIT, OFFSET)):
        mean, noise, keys = changes(unit, offset)[case]
        artifact = design(mean, noise, channels=3, arl=200, **keys).artifact
        alarms.append(
            [event.sample for event in Monitor(artifact, restart=True).update_many(offset + unit * Z)]
        )
    assert alarms[0] == alarms[1] and len(alarms[0]) > 50
