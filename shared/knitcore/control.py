"""The control tick: one state machine, run every millisecond."""

from knitcore.angle import track_angle
from knitcore.braking import brake
from knitcore.buttons import BUTTONS
from knitcore.clutch import drive_clutch, warm_clutch
from knitcore.coil import brake_level, drive_coil
from knitcore.commands import obey
from knitcore.compat import micropython, ptr32
from knitcore.faults import watch
from knitcore.probing import probe
from knitcore.sensing import sense
from knitcore.signals import (
    ACCELERATE,
    BRAKING,
    CMD_RESET,
    COUNT_MASK,
    FAULT,
    IDLE,
    IN_JOG,
    IN_START,
    POSITIONING,
    R_NO_PARAMETERS,
    R_NONE,
    RUN_UP,
    RUNNING,
    S_ANGLE,
    S_AUX,
    S_BRAKE,
    S_CLUTCH1,
    S_CLUTCH2,
    S_COMMAND,
    S_CONTACTOR,
    S_COUNT,
    S_FAULTS,
    S_HEAT,
    S_INPUTS,
    S_LAMP,
    S_MOTOR,
    S_REFERENCE,
    S_REFUSAL,
    S_STATE,
    S_TICKS,
    S_TRIP,
    S_WARNINGS,
    STOPPING,
    TENSION,
    TICKS_MASK,
    W_CLUTCH_HOT,
)
from knitcore.slots import (
    ALL_FAULTS,
    BRAKE_COIL,
    K_ANGLE,
    K_RESTART_HEAT,
    K_VALID,
    K_WARNINGS,
    K_WINDING,
    S_ACCEL,
    S_BLIND,
    S_BOOTED,
    S_DRIVE,
    S_ELAPSED,
    S_HELD,
    S_INDEXED,
    S_LAST_COUNT,
    S_TIMER,
    S_WANT_BRAKE,
    S_WANT_CLUTCH,
    TIMER_LIMIT,
)
from knitcore.starting import run, run_up, tension
from knitcore.stopping import position, slow_down


@micropython.viper
def switch_off(s: ptr32) -> None:
    """Every tick begins with everything off, so a state can only leave on what it asks for."""
    s[S_MOTOR] = 0
    s[S_CLUTCH1] = 0
    s[S_CLUTCH2] = 0
    s[S_BRAKE] = 0
    s[S_AUX] = 0
    s[S_CONTACTOR] = 0
    s[S_WANT_CLUTCH] = 0
    s[S_WANT_BRAKE] = 0
    s[S_DRIVE] = 0
    s[S_ACCEL] = 0


@micropython.viper
def await_parameters(s: ptr32) -> None:
    switch_off(s)
    s[S_FAULTS] = 0 if s[S_COMMAND] == CMD_RESET else (s[S_FAULTS] | s[S_TRIP]) & ALL_FAULTS
    s[S_STATE] = FAULT if s[S_FAULTS] else IDLE
    s[S_REFUSAL] = R_NO_PARAMETERS
    s[S_COMMAND] = 0
    s[S_TRIP] = 0
    s[S_ANGLE] = -1
    s[S_LAMP] = 1
    s[S_BOOTED] = 0


@micropython.viper
def wake(s: ptr32) -> None:
    s[S_BOOTED] = 1
    s[S_REFUSAL] = R_NONE
    s[S_LAST_COUNT] = s[S_COUNT] & COUNT_MASK
    # Start and jog are no command until they have been seen to be up, for one sample may bounce.
    s[S_HELD] = s[S_INPUTS] & BUTTONS | IN_START | IN_JOG
    s[S_INDEXED] = 0
    s[S_ANGLE] = -1


@micropython.viper
def act(k: ptr32, s: ptr32) -> None:
    state = s[S_STATE]
    if state == BRAKING:
        brake(k, s)
    elif state == RUNNING or state == ACCELERATE:
        run(k, s)
    elif state <= FAULT:
        s[S_STATE] = FAULT if s[S_FAULTS] else IDLE
        s[S_REFERENCE] = 0
        s[S_BLIND] = 0
        s[S_WANT_BRAKE] = brake_level(k, 0)  # the coil is off, whichever way it works
    elif state == RUN_UP:
        run_up(k, s)
    elif state == TENSION:
        tension(k, s)
    elif state == STOPPING:
        slow_down(k, s)
    elif state == POSITIONING:
        position(k, s)
    else:
        probe(k, s)
    s[S_TIMER] = min(s[S_TIMER] + 1, TIMER_LIMIT)
    s[S_ELAPSED] = min(s[S_ELAPSED] + 1, TIMER_LIMIT)


@micropython.viper
def tick(k: ptr32, s: ptr32) -> None:
    """Turn this millisecond's samples into commands. signals.py names both."""
    s[S_TICKS] = s[S_TICKS] + 1 & TICKS_MASK
    if k[K_VALID] == 0:
        await_parameters(s)
        return
    if s[S_BOOTED] == 0:
        wake(s)
    sense(k, s)
    if k[K_ANGLE]:
        track_angle(k, s)
    watch(k, s)
    obey(k, s)
    switch_off(s)
    act(k, s)

    s[S_BRAKE] = drive_coil(k, s, BRAKE_COIL, brake_level(k, s[S_WANT_BRAKE]))
    warnings = k[K_WARNINGS]
    if k[K_WINDING]:
        drive_clutch(k, s)
        warm_clutch(k, s)
        if s[S_HEAT] > k[K_RESTART_HEAT]:
            warnings |= W_CLUTCH_HOT
    s[S_WARNINGS] = warnings
    s[S_LAMP] = 1 if s[S_FAULTS] or (warnings and s[S_TICKS] & 512) else 0
