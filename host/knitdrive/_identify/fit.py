"""From a machine file and captures to the machine that fits them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from knitdrive._device.capture import Capture
from knitdrive._errors import InputError
from knitdrive._identify.doubt import covariance, give_back
from knitdrive._identify.estimates import Estimate, estimate
from knitdrive._identify.noise import QUANTISATION
from knitdrive._identify.problem import Point, Problem
from knitdrive._identify.runs import Run, prepare
from knitdrive._identify.search import search
from knitdrive._machine.machine import Machine
from knitdrive._sim.layout import TICK, Floats
from knitdrive._sim.plant import Plant

MAX_CAPTURES, MAX_SECONDS, MAX_MASSES = 32, 120, 16
MISFIT = 0.02  # of a run's peak speed, rms
_SHAKING = 1.5 * QUANTISATION
_SUSPECT = 2.0  # a total or a gain this many times off the file is more likely a wrong scale
_REPLAYS = 100  # a fit takes several times more than this
_SMOOTHING = 20  # ticks


@dataclass(frozen=True, eq=False)
class Comparison:
    """A run beside the fitted machine, and beside the file's, under the same commands."""

    run: Run
    fitted: Floats  # counts
    unfitted: Floats
    left: Floats  # counts: the error without its drift

    @property
    def speed_error(self) -> float:
        """The rms, over the peak speed."""
        error, speed = (
            uniform_filter1d(np.diff(counts), _SMOOTHING)
            for counts in (self.run.counts - self.fitted, self.run.counts)
        )
        return float(np.sqrt(np.mean(error**2)) / speed.max())


@dataclass(frozen=True, eq=False)
class Identification:
    machine: Machine  # the fitted one
    estimates: list[Estimate]
    comparisons: list[Comparison]

    def __getitem__(self, name: str) -> Estimate:
        return next(each for each in self.estimates if each.name == name)

    @property
    def modes(self) -> list[Estimate]:
        return [each for each in self.estimates if each.unit == "Hz"]

    @property
    def worst(self) -> Comparison:
        return max(self.comparisons, key=lambda each: each.speed_error)

    @property
    def fits(self) -> bool:
        return self.worst.speed_error <= MISFIT

    @property
    def scale(self) -> str:
        """The key that every torque, inertia and stiffness is measured against."""
        mains = self.machine.motor is not None and self.machine.motor.curve
        return "motor.curve" if mains else "motor.max_torque"

    @property
    def undetermined(self) -> list[str]:
        return [each.name for each in self.estimates if each.status != "measured"]

    def warnings(self) -> list[str]:
        found = []
        if not self.fits:
            found.append(
                f"The model does not fit: in {self.worst.run.name} its speed is off by "
                f"{100 * self.worst.speed_error:.1f} % rms. Do not rely on these values. Look for a "
                "mass, link or backlash that the file lacks, or friction that changes."
            )
        shaken = max(self.comparisons, key=lambda each: each.left.std())
        if shaken.left.std() > _SHAKING:
            rates, power = welch(shaken.left, 1 / TICK, nperseg=min(512, len(shaken.left)))
            found.append(
                f"In {shaken.run.name} the encoder shows motion that the model lacks: "
                f"{shaken.left.std():.2g} counts rms, most near {rates[power.argmax()]:.0f} Hz. "
                "The file may lack a mode, a periodic load or backlash."
            )
        for each in map(self.__getitem__, ("total inertia", "total friction", "brake torque")):
            if each.status != "measured":
                found.append(f"These captures do not determine the {each.name}.")
            elif each.before and not 1 / _SUSPECT < each.value / each.before < _SUSPECT:
                found.append(
                    f"The {each.name} is {each.value / each.before:.2g} times the file's. "
                    f"Check {self.scale} and encoder.counts."
                )
        return found

    def _json(self) -> dict[str, object]:
        return {
            "fits": self.fits,
            "speed_error": self.worst.speed_error,
            "inertia": self["total inertia"]._json(),
            "friction": self["total friction"]._json(),
            "brake_torque": self["brake torque"]._json(),
            "frequencies_hz": [each._json() for each in self.modes],
            "values": {each.name: each._json() for each in self.estimates if each.place},
            "undetermined": self.undetermined,
            "warnings": self.warnings(),
        }


def check_size(machine: Machine, captures: int = 1, seconds: float = 10) -> None:
    """Refuse at once what could not be fitted, or only in hours."""
    for key in ("knitting", "motor", "brake", "encoder"):
        machine._need(getattr(machine, key), f"[{key}]")
    if len(machine.masses) > MAX_MASSES:
        raise InputError(
            f"{machine._source}: one encoder cannot tell more than {MAX_MASSES} masses apart. "
            "Merge those that are joined almost rigidly."
        )
    if not 1 <= captures <= MAX_CAPTURES or seconds > MAX_SECONDS:
        raise InputError(f"Give 1 to {MAX_CAPTURES} captures, of at most {MAX_SECONDS} s in all.")
    Plant(machine).check_work(_REPLAYS * seconds)


def fit(
    machine: Machine,
    captures: Mapping[str, Capture],
    progress: Callable[[float], None] = lambda share: None,
) -> Identification:
    """`captures` are keyed by the names that messages and plots give them."""
    check_size(machine, len(captures), sum(len(each.t) for each in captures.values()) * TICK)
    problem = Problem(machine, [prepare(machine, *each) for each in captures.items()])
    found = search(problem, progress)
    doubt = covariance(problem, found)
    final = give_back(problem, found[0], doubt)
    estimates = estimate(problem.unknowns, found[0].x, final.x, doubt)
    tables = machine._tables()
    for each in estimates:
        if each.place:
            parent = tables
            for key in each.place[:-1]:
                parent = parent[key]
            parent[each.place[-1]] = each.value
    return Identification(machine._edited(tables), estimates, _compare(problem, final))


def _compare(problem: Problem, final: Point) -> list[Comparison]:
    x = final.x.copy()
    x[: problem.unknowns.size] = 0
    return [
        Comparison(run, run.counts - error, run.counts - old, noise.whiten(error))
        for run, error, old, noise in zip(
            problem.runs, final.errors, problem.errors(x), final.noises, strict=True
        )
    ]
