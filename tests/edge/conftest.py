import pytest

from tests.edge.rig import Rig


@pytest.fixture
def rig(tmp_path, broker, edge):
    return Rig(tmp_path, broker, edge)
