"""Turning a torque demand into motor, clutch and brake demands, for each way of starting."""

from knitcore.angle import ripple
from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled
from knitcore.signals import FULL, ONE, S_CONTACTOR, S_MOTOR, S_REFERENCE, S_SPEED
from knitcore.slots import (
    CLUTCH,
    DRAG,
    INVERTER,
    K_ACCEL,
    K_DROOP,
    K_FRICTION,
    K_MODE,
    K_MOTOR_SPEED,
    K_REGEN,
    K_RIPPLE,
    K_TO_BRAKE,
    RATE_LIMIT,
    S_ACCEL,
    S_DRIVE,
    S_INDEXED,
    S_PHASE,
    S_QUIET,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
)


@micropython.viper
def mains_torque(k: ptr32, speed: int) -> int:
    """A mains motor's torque: flat up to its knee, then falling to the friction torque."""
    droop = scaled(k, K_DROOP, max(k[K_MOTOR_SPEED] - speed, 0))
    return min(k[K_FRICTION] + droop, ONE)


@micropython.viper
def power_up(k: ptr32, s: ptr32) -> None:
    """Close the contactor, and any clutch that the start does not slip."""
    s[S_CONTACTOR] = 1
    if k[K_MODE] != INVERTER:
        s[S_MOTOR] = FULL
    if k[K_MODE] != CLUTCH:
        s[S_WANT_CLUTCH] = ONE


@micropython.viper
def as_brake(k: ptr32, torque: int) -> int:
    """A drive torque as a share of the brake's."""
    return clamp(scaled(k, K_TO_BRAKE, torque), 0, ONE)


@micropython.viper
def deliver(k: ptr32, s: ptr32, torque: int) -> None:
    """Drive with `torque`. What the inverter cannot give of a negative one goes to the brake."""
    power_up(k, s)
    s[S_DRIVE] = max(torque, 0)
    if k[K_MODE] == DRAG:
        s[S_WANT_BRAKE] = as_brake(k, mains_torque(k, s[S_SPEED]) - torque)
        return
    if torque < k[K_REGEN]:
        s[S_WANT_BRAKE] = as_brake(k, k[K_REGEN] - torque)
    if k[K_MODE] == CLUTCH:
        s[S_WANT_CLUTCH] = s[S_DRIVE]
        return
    if k[K_RIPPLE] and s[S_INDEXED] and s[S_WANT_BRAKE] == 0:
        torque += ripple(k, s[S_PHASE], s[S_REFERENCE])
    s[S_MOTOR] = clamp(torque, k[K_REGEN], ONE) >> 2


@micropython.viper
def expect_free_run(k: ptr32, s: ptr32, torque: int) -> None:
    """No reference is being followed: the machine takes whatever speed `torque` gives it."""
    s[S_DRIVE] = torque
    s[S_REFERENCE] = max(s[S_SPEED], 0)
    if s[S_QUIET] < 2:
        accel = scaled(k, K_ACCEL, torque - k[K_FRICTION])
        s[S_ACCEL] = clamp(accel, -RATE_LIMIT, RATE_LIMIT)


def mains_torque_float(speed: float, starting: float, friction: float, knee: float) -> float:
    """`speed` and `knee` are shares of the running speed."""
    return min(friction + (starting - friction) * max(1 - speed, 0) / (1 - knee), starting)
