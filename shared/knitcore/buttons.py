"""Debouncing of the start, stop and jog buttons."""

from knitcore.compat import const, micropython, ptr32
from knitcore.signals import IN_JOG, IN_START, IN_STOP, S_INPUTS
from knitcore.slots import K_DEBOUNCE, S_BOUNCE, S_BOUNCING, S_HELD

BUTTONS = const(IN_START | IN_STOP | IN_JOG)


@micropython.viper
def fresh_presses(k: ptr32, s: ptr32) -> int:
    """The buttons that have just been pressed. Each has its own timer: none can hold up stop."""
    changed = (s[S_INPUTS] ^ s[S_HELD]) & BUTTONS
    if changed | s[S_BOUNCING] == 0:
        return 0
    s[S_BOUNCING] = changed
    settled = 0
    for button in range(3):
        ticks = 0
        if changed & (1 << button):
            ticks = s[S_BOUNCE + button] + 1
        if ticks >= k[K_DEBOUNCE]:
            settled |= 1 << button
            ticks = 0
        s[S_BOUNCE + button] = ticks
    s[S_HELD] = (s[S_HELD] ^ settled) & BUTTONS
    return settled & s[S_HELD]
