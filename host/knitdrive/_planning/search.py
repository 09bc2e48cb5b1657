"""The one-dimensional search that planning uses throughout."""

from collections.abc import Callable


def highest_passing(
    passes: Callable[[float], bool], low: float, high: float, tolerance: float
) -> float | None:
    """The highest value from `low` to `high` that passes, by bisection; None if `low` fails."""
    if passes(high):
        return high
    found = None
    while high - low > tolerance:
        middle = (low + high) / 2
        if passes(middle):
            found = low = middle
        else:
            high = middle
    return low if found is None and passes(low) else found
