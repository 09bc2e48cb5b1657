"""The main shaft's angle, and the torque that its linkages will need there."""

import math

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled, share
from knitcore.signals import IN_INDEX, ONE, S_ANGLE, S_INPUTS, S_STEP
from knitcore.slots import (
    K_ANGLE,
    K_RIPPLE_LEAD,
    K_RIPPLE_TORQUE,
    RIPPLE_POINTS,
    S_INDEXED,
    S_PHASE,
    TURN,
)


@micropython.viper
def track_angle(k: ptr32, s: ptr32) -> None:
    turned = clamp(scaled(k, K_ANGLE, s[S_STEP]), -TURN // 4, TURN // 4)
    phase = (s[S_PHASE] + turned + TURN // 2 & TURN - 1) - TURN // 2
    if s[S_INPUTS] & IN_INDEX and turned >= 0:
        # The index passed at some time in this tick. Each pass narrows down when.
        phase = clamp(phase, 0, turned) if s[S_INDEXED] else turned >> 1
        s[S_INDEXED] = 1
    s[S_PHASE] = phase & TURN - 1
    if s[S_INDEXED]:
        s[S_ANGLE] = s[S_PHASE] >> 10


@micropython.viper
def ripple(k: ptr32, phase: int, speed: int) -> int:
    """Inertial torque grows with speed squared, and its slope in time with speed cubed."""
    here = phase >> 17
    ahead = here + 1 & RIPPLE_POINTS - 1
    between = phase >> 3 & ONE - 1
    speed = clamp(speed, 0, ONE)
    first = k[K_RIPPLE_TORQUE + here] + share(k[K_RIPPLE_LEAD + here], speed)
    second = k[K_RIPPLE_TORQUE + ahead] + share(k[K_RIPPLE_LEAD + ahead], speed)
    quarter = clamp(first + share(second - first, between), -4 * ONE, 4 * ONE)
    return quarter * share(speed, speed) >> 12


def ripple_float(
    angle: float, speed: float, harmonics: list[tuple[float, float]], lag: float
) -> float:
    """Harmonics are (amplitude, phase). `speed` is a share of max_speed; `lag` is the angle that
    the shaft turns through at max_speed during the drive's lag."""
    torque = 0.0
    for order, (amplitude, phase) in enumerate(harmonics, 1):
        at = order * angle + phase
        torque += amplitude * (math.sin(at) + order * lag * speed * math.cos(at))
    return torque * speed**2
