"""Speed regulation: feed-forward of friction and inertia, and a PI on what is left."""

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled
from knitcore.signals import ONE, S_REFERENCE
from knitcore.slots import (
    FINE,
    FINE_ONE,
    K_INERTIA,
    K_INTEGRAL,
    K_LAG_TICKS,
    K_PROPORTIONAL,
    RATE_LIMIT,
    S_ACCEL,
    S_INTEGRAL,
    S_SMOOTH,
    S_TENSION,
)


@micropython.viper
def regulate(k: ptr32, s: ptr32, reference: int, floor: int) -> int:
    """The torque, from `floor` to ONE, that follows a fine speed whose slope is S_ACCEL."""
    s[S_REFERENCE] = reference >> FINE
    accel = s[S_ACCEL]
    # The feed-forward arrives late, and that is no error for the PI to fight.
    error = (reference - accel * k[K_LAG_TICKS] - s[S_SMOOTH]) >> 10
    error = clamp(error, -2 * ONE, 2 * ONE)
    torque = (s[S_TENSION] + s[S_INTEGRAL]) >> FINE
    torque += scaled(k, K_INERTIA, clamp(accel, -RATE_LIMIT, RATE_LIMIT) >> 4)
    torque += scaled(k, K_PROPORTIONAL, error)
    if reference > 0 and (torque < ONE if error > 0 else torque > floor):
        integral = s[S_INTEGRAL] + scaled(k, K_INTEGRAL, error)
        s[S_INTEGRAL] = clamp(integral, -FINE_ONE, FINE_ONE)
    return clamp(torque, floor, ONE)


def regulate_float(
    error: float, error_integral: float, accel: float, inertia: float, gain: float, time: float
) -> float:
    """The torque above friction, in SI units, for a bandwidth `gain` and an integral `time`."""
    return inertia * (accel + gain * (error + error_integral / time))
