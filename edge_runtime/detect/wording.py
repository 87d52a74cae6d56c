"""Numbers as a sentence gives them."""

import math


def comparison(channel: str, value: float | None, expected: float | None, unit: str | None = None) -> str:
    """A reading against what is expected. None is a number that is not known.

    >>> comparison("flow", 41.2371, 48.5049)
    'flow is 41.2, where 48.5 is expected'
    >>> comparison("power", 4740, 1560, "s")
    'power has a run or rest of 4740 s, where 1560 is expected'
    """
    if value is None:
        return f"{channel} has no reading"
    if unit:
        return f"{channel} has a run or rest of {value:.0f} {unit}, where {expected or 0:.0f} is expected"
    if expected is None:
        return f"{channel} is {number(value, 6)}"
    shown = told_apart(value, expected)
    return f"{channel} is {shown[0]}, where {shown[1]} is expected"


def told_apart(value: float, other: float) -> tuple[str, str]:
    """Both, with the digits that it takes to show their difference."""
    size, step = max(abs(value), abs(other)), abs(value - other)
    digits = min(max(math.ceil(math.log10(size / step)) + 1, 3), 9) if step > 1e-9 * size else 6
    if abs(other) <= 1e-3 * step:  # or a standstill would be expected at 1.7e-05
        other = 0.0
    return number(value, digits), number(other, digits)


def number(x: float, digits: int) -> str:
    return f"{float(f'{x:.{digits}g}'):z.12g}"
