"""The numbers by which alarms become incidents. An artifact holds them, so that it keeps its meaning."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    """Times are in samples. The defaults are those of a hand-written spec, and of the older formats."""

    # Whether each channel has a grade of its own. Otherwise all the detectors count as one channel.
    by_channel: bool = False
    # A fault sets off one detector after another. News waits this long after a raise, and goes out as one.
    gather: int = 8
    # After a repair, minor detectors clear later than major ones. The step down waits this long for them.
    settle: int = 24
    # A grade that was announced is news again once its channel has stayed lower for this long.
    forget: int = 400
    # A channel that has missed this many readings in a row is dead, and so are the inputs that need it.
    dead: int = 64
    # An alarm that comes back after a pause is then held for `hold` times that pause. The pause must be at
    # most `longest_pause`, and at most `pause_ratio` times as long as the alarm before it.
    hold: float = 1.5
    longest_pause: float = 0.0
    pause_ratio: float = 3.0
    # After a reset, each channel's new level is learnt from at least this many samples.
    relearn: int = 512
