"""The controller's own tick and the plant, compiled into one loop."""

import math
import re
from pathlib import Path

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from knitcore import control, signals
from knitcore.compat import VIPER_FUNCTIONS
from knitcore.control import tick
from knitdrive._sim import layout
from knitdrive._sim.figures import read_encoder, write_row
from knitdrive._sim.integrator import advance
from knitdrive._sim.jit import entry
from knitdrive._sim.layout import Floats, Records

Ints = NDArray[np.int32]


def _controller_sources() -> list[Path]:
    """control.py and every module of knitcore that it imports, directly or not."""
    sources = [Path(control.__file__)]
    for source in sources:
        for name in re.findall(r"from knitcore\.(\w+) import", source.read_text(encoding="utf-8")):
            if (path := source.with_name(f"{name}.py")) not in sources:
                sources.append(path)
    return sources


for _function in VIPER_FUNCTIONS:
    register_jitable(_nrt=False, no_cfunc_wrapper=True)(_function)

_SOURCES = _controller_sources()
_SIGNALS = Path(signals.__file__)


@entry(_SIGNALS)
def sense(plants: Records, s: Ints, inputs: int) -> int:
    """Write the encoder and the switches to the state. Returns the count before it wraps."""
    p = plants[0]
    turn = math.floor(p.mass[p.figures.mass].angle / p.encoder.per_turn)
    s[signals.S_INPUTS] = inputs | (signals.IN_INDEX if turn != p.encoder.turn else 0)
    p.encoder.turn = turn
    count = read_encoder(p)
    s[signals.S_COUNT] = count & signals.COUNT_MASK
    return count


@entry(_SIGNALS)
def actuate(plants: Records, table: Floats, s: Ints, count: int, rows: Floats, row: int) -> None:
    """Run the tick under the commands held, then take up those just computed."""
    p = plants[0]
    if row < len(rows):
        write_row(p, rows[row], count)
        rows[row, layout.STATE] = s[signals.S_STATE]
        rows[row, layout.FAULTS] = s[signals.S_FAULTS]
        rows[row, layout.MEASURED] = s[signals.S_SPEED]
        rows[row, layout.REFERENCE] = s[signals.S_REFERENCE]
        rows[row, layout.INPUTS] = s[signals.S_INPUTS]
    advance(plants, table, layout.TICK)
    p.command[layout.MOTOR] = s[signals.S_MOTOR] / signals.FULL if s[signals.S_CONTACTOR] else 0.0
    p.command[layout.CLUTCH1] = s[signals.S_CLUTCH1] / signals.FULL
    p.command[layout.CLUTCH2] = s[signals.S_CLUTCH2] / signals.FULL
    p.command[layout.BRAKE] = s[signals.S_BRAKE] / signals.FULL
    p.command[layout.AUX] = s[signals.S_AUX] / signals.FULL


@entry(*_SOURCES)
def control_tick(k: Ints, s: Ints) -> None:
    """The controller alone, compiled."""
    tick(k, s)


@entry(_SIGNALS, *_SOURCES)
def run(
    plants: Records,
    table: Floats,
    k: Ints,
    s: Ints,
    inputs: int,
    ticks: int,
    patience: int,
    rows: Floats,
) -> int:
    """Run in closed loop, and return the ticks done.

    A `patience` above 0 ends the run once, for that many ticks, the controller has been at
    standstill, the knitting mass has not moved and no link has set a new peak.
    """
    p = plants[0]
    quiet, before = 0, 0.0
    for row in range(ticks):
        count = sense(plants, s, inputs)
        control_tick(k, s)
        actuate(plants, table, s, count, rows, row)
        if patience and s[signals.S_STATE] <= signals.FAULT:
            now = p.mass[p.figures.mass].angle
            for j in range(p.links):
                now += p.link[j].peak
            quiet, before = quiet + 1 if now == before else 0, now
            if quiet >= patience:
                return row + 1
    return ticks
