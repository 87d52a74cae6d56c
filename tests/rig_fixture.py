import pytest

from tests.rig import Rig
from tests.schemas import validate_all


@pytest.fixture
def rig(tmp_path, broker, edge):
    """Whatever the service publishes in the test is held against the schemas at its end."""
    rig = Rig(tmp_path, broker, edge)
    yield rig
    validate_all(rig.client.messages)
