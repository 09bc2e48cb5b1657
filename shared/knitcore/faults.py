"""Everything that stops the machine. Faults latch until they are reset at standstill."""

from knitcore.braking import begin_braking
from knitcore.compat import const, micropython, ptr32
from knitcore.fixed import scaled
from knitcore.signals import (
    ACCELERATE,
    BRAKING,
    F_CLUTCH_SLIP,
    F_EMERGENCY,
    F_ENCODER,
    F_GUARD,
    F_OVERRUN,
    F_OVERSPEED,
    F_STALL,
    F_YARN,
    FAULT,
    IN_HEALTHY,
    ONE,
    POSITIONING,
    RUNNING,
    S_FAULTS,
    S_HEAT,
    S_INPUTS,
    S_REFERENCE,
    S_SPEED,
    S_STATE,
    S_TRIP,
)
from knitcore.slots import (
    ALL_FAULTS,
    CLUTCH,
    FINE,
    FINE_ONE,
    K_ACCEL,
    K_FRICTION,
    K_JUMP,
    K_MODE,
    K_OVERSPEED,
    K_STALL_TICKS,
    K_START_TICKS,
    K_STOP_TICKS,
    S_BLIND,
    S_BOOTED,
    S_DRIVE,
    S_ELAPSED,
    S_JUMP,
    S_SLOW_TICKS,
    TIMER_LIMIT,
)

UNSEEN_LIMIT = const(FINE_ONE // 4)
WAKING_TICKS = const(200)  # after a boot, any clear motion is left over from before it


@micropython.viper
def input_faults(inputs: int) -> int:
    """The three contacts are normally closed, and one open sample is enough."""
    return (inputs ^ IN_HEALTHY) >> 3 & (F_YARN | F_GUARD | F_EMERGENCY)


@micropython.viper
def drive_faults(k: ptr32, s: ptr32) -> int:
    """Whether the machine follows its drive."""
    state = s[S_STATE]
    speed = s[S_SPEED]
    if state >= ACCELERATE and 4 * speed <= max(s[S_REFERENCE], s[S_BLIND] >> FINE):
        # Jammed, or running away behind a dead encoder: bound the speed that it could have.
        # A stiff machine may need a quarter more than its friction torque to move at all.
        gained = scaled(k, K_ACCEL, max(s[S_DRIVE] - (5 * k[K_FRICTION] >> 2), 0))
        s[S_BLIND] = min(s[S_BLIND] + gained, UNSEEN_LIMIT)
        if s[S_BLIND] == UNSEEN_LIMIT:
            return F_STALL
    else:
        s[S_BLIND] = 0
    if speed < -ONE // 8 and s[S_DRIVE] > k[K_FRICTION]:
        return F_ENCODER  # wired backward: links that unwind cannot beat this torque
    if state >= POSITIONING:
        return F_OVERRUN if s[S_ELAPSED] > k[K_STOP_TICKS] else 0

    slow = 0
    if state == RUNNING and 5 * speed < 4 * s[S_REFERENCE]:
        slow = min(s[S_SLOW_TICKS] + 1, TIMER_LIMIT)
    s[S_SLOW_TICKS] = slow
    if slow > k[K_STALL_TICKS] or (state < RUNNING and s[S_ELAPSED] > k[K_START_TICKS]):
        return F_CLUTCH_SLIP if k[K_MODE] == CLUTCH else F_STALL
    return 0


@micropython.viper
def watch(k: ptr32, s: ptr32) -> None:
    faults = input_faults(s[S_INPUTS]) | s[S_TRIP]
    s[S_TRIP] = 0
    state = s[S_STATE]
    if state <= FAULT:
        # Turning by hand is fine. A welded contactor, or a reset at speed, is not.
        allowed = ONE // 32 if s[S_BOOTED] < WAKING_TICKS else ONE // 4
        s[S_BOOTED] = min(s[S_BOOTED] + 1, WAKING_TICKS)
        if abs(s[S_SPEED]) > allowed + k[K_JUMP] // 4:
            s[S_FAULTS] = (s[S_FAULTS] | faults | F_OVERSPEED) & ALL_FAULTS
            begin_braking(k, s)
    else:
        s[S_BOOTED] = WAKING_TICKS
        if s[S_JUMP] > k[K_JUMP]:
            faults |= F_ENCODER
        elif s[S_SPEED] > k[K_OVERSPEED]:
            faults |= F_OVERSPEED
        if state != BRAKING:
            faults |= drive_faults(k, s)
            if s[S_HEAT] > ONE:
                faults |= F_CLUTCH_SLIP
    s[S_FAULTS] = (s[S_FAULTS] | faults) & ALL_FAULTS
    if s[S_FAULTS] and state > FAULT and state != BRAKING:
        begin_braking(k, s)
