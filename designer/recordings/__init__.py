"""Exports of sensor data, in whatever shape they were saved, as a table of samples."""

from designer.recordings.options import ReadOptions
from designer.recordings.read import read_recording
from designer.recordings.recording import Recording

__all__ = ["ReadOptions", "Recording", "read_recording"]
