"""Commands from the buttons and the host. None is remembered: a refused start is gone."""

from knitcore.braking import begin_braking
from knitcore.buttons import fresh_presses
from knitcore.compat import micropython, ptr32
from knitcore.faults import input_faults
from knitcore.probing import load_probe
from knitcore.signals import (
    ACCELERATE,
    BRAKING,
    CMD_INCH,
    CMD_JOG,
    CMD_JOG_ON,
    CMD_PROBE,
    CMD_QUICK_STOP,
    CMD_RESET,
    CMD_START,
    CMD_STOP,
    COUNT_MASK,
    FAULT,
    IN_JOG,
    IN_STOP,
    JOG_TICKS,
    ONE,
    POSITIONING,
    PROBING,
    R_BUSY,
    R_CLUTCH_HOT,
    R_FAULT,
    R_MOVING,
    R_NONE,
    R_STOP_HELD,
    R_TOO_FAST,
    R_UNSUPPORTED,
    RUNNING,
    S_COMMAND,
    S_FAULTS,
    S_HEAT,
    S_HOLD,
    S_INPUTS,
    S_REFUSAL,
    S_SPEED,
    S_STARTS,
    S_STATE,
    STOPPING,
)
from knitcore.slots import (
    CLUTCH,
    GO_INCH,
    GO_JOG,
    GO_PROBE,
    GO_RUN,
    INVERTER,
    K_ANGLE,
    K_JOG,
    K_MODE,
    K_POSITION,
    K_RESTART_HEAT,
    K_START_TICKS,
    K_TOO_FAST,
    S_ELAPSED,
    S_GOAL,
    S_HELD,
    S_JOG_TICKS,
    S_SMOOTH,
)
from knitcore.starting import begin_start, enter, is_regulated
from knitcore.stopping import begin_stopping


@micropython.viper
def refusal(k: ptr32, s: ptr32, command: int) -> int:
    """Why the machine may not move now, or R_NONE."""
    if s[S_FAULTS]:
        return R_FAULT
    if (s[S_HELD] | s[S_INPUTS]) & IN_STOP:
        return R_STOP_HELD
    if command == CMD_PROBE and s[S_STATE] == RUNNING and s[S_GOAL] == GO_RUN:
        return R_NONE
    if s[S_STATE] > FAULT or abs(s[S_SPEED]) > ONE // 32:
        return R_MOVING
    if s[S_HOLD]:
        return R_BUSY
    if command == CMD_INCH and (k[K_ANGLE] == 0 or k[K_MODE] > CLUTCH):
        return R_UNSUPPORTED
    if k[K_TOO_FAST]:
        return R_TOO_FAST
    return R_CLUTCH_HOT if s[S_HEAT] > k[K_RESTART_HEAT] else R_NONE


@micropython.viper
def move(k: ptr32, s: ptr32, command: int) -> None:
    s[S_REFUSAL] = refusal(k, s, command)
    if s[S_REFUSAL]:
        return
    if command == CMD_PROBE:
        load_probe(s)
        if s[S_STATE] == RUNNING:
            s[S_STARTS] = s[S_STARTS] + 1 & COUNT_MASK
            s[S_GOAL] = GO_PROBE
            enter(s, PROBING)
        else:
            begin_start(s, GO_PROBE)
    elif command == CMD_START:
        begin_start(s, GO_RUN)
    else:
        s[S_JOG_TICKS] = JOG_TICKS if s[S_COMMAND] == CMD_JOG else 0
        begin_start(s, GO_JOG if command == CMD_JOG else GO_INCH)


@micropython.viper
def jog_is_over(k: ptr32, s: ptr32) -> int:
    """A jog lasts while it is asked for. A motor that cannot be regulated gives only a nudge."""
    if is_regulated(k) == 0 and s[S_SMOOTH] > k[K_JOG]:
        return 1
    if k[K_MODE] != INVERTER and s[S_ELAPSED] >= k[K_START_TICKS]:
        return 1  # something has been slipping all this time
    if s[S_JOG_TICKS] == 0:
        return 0 if s[S_HELD] & IN_JOG else 1
    s[S_JOG_TICKS] = JOG_TICKS if s[S_COMMAND] == CMD_JOG_ON else max(s[S_JOG_TICKS] - 1, 0)
    return 0 if s[S_JOG_TICKS] else 1


@micropython.viper
def obey(k: ptr32, s: ptr32) -> None:
    pressed = fresh_presses(k, s)
    command = s[S_COMMAND]
    state = s[S_STATE]
    goal = s[S_GOAL]
    if command == CMD_QUICK_STOP and state > FAULT and state != BRAKING:
        begin_braking(k, s)
    elif command == CMD_STOP or pressed & IN_STOP:
        if state > FAULT and state < POSITIONING:
            # Only a machine that is really running goes on to the stop angle.
            angled = k[K_POSITION] if goal == GO_RUN and state != PROBING else 0
            begin_stopping(k, s, angled if state >= ACCELERATE else 0)
        elif state == POSITIONING:
            enter(s, STOPPING)  # a second stop gives up the angle
    elif command == CMD_START or command == CMD_JOG or command == CMD_INCH or command == CMD_PROBE:
        move(k, s, command)
    elif pressed:
        move(k, s, CMD_JOG if pressed & IN_JOG else CMD_START)
    if state == s[S_STATE]:
        if state <= FAULT:
            if command == CMD_RESET or pressed & IN_STOP:
                s[S_FAULTS] = input_faults(s[S_INPUTS])
        elif state <= RUNNING:
            if goal == GO_JOG and jog_is_over(k, s):
                begin_stopping(k, s, 0)
            elif goal == GO_INCH and state == ACCELERATE:
                begin_stopping(k, s, 1)
    s[S_COMMAND] = 0
