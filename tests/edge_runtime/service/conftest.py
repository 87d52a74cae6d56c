from itertools import count

import pytest

from tests.simulation import Simulation, volts


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    numbers = count()
    return lambda artifact=None, monitor="", top="": Simulation(
        tmp_path / str(next(numbers)), monkeypatch, artifact or volts(), monitor, top
    )
