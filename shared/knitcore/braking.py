"""The stop after a fault: a shaped brake torque, with feedback if the machine runs ahead of it."""

from knitcore.braking_law import deadline_ticks, scheduled_room, stopping_torque
from knitcore.coil import brake_level, drive_coil
from knitcore.compat import const, micropython, ptr32
from knitcore.fixed import clamp, scaled, share
from knitcore.follower import begin_record, finish_stop, record
from knitcore.signals import (
    BRAKING,
    F_CLUTCH_SLIP,
    F_ENCODER,
    F_HOST,
    F_OVERRUN,
    F_STALL,
    F_YARN,
    ONE,
    RUNNING,
    S_FAULTS,
    S_REFERENCE,
    S_SPEED,
    S_STATE,
    S_STOP_COUNTS,
    S_STOP_TICKS,
)
from knitcore.slots import (
    ALL_FAULTS,
    BRAKE_COIL,
    FINE,
    FINE_ONE,
    GO_PROBE,
    K_BITE,
    K_BITE_TICKS,
    K_BRAKE_FRICTION,
    K_BUDGET,
    K_CATCH,
    K_DEADBAND,
    K_DECEL,
    K_DELAY_TICKS,
    K_DIP,
    K_DIP_TICKS,
    K_DRAIN_TICKS,
    K_DRIVE_DECAY,
    K_EASE_FROM,
    K_EASE_TO,
    K_HOLD,
    K_LEAD,
    K_SHEDS,
    K_START_ROOM,
    K_STILL_TICKS,
    K_TO_BRAKE,
    PLANNED_COIL,
    RATE_LIMIT,
    RING,
    RING_MASK,
    S_ACCEL,
    S_BITE,
    S_BLIND,
    S_BRAKE_WORK,
    S_DEADLINE,
    S_DIP,
    S_DRIVE,
    S_EASE_FROM,
    S_FINAL,
    S_GOAL,
    S_LEAD,
    S_LEVEL,
    S_MODEL,
    S_MODEL_DRIVE,
    S_MODEL_FRICTION,
    S_MOVED,
    S_QUIET,
    S_RINGS,
    S_SHED,
    S_STEADY,
    S_TIMER,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
    SEVERE,
)
from knitcore.starting import enter

BLIND_FAULTS = const(F_ENCODER | F_STALL)  # the measured speed cannot be trusted
GENTLE_FAULTS = const(F_YARN | F_CLUTCH_SLIP | F_HOST)  # any other gets the full brake


@micropython.viper
def staged(steady: int, part: int, soft: int) -> int:
    """A stage's torque: `part` of the steady one, or more as `soft` falls from ONE to 0."""
    return ONE - share(ONE - min(share(steady, part), ONE), soft)


@micropython.viper
def begin_braking(k: ptr32, s: ptr32) -> None:
    # In doubt take the higher speed: the encoder may have failed a moment ago.
    speed = min(max(abs(s[S_SPEED]), s[S_REFERENCE]) + (s[S_BLIND] >> FINE), 2 * ONE - 1)
    if speed > ONE // 20 and 4 * abs(s[S_SPEED]) <= speed:
        s[S_FAULTS] = (s[S_FAULTS] | F_STALL) & ALL_FAULTS  # jammed or blind: trust no plan
    begin_record(s, speed)
    room = scheduled_room(k, speed)
    if s[S_STATE] != RUNNING or s[S_ACCEL]:
        room = share(room, k[K_START_ROOM])  # the links and the drive are not as in running
    if s[S_GOAL] == GO_PROBE:
        room = 0  # an experiment leaves the links swinging, so brake fully
    # The floor ends the creeping of a machine with next to no friction.
    torque = max(stopping_torque(k, speed, s[S_DRIVE], room), ONE // 128)
    friction = k[K_BRAKE_FRICTION]
    demand = clamp(torque - friction, 0, SEVERE)
    steady = min(demand, ONE)
    # A demand beyond the brake's torque is met by giving up the shaping.
    soft = min(2 * (SEVERE - demand), ONE)
    s[S_STEADY] = steady
    s[S_BITE] = staged(steady, k[K_BITE], soft)
    s[S_DIP] = staged(steady, k[K_DIP], soft)
    s[S_FINAL] = staged(steady, k[K_HOLD], soft)
    s[S_EASE_FROM] = share(speed, share(k[K_EASE_FROM], soft))

    # Where coasting is enough the plan is the slowest stop allowed, so feedback stays out too.
    s[S_MODEL_FRICTION] = clamp(torque, friction >> 1, friction)
    s[S_MODEL] = speed << FINE
    s[S_MODEL_DRIVE] = min(scaled(k, K_TO_BRAKE, s[S_DRIVE]), 2 * ONE)
    s[S_LEVEL + PLANNED_COIL] = s[S_LEVEL + BRAKE_COIL]
    s[S_LEAD] = 0
    s[S_DEADLINE] = deadline_ticks(k, speed)
    s[S_SHED] = k[K_DRAIN_TICKS]
    enter(s, BRAKING)


@micropython.viper
def planned_torque(k: ptr32, s: ptr32) -> int:
    """Bite and dip leave the links' first mode at rest; easing off lets them unwind forward."""
    if s[S_TIMER] < k[K_BITE_TICKS]:
        return s[S_BITE]
    if s[S_TIMER] < k[K_DIP_TICKS]:
        return s[S_DIP]
    speed = max(s[S_MODEL] >> FINE, s[S_SPEED])  # a machine ahead of its plan eases off later
    if speed >= s[S_EASE_FROM]:
        return s[S_STEADY]
    end = share(s[S_EASE_FROM], k[K_EASE_TO])
    eased = (s[S_STEADY] - s[S_FINAL]) * max(speed - end, 0) // max(s[S_EASE_FROM] - end, 1)
    return clamp(s[S_FINAL] + eased, 0, ONE)


@micropython.viper
def delayed_torque(k: ptr32, s: ptr32, coil: int) -> int:
    """The share of the brake's torque that acts now, after the coil's dead time."""
    line = S_RINGS + coil * RING
    s[line + (s[S_TIMER] & RING_MASK)] = brake_level(k, s[S_LEVEL + coil])
    then = s[S_TIMER] - k[K_DELAY_TICKS]
    return clamp(s[line + (then & RING_MASK)], 0, ONE) if then >= 0 else 0


@micropython.viper
def catch_up(k: ptr32, s: ptr32) -> int:
    """Extra brake torque. It is one-sided, since wind-up puts the braked mass behind the plan."""
    planned = s[S_MODEL] >> FINE
    gained = scaled(k, K_LEAD, clamp(s[S_MOVED] - planned, -4 * ONE, 4 * ONE))
    s[S_LEAD] = clamp(s[S_LEAD] + gained, -ONE << 9, ONE << 9)
    # A coasting machine is left alone unless it is clearly ahead.
    deadband = k[K_DEADBAND] >> 2 if s[S_STEADY] else k[K_DEADBAND]
    lead = s[S_SPEED] - planned + (s[S_LEAD] >> 8) - deadband
    return min(scaled(k, K_CATCH, clamp(lead, 0, 2 * ONE)), ONE)


@micropython.viper
def brake(k: ptr32, s: ptr32) -> None:
    record(k, s)
    blind = s[S_FAULTS] & BLIND_FAULTS
    if blind == 0 and (s[S_STOP_COUNTS] > k[K_BUDGET] or s[S_STOP_TICKS] > s[S_DEADLINE]):
        s[S_FAULTS] = (s[S_FAULTS] | F_OVERRUN) & ALL_FAULTS
    torque = ONE
    if s[S_FAULTS] | GENTLE_FAULTS == GENTLE_FAULTS:
        torque = planned_torque(k, s)
    s[S_WANT_BRAKE] = min(torque + catch_up(k, s), ONE)
    if k[K_SHEDS] == 0:
        s[S_WANT_CLUTCH] = ONE  # the brake or the encoder is on the motor's side

    work = share(min(abs(s[S_MOVED]), 4 * ONE), delayed_torque(k, s, BRAKE_COIL))
    s[S_BRAKE_WORK] = min(s[S_BRAKE_WORK] + work, 1 << 29)
    slowing = delayed_torque(k, s, PLANNED_COIL) + s[S_MODEL_FRICTION] - s[S_MODEL_DRIVE]
    drive_coil(k, s, PLANNED_COIL, brake_level(k, torque))
    s[S_MODEL_DRIVE] = share(s[S_MODEL_DRIVE], ONE - k[K_DRIVE_DECAY])
    decel = clamp(scaled(k, K_DECEL, slowing), -8 * RATE_LIMIT, 8 * RATE_LIMIT)
    model = clamp(s[S_MODEL] - decel, 0, 2 * FINE_ONE - 1)
    if model:
        s[S_ACCEL] = -decel
    s[S_MODEL] = model
    s[S_REFERENCE] = model >> FINE
    # A dead encoder is quiet too, so the plan must have run out as well.
    if model == 0 and min(s[S_QUIET], s[S_TIMER]) >= k[K_STILL_TICKS]:
        finish_stop(s)
