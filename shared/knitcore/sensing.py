"""Speed and standstill from the encoder's count."""

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled
from knitcore.signals import COUNT_MASK, ONE, S_COUNT, S_SPEED, S_STEP
from knitcore.slots import (
    FINE,
    FINE_ONE,
    K_FILTER,
    K_STEP,
    S_ACCEL,
    S_DRIFT,
    S_JUMP,
    S_LAST_COUNT,
    S_MOVED,
    S_QUIET,
    S_ROUGH,
    S_SMOOTH,
    TIMER_LIMIT,
)


@micropython.viper
def sense(k: ptr32, s: ptr32) -> None:
    count = s[S_COUNT] & COUNT_MASK
    step = clamp(((count - s[S_LAST_COUNT] + 0x8000) & COUNT_MASK) - 0x8000, -8191, 8191)
    s[S_LAST_COUNT] = count
    s[S_STEP] = step
    moved = clamp(scaled(k, K_STEP, step), -8 * ONE, 8 * ONE)
    s[S_JUMP] = abs(moved - s[S_MOVED])
    s[S_MOVED] = moved

    # Both filters are told the expected acceleration, so that they do not lag on a ramp.
    rough = s[S_ROUGH] + s[S_ACCEL]
    rough += (((moved << FINE) - rough) >> 8) * k[K_FILTER]
    rough = clamp(rough, -4 * FINE_ONE, 4 * FINE_ONE)
    smooth = s[S_SMOOTH] + s[S_ACCEL]
    smooth += ((rough - smooth) >> 8) * k[K_FILTER]
    smooth = clamp(smooth, 4096 - 2 * FINE_ONE, 2 * FINE_ONE - 4096)
    s[S_ROUGH] = rough
    s[S_SMOOTH] = smooth
    s[S_SPEED] = (smooth + 2048) >> FINE

    # A shaft at rest on an edge may flicker by one count.
    drift = s[S_DRIFT] + step
    if drift > 1 or drift < -1:
        s[S_DRIFT] = 0
        s[S_QUIET] = 0
    else:
        s[S_DRIFT] = drift
        s[S_QUIET] = min(s[S_QUIET] + 1, TIMER_LIMIT)


def sense_float(
    rough: float, smooth: float, moved: float, accel: float, lag: float
) -> tuple[float, float]:
    """Both filters after one tick. `lag` is each one's, in ticks."""
    rough += accel + (moved - rough - accel) / (1 + lag)
    return rough, smooth + accel + (rough - smooth - accel) / (1 + lag)
