"""Yarn breaks to try a stop on: snapshots of a machine that is running or still starting."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from knitcore import signals, slots
from knitdrive._planning.parameters import Parameters
from knitdrive._sim.cycle import Stop, run_start, run_stop
from knitdrive._sim.loop import Ints
from knitdrive._sim.rig import Rig

WITHIN = 0.995  # of the limits: the encoder's phase at the break moves a stop by less
MOST_RECOIL = 0.5  # needle pitches


class Break(NamedTuple):
    rig: Rig
    speed: float  # the knitting mass's, which sets the deadline

    @property
    def seen(self) -> float:
        """The speed that the controller will plan for, as a share of max_speed."""
        s = self.rig.s
        return int(max(s[signals.S_SPEED], s[signals.S_REFERENCE])) / signals.ONE

    def stop(self, k: Ints) -> tuple[float, Stop]:
        """The share of its limits that the stop uses, truly or by the drive's own estimate."""
        rig = self.rig.copy(k)
        stop, s = run_stop(rig, self.speed), rig.s
        used = max(
            stop.time / stop.deadline,
            stop.yarn / stop.yarn_budget,
            s[signals.S_STOP_COUNTS] / k[slots.K_BUDGET],
            s[signals.S_STOP_TICKS] / max(s[slots.S_DEADLINE], 1),
        )
        return min(float(used), 10.0), stop

    def holds(self, k: Ints) -> bool:
        return self.stop(k)[0] <= WITHIN


def snapshot(rig: Rig) -> Break:
    knitting = rig.machine._need(rig.machine.knitting, "[knitting]")
    speed = rig.plant.speeds[rig.machine._index(knitting.mass)] / knitting.radians_per_metre
    return Break(rig.copy(), max(float(speed), 1e-3))


def running_breaks(rig: Rig, parameters: Parameters, angles: bool = False) -> list[Break]:
    """At the set speed; with `angles`, at several where the load varies. `rig` is at rest."""
    machine, rig = rig.machine, rig.copy(parameters._coefficients())
    if run_start(rig, parameters["speed"]).faults:
        return []
    found = [snapshot(rig)._replace(speed=parameters["speed"])]
    if angles and (machine.loads or any(mass.linkages for mass in machine.masses)):
        for ticks in (7, 11, 17):
            rig.run(ticks)
            found.append(snapshot(rig))
    return found


def starting_breaks(rig: Rig, parameters: Parameters, shares: Sequence[float]) -> Iterator[Break]:
    """As a start passes each of `shares` of max_speed, which must rise."""
    limits = rig.machine._need(rig.machine.limits, "[limits]")
    rig = rig.copy(parameters._coefficients())
    rig.s[signals.S_COMMAND] = signals.CMD_START
    step, waiting = max(round(4 * limits.start_time), 1), list(shares)
    for _ in range(400):
        rig.run(step)
        if not waiting or rig.s[signals.S_FAULTS]:
            return
        if rig.s[signals.S_SPEED] >= waiting[0] * signals.ONE:
            waiting = [each for each in waiting if each * signals.ONE > rig.s[signals.S_SPEED]]
            yield snapshot(rig)
