"""A bounded open-loop experiment, from which the host identifies the machine."""

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, share
from knitcore.motor import expect_free_run, mains_torque, power_up
from knitcore.signals import (
    FULL,
    ONE,
    PROBE_TICKS,
    RUNNING,
    S_MOTOR,
    S_PROBE_BRAKE,
    S_PROBE_CLUTCH,
    S_PROBE_MOTOR,
    S_PROBE_TICKS,
    S_SPEED,
    S_STATE,
)
from knitcore.slots import (
    CLUTCH,
    INVERTER,
    K_MODE,
    K_PROBE_SPEED,
    K_WINDING,
    S_LEVEL,
    S_PROBE,
    S_TIMER,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
    WINDING_1,
    WINDING_2,
)
from knitcore.stopping import begin_stopping


@micropython.viper
def load_probe(s: ptr32) -> None:
    """Take the host's commands. The brake wins over the motor.

    A running machine may keep its clutch closed, so that the brake rings the whole drive train.
    """
    torque = clamp(s[S_PROBE_BRAKE], 0, FULL) << 2
    s[S_PROBE] = 0 if torque else clamp(s[S_PROBE_MOTOR], 0, FULL) << 2
    s[S_PROBE + 1] = clamp(s[S_PROBE_CLUTCH], 0, FULL) << 2
    if torque and s[S_STATE] != RUNNING:
        s[S_PROBE + 1] = 0
    s[S_PROBE + 2] = torque
    s[S_PROBE + 3] = clamp(s[S_PROBE_TICKS], 0, PROBE_TICKS)


@micropython.viper
def probe(k: ptr32, s: ptr32) -> None:
    torque = s[S_PROBE]
    if torque:
        power_up(k, s)
    if k[K_MODE] == INVERTER:
        s[S_MOTOR] = torque >> 2
    elif torque and k[K_MODE] == CLUTCH:
        # The windings take their time, and a machine that waits for them has not stalled.
        torque = share(s[S_LEVEL + WINDING_1], k[K_WINDING])
        torque = clamp(torque + share(s[S_LEVEL + WINDING_2], ONE - k[K_WINDING]), 0, ONE)
    elif torque:
        torque = mains_torque(k, s[S_SPEED])
    s[S_WANT_CLUTCH] = s[S_PROBE + 1] if k[K_MODE] == CLUTCH else ONE
    s[S_WANT_BRAKE] = s[S_PROBE + 2]
    expect_free_run(k, s, torque)
    # Nothing regulates an inverter's speed now, so end before the brake's limit.
    if s[S_TIMER] >= s[S_PROBE + 3] or (s[S_MOTOR] and s[S_SPEED] > k[K_PROBE_SPEED]):
        begin_stopping(k, s, 0)
