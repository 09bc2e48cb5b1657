"""Coil drive: the command that brings a lagging coil to a level soonest."""

import math

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, share
from knitcore.signals import ONE
from knitcore.slots import (
    K_COIL_FALL,
    K_COIL_FALL_TICKS,
    K_COIL_RISE,
    K_COIL_RISE_TICKS,
    K_COIL_TOP,
    K_SPRING,
    S_LEVEL,
)


@micropython.viper
def drive_coil(k: ptr32, s: ptr32, coil: int, target: int) -> int:
    """The command, in FULL, for a level in ONE. It over-excites only until the level is there."""
    level = s[S_LEVEL + coil]
    gap = target - level
    if gap == 0:
        return level >> 2
    if gap > 0:
        command = level + (gap * k[K_COIL_RISE_TICKS + coil] >> 4)
        if command > k[K_COIL_TOP + coil]:
            command = k[K_COIL_TOP + coil]
            target = level + 1 + share(command - level, k[K_COIL_RISE + coil])
    else:
        command = level + (gap * k[K_COIL_FALL_TICKS + coil] >> 4)
        if command < 0:
            command = 0
            target = level + share(-level, k[K_COIL_FALL + coil])
    s[S_LEVEL + coil] = clamp(target, 0, ONE)
    return clamp(command, 0, 7 * ONE) >> 2


@micropython.viper
def brake_level(k: ptr32, level: int) -> int:
    """Turns the share of the brake's torque into its coil's level, and back."""
    return ONE - level if k[K_SPRING] else level


def coil_float(level: float, command: float, rise: float, fall: float) -> float:
    """A coil's level after one tick of a command. The time constants are in ticks."""
    lag = rise if command > level else fall
    return min(command + (level - command) * (math.exp(-1 / lag) if lag else 0), 1.0)
