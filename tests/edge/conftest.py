import pytest

from tests.edge.rig import Rig
from tests.edge.schemas import validate_all


@pytest.fixture
def rig(tmp_path, broker, edge):
    """Whatever the service publishes in the test is held against the schemas at its end."""
    rig = Rig(tmp_path, broker, edge)
    yield rig
    validate_all(rig.client.messages)
