"""The clutch: sharing a torque between its windings, and the heat of its slip."""

import math

from knitcore.coil import drive_coil
from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled, share
from knitcore.signals import ONE, RUNNING, S_CLUTCH1, S_CLUTCH2, S_HEAT, S_SPEED, S_STATE
from knitcore.slots import (
    HEAT_FULL,
    K_COOLING,
    K_FIRST,
    K_HEATING,
    K_LOCKED,
    K_MOTOR_SPEED,
    K_PER_WINDING_1,
    K_PER_WINDING_2,
    K_WINDING,
    S_FINE_HEAT,
    S_SLOW_TICKS,
    S_WANT_CLUTCH,
    WINDING_1,
    WINDING_2,
)


@micropython.viper
def drive_clutch(k: ptr32, s: ptr32) -> None:
    """The first winding tensions the drive; the second adds what moves it."""
    torque = s[S_WANT_CLUTCH]
    first = max(min(torque, k[K_FIRST]), torque - ONE + k[K_WINDING])
    level_1 = clamp(scaled(k, K_PER_WINDING_1, first), 0, ONE)
    level_2 = clamp(scaled(k, K_PER_WINDING_2, torque - first), 0, ONE)
    s[S_CLUTCH1] = drive_coil(k, s, WINDING_1, level_1)
    s[S_CLUTCH2] = drive_coil(k, s, WINDING_2, level_2)


@micropython.viper
def warm_clutch(k: ptr32, s: ptr32) -> None:
    """Slip work heats the clutch, and it cools exponentially."""
    heat = s[S_FINE_HEAT] - scaled(k, K_COOLING, s[S_HEAT])
    # Once locked, a little less speed is the motor's own slip under load.
    slipping = s[S_SLOW_TICKS] if s[S_STATE] == RUNNING else k[K_LOCKED] - s[S_SPEED]
    if slipping > 0:
        slip = clamp(k[K_MOTOR_SPEED] - s[S_SPEED], 0, 2 * ONE)
        heat += scaled(k, K_HEATING, share(slip, s[S_WANT_CLUTCH]))
    heat = clamp(heat, 0, 2 * HEAT_FULL - 1)
    s[S_FINE_HEAT] = heat
    s[S_HEAT] = heat >> 14


def heat_float(heat: float, power: float, seconds: float, cooling_time: float) -> float:
    """Joules held after slipping at a steady `power` for `seconds`."""
    settled = power * cooling_time
    return settled + (heat - settled) * math.exp(-seconds / cooling_time)
