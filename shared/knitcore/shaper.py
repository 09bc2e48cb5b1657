"""The speed reference: a ramp whose slope is averaged twice.

An average over one period of a mode leaves that mode at rest, whenever the slope changes.
"""

from knitcore.compat import const, micropython, ptr32
from knitcore.fixed import clamp
from knitcore.slots import (
    FINE_ONE,
    K_FALL,
    K_RISE,
    K_SMOOTH,
    RATE_LIMIT,
    RING,
    RING_MASK,
    S_ACCEL,
    S_AGE,
    S_HEAD,
    S_RAMP,
    S_REST,
    S_RINGS,
    S_SHAPED,
    S_SUM,
)

SUM_LIMIT = const(1000 * RATE_LIMIT)


@micropython.viper
def restart_shaper(s: ptr32, speed: int) -> None:
    """Begin at a steady fine speed. S_AGE hides what the rings still hold."""
    s[S_RAMP] = speed
    s[S_SHAPED] = speed
    s[S_AGE] = 0
    s[S_SUM] = 0
    s[S_SUM + 1] = 0
    s[S_REST] = 0
    s[S_REST + 1] = 0


@micropython.viper
def average(k: ptr32, s: ptr32, stage: int, rate: int) -> int:
    """A moving average that carries its remainder, so that the reference arrives exactly."""
    length = k[K_SMOOTH + stage]
    ring = S_RINGS + stage * RING
    total = s[S_SUM + stage] + rate
    if s[S_AGE] >= length:
        total -= s[ring + ((s[S_HEAD] - length) & RING_MASK)]
    s[ring + s[S_HEAD]] = rate
    total = clamp(total, -SUM_LIMIT, SUM_LIMIT)
    s[S_SUM + stage] = total
    total += s[S_REST + stage]
    mean = clamp(total // length, -RATE_LIMIT, RATE_LIMIT)
    s[S_REST + stage] = (total - mean * length) & RING_MASK
    return mean


@micropython.viper
def shape(k: ptr32, s: ptr32, target: int) -> None:
    """Move the reference one tick toward a fine speed."""
    rate = clamp(target - s[S_RAMP], -k[K_FALL], k[K_RISE])
    s[S_RAMP] = clamp(s[S_RAMP] + rate, 0, 2 * FINE_ONE)
    for stage in range(2):
        rate = average(k, s, stage, rate)
    s[S_HEAD] = (s[S_HEAD] + 1) & RING_MASK
    s[S_AGE] = min(s[S_AGE] + 1, RING)
    s[S_ACCEL] = rate
    s[S_SHAPED] = clamp(s[S_SHAPED] + rate, 0, 2 * FINE_ONE - 1)


@micropython.viper
def has_arrived(s: ptr32, target: int) -> int:
    return 1 if s[S_SHAPED] == target and s[S_RAMP] == target else 0


def shape_float(ticks: float, ramp: float, first: float, second: float) -> float:
    """The share of a change of speed that is done after `ticks`. The other times are ticks too."""
    done = 0.0
    for corner in range(8):
        spans = [span for bit, span in enumerate((ramp, first, second)) if corner >> bit & 1]
        done += (-1) ** len(spans) * max(ticks - sum(spans), 0) ** 3
    return done / (6 * ramp * first * second)
