"""The ordinary stop: a gentle ramp, which may end at a chosen angle of the main shaft."""

import math

from knitcore.compat import const, micropython, ptr32
from knitcore.fixed import clamp, share
from knitcore.follower import begin_record, finish_stop, record
from knitcore.motor import as_brake, deliver
from knitcore.regulator import regulate
from knitcore.shaper import has_arrived, restart_shaper, shape
from knitcore.signals import ONE, POSITIONING, PROBING, S_ANGLE, S_STATE, STOPPING
from knitcore.slots import (
    CLUTCH,
    FINE,
    FINE_ONE,
    INVERTER,
    K_APPROACH,
    K_APPROACH_RATE,
    K_FALL,
    K_FRICTION,
    K_JOG,
    K_MODE,
    K_PARK,
    K_STILL_TICKS,
    K_STOP_ANGLE,
    K_TENSION_RATE,
    S_ACCEL,
    S_AHEAD,
    S_INDEXED,
    S_INTEGRAL,
    S_PARKED,
    S_QUIET,
    S_ROOT,
    S_SHAPED,
    S_SMOOTH,
    S_TENSION,
    S_TIMER,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
)
from knitcore.starting import enter

SLOWEST_APPROACH = const(ONE // 8)  # of the creep speed


@micropython.viper
def begin_stopping(k: ptr32, s: ptr32, to_angle: int) -> None:
    speed = max(s[S_SMOOTH], 0)
    begin_record(s, speed >> FINE)
    if s[S_STATE] == PROBING or k[K_MODE] != INVERTER:
        restart_shaper(s, speed)
        s[S_TENSION] = k[K_FRICTION] << FINE if s[S_QUIET] < k[K_STILL_TICKS] else 0
        s[S_INTEGRAL] = 0
    s[S_ROOT] = 0
    s[S_PARKED] = 0
    enter(s, POSITIONING if to_angle else STOPPING)


@micropython.viper
def slow_down(k: ptr32, s: ptr32) -> None:
    record(k, s)
    if s[S_PARKED]:
        s[S_WANT_BRAKE] = k[K_PARK]
    elif k[K_MODE] == INVERTER:
        shape(k, s, 0)
        if has_arrived(s, 0):
            # Let the links unwind as slowly as they were wound.
            held = s[S_TENSION] + s[S_INTEGRAL] - k[K_TENSION_RATE]
            s[S_TENSION] = clamp(held, 0, FINE_ONE)
            s[S_INTEGRAL] = 0
        deliver(k, s, regulate(k, s, s[S_SHAPED], -ONE))
    else:
        # A mains motor is simply switched off; the brake adds what friction lacks.
        s[S_SHAPED] = max(min(s[S_SHAPED] - k[K_FALL], s[S_SMOOTH] + FINE_ONE // 32), 0)
        if s[S_SHAPED]:
            s[S_ACCEL] = -k[K_FALL]
        else:
            s[S_TENSION] = 0
        s[S_WANT_BRAKE] = as_brake(k, -regulate(k, s, s[S_SHAPED], -ONE))
        s[S_INTEGRAL] = min(s[S_INTEGRAL], 0)
        if k[K_MODE] != CLUTCH:
            s[S_WANT_CLUTCH] = ONE
    if s[S_SHAPED] | s[S_TENSION] == 0 and min(s[S_QUIET], s[S_TIMER]) >= k[K_STILL_TICKS]:
        finish_stop(s)


@micropython.viper
def approach_share(k: ptr32, ahead: int, guess: int) -> int:
    """The share of the creep speed for a uniform stop: a square root, one Newton step a tick."""
    left = min(ahead, k[K_APPROACH]) * ONE // k[K_APPROACH]
    return clamp((guess + min(left, ONE) * ONE // max(guess, 1)) >> 1, SLOWEST_APPROACH, ONE)


@micropython.viper
def position(k: ptr32, s: ptr32) -> None:
    """Slow to a creep, then come down on the stop angle when it next lies far enough ahead."""
    record(k, s)
    s[S_TENSION] = min(s[S_TENSION] + k[K_TENSION_RATE], k[K_FRICTION] << FINE)
    shape(k, s, k[K_JOG])
    reference = s[S_SHAPED]
    ahead = k[K_STOP_ANGLE] - s[S_ANGLE] & ONE - 1
    if s[S_ROOT]:
        if ahead == 0 or ahead > s[S_AHEAD] + ONE // 2:
            restart_shaper(s, 0)
            s[S_TENSION] = 0
            s[S_PARKED] = 1
            s[S_WANT_BRAKE] = k[K_PARK]
            enter(s, STOPPING)
            return
        s[S_ROOT] = approach_share(k, ahead, s[S_ROOT])
        curve = share(k[K_JOG] >> FINE, s[S_ROOT]) << FINE
        if curve < reference and s[S_ROOT] < ONE:
            reference = curve
            s[S_ACCEL] = -k[K_APPROACH_RATE] if s[S_ROOT] > SLOWEST_APPROACH else 0
    elif s[S_INDEXED] and reference <= k[K_JOG] >> (0 if ahead >= k[K_APPROACH] else 3):
        s[S_ROOT] = ONE
    s[S_AHEAD] = ahead
    deliver(k, s, regulate(k, s, reference, -ONE))


def approach_share_float(ahead: float, approach: float) -> float:
    return max(math.sqrt(min(ahead / approach, 1)), SLOWEST_APPROACH / ONE)
