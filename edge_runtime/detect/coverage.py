"""Which channels the detectors can judge now, and why not the others."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Cause:
    """Why no detector can judge a channel.

    `channel` is the dead one: the channel itself, or one that its detectors need.
    """

    kind: Literal["dead", "condition", "unfamiliar", "warming", "rounding"]
    channel: str | None = None

    @property
    def text(self) -> str:
        """A phrase for a person."""
        return {
            "dead": f'"{self.channel}" brings no usable readings',
            "condition": "the condition (when) is not met",
            "unfamiliar": "the conditions are unlike any in the recording",
            "warming": "its history is still filling, after a start or a gap",
            "rounding": "its readings are rounded more coarsely than in the recording",
        }[self.kind]
