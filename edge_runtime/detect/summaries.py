"""An event in one sentence, with the readings behind it."""

import math

Readings = dict[str, dict[str, float | None]]  # channel → its "value" and what was "expected"


def reading(value: float, expected: float) -> dict[str, float | None]:
    """One channel's entry in an event's `readings`. JSON has no NaN, so what is not known is None."""
    return {key: x if math.isfinite(x) else None for key, x in (("value", value), ("expected", expected))}


def comparison(channel: str, value: float | None, expected: float | None) -> str:
    """With the digits that it takes to show the difference.

    >>> comparison("flow", 41.2371, 48.5049)
    'flow is 41.2, where 48.5 is expected'
    """
    if value is None:
        return f"{channel} has changed"
    if expected is None:
        return f"{channel} is {value:.6g}"
    size, step = max(abs(value), abs(expected)), abs(value - expected)
    digits = min(max(math.ceil(math.log10(size / step)) + 2, 3), 9) if step else 6
    shown = [f"{float(f'{x:.{digits}g}'):z.12g}" for x in (value, expected)]
    return f"{channel} is {shown[0]}, where {shown[1]} is expected"
