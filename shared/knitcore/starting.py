"""The stages from rest to steady running."""

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp
from knitcore.motor import as_brake, deliver, expect_free_run, mains_torque, power_up
from knitcore.regulator import regulate
from knitcore.shaper import has_arrived, restart_shaper, shape
from knitcore.signals import (
    ACCELERATE,
    COUNT_MASK,
    FULL,
    ONE,
    PROBING,
    RUN_UP,
    RUNNING,
    S_AUX,
    S_REFERENCE,
    S_SPEED,
    S_STARTS,
    S_STATE,
    TENSION,
)
from knitcore.slots import (
    CLUTCH,
    DRAG,
    FINE,
    FINE_ONE,
    FLYWHEEL,
    GO_PROBE,
    GO_RUN,
    INVERTER,
    K_DRAIN,
    K_FRICTION,
    K_JOG,
    K_LOCK_RATE,
    K_LOCKED,
    K_MODE,
    K_MOTOR_SPEED,
    K_REGEN,
    K_RUN_UP_TICKS,
    K_SLACK,
    K_SWITCH,
    K_TARGET,
    K_TENSION,
    K_TENSION_RATE,
    K_TENSION_TICKS,
    S_ACCEL,
    S_DRIVE,
    S_ELAPSED,
    S_GOAL,
    S_INTEGRAL,
    S_SHAPED,
    S_SHED,
    S_SWITCHED,
    S_TENSION,
    S_TIMER,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
)


@micropython.viper
def enter(s: ptr32, state: int) -> None:
    s[S_STATE] = state
    s[S_TIMER] = 0


@micropython.viper
def begin_start(s: ptr32, goal: int) -> None:
    s[S_STARTS] = s[S_STARTS] + 1 & COUNT_MASK
    s[S_GOAL] = goal
    s[S_ELAPSED] = 0
    s[S_TENSION] = 0
    s[S_INTEGRAL] = 0
    s[S_SWITCHED] = 0
    restart_shaper(s, 0)
    enter(s, RUN_UP)


@micropython.viper
def run_up(k: ptr32, s: ptr32) -> None:
    """Everything that must be ready before torque reaches the machine."""
    mode = k[K_MODE]
    if mode <= CLUTCH:
        power_up(k, s)
    else:
        s[S_WANT_CLUTCH] = ONE
    if mode == DRAG and s[S_GOAL] != GO_PROBE:
        s[S_WANT_BRAKE] = as_brake(k, ONE)
    if mode >= FLYWHEEL:
        s[S_AUX] = FULL
    if s[S_SHED] > 0:
        # The motor may still be spinning: closing fully on that slip would be an impact.
        s[S_SHED] -= 1
        s[S_WANT_CLUTCH] = k[K_DRAIN]
        s[S_TIMER] = 0
        s[S_ELAPSED] = 0
    elif s[S_TIMER] >= k[K_RUN_UP_TICKS]:
        enter(s, PROBING if s[S_GOAL] == GO_PROBE else TENSION)


@micropython.viper
def is_regulated(k: ptr32) -> int:
    return 1 if k[K_MODE] <= CLUTCH or k[K_MODE] == DRAG else 0


@micropython.viper
def tension(k: ptr32, s: ptr32) -> None:
    """Wind the links up to just under the friction torque, so that nothing snatches."""
    slack = k[K_SLACK]
    wound = k[K_TENSION] << FINE
    if is_regulated(k):
        rate = k[K_TENSION_RATE]
        if slack and 2 * s[S_SPEED] > slack:
            # Crossing the backlash: keep to the torque that gives a creep.
            rate = -2 * rate if s[S_SPEED] > slack else 0
        s[S_TENSION] = clamp(s[S_TENSION] + rate, 0, wound)
        deliver(k, s, regulate(k, s, 0, 0))
    else:
        run_direct(k, s)
    if s[S_TIMER] >= k[K_TENSION_TICKS] or (slack and s[S_TENSION] == wound):
        enter(s, ACCELERATE)


@micropython.viper
def run_direct(k: ptr32, s: ptr32) -> None:
    """A mains motor with nothing to slip, but perhaps a flywheel or a low-speed winding."""
    power_up(k, s)
    expect_free_run(k, s, mains_torque(k, s[S_SPEED]))
    if s[S_SPEED] >= k[K_SWITCH]:
        s[S_SWITCHED] = 1
    if k[K_MODE] >= FLYWHEEL and s[S_SWITCHED] == 0:
        s[S_AUX] = FULL


@micropython.viper
def follow(k: ptr32, s: ptr32, target: int) -> None:
    """One law serves the start, running and changes of speed, so there is no hand-over to bump."""
    s[S_TENSION] = min(s[S_TENSION] + k[K_TENSION_RATE], k[K_FRICTION] << FINE)
    shape(k, s, target)
    deliver(k, s, regulate(k, s, s[S_SHAPED], -ONE if s[S_ACCEL] < 0 else k[K_REGEN]))


@micropython.viper
def hold_mains(k: ptr32, s: ptr32) -> None:
    """Run at the motor's own speed, and raise a locked clutch to full hold."""
    power_up(k, s)
    s[S_REFERENCE] = k[K_MOTOR_SPEED]
    if k[K_MODE] == CLUTCH:
        s[S_TENSION] = min(s[S_TENSION] + k[K_LOCK_RATE], FINE_ONE)
        s[S_WANT_CLUTCH] = s[S_TENSION] >> FINE
        s[S_DRIVE] = s[S_WANT_CLUTCH]
    else:
        s[S_DRIVE] = mains_torque(k, s[S_SPEED])


@micropython.viper
def run(k: ptr32, s: ptr32) -> None:
    """Accelerate, then keep the speed."""
    target = k[K_TARGET] if s[S_GOAL] == GO_RUN else k[K_JOG]
    if k[K_MODE] == INVERTER:
        follow(k, s, target)
        if has_arrived(s, target):
            s[S_STATE] = RUNNING
    elif s[S_STATE] == RUNNING:
        hold_mains(k, s)
    else:
        ready = 1
        if is_regulated(k):
            follow(k, s, target)
            ready = has_arrived(s, target)
        else:
            run_direct(k, s)
        # A loaded motor may never reach K_LOCKED; then the regulator has run out of torque.
        locked = k[K_LOCKED] if s[S_DRIVE] < ONE else min(k[K_LOCKED], 7 * k[K_MOTOR_SPEED] >> 3)
        if ready and s[S_GOAL] == GO_RUN and s[S_SPEED] >= locked:
            s[S_TENSION] = s[S_DRIVE] << FINE
            enter(s, RUNNING)
