"""The device side of robust-cusum. These names are the public interface; docs/python.md shows them in use."""

from edge_runtime.artifact.file import load, save
from edge_runtime.artifact.model import Artifact
from edge_runtime.detect.events import Event
from edge_runtime.detect.monitor import Monitor
from edge_runtime.errors import CusumError
from edge_runtime.version import __version__

__all__ = ["Artifact", "CusumError", "Event", "Monitor", "__version__", "load", "save"]
