"""How the start's peaks depend on one value: by the closed form, and by the KO-2's regression."""

from collections.abc import Iterable
from dataclasses import dataclass

from knitdrive._errors import InputError, suggest
from knitdrive._io.files import StrPath
from knitdrive._machine.load import BUNDLED, as_machine
from knitdrive._machine.machine import Machine
from knitdrive.design._checks import check
from knitdrive.design._start import StagedStart, staged_start

_UNITS = {"torque": "N m", "inertia": "kg m^2", "friction": "N m", "stiffness": "N m/rad"}
_VALID_RANGE = (1000.0, 3000.0)  # where it is within about 3 % of the closed form


@dataclass(frozen=True)
class Ko2Regression:
    """The thesis's fit of the KO-2's start peaks, in N m, to its belt's stiffness."""

    stiffness: float  #: N m/rad, of belt and coupling in series
    peak_torque: dict[str, float]  #: by the regression
    model_peak_torque: dict[str, float]  #: by the closed form
    valid_range: tuple[float, float]  #: N m/rad
    warnings: tuple[str, ...]


def sweep_start(
    machine: Machine | StrPath, parameter: str, values: Iterable[float], torque: float | None = None
) -> tuple[StagedStart, ...]:
    """`staged_start` at each value, in SI units, of one parameter.

    The parameter is "torque", "<mass>.inertia", "<mass>.friction" or "<link>.stiffness".
    """
    machine = as_machine(machine)
    parameter_unit(machine, parameter)
    if parameter == "torque":
        return tuple(staged_start(machine, value) for value in values)
    name, _, key = parameter.rpartition(".")
    tables = machine._tables()
    part = next(p for p in tables["link" if key == "stiffness" else "mass"] if p["name"] == name)
    starts = []
    for value in values:
        part[key] = float(value)
        starts.append(staged_start(machine._edited(tables), torque))
    return tuple(starts)


def parameter_unit(machine: Machine, parameter: str) -> str:
    """The unit of a parameter that can be swept."""
    known = ["torque", *(f"{link.name}.stiffness" for link in machine.links)]
    known += [f"{mass.name}.{key}" for mass in machine.masses for key in ("inertia", "friction")]
    if parameter not in known:
        raise InputError(f'"{parameter}" cannot be swept. {suggest(parameter, known)}'.strip())
    return _UNITS[parameter.rpartition(".")[2]]


def ko2_regression(belt_stiffness: float, coupling_stiffness: float | None = None) -> Ko2Regression:
    """The KO-2's peaks under 48.6 N m, with a coupling in series with its belt if one is given.

    Stiffnesses are in N m/rad.
    """
    check("N m/rad", belt_stiffness=belt_stiffness, coupling_stiffness=coupling_stiffness)
    c = belt_stiffness
    if coupling_stiffness is not None:
        c = 1 / (1 / belt_stiffness + 1 / coupling_stiffness)
        check("N m/rad", stiffness=c)
    (model,) = sweep_start(BUNDLED / "ko2.toml", "belt.stiffness", [c])
    low, high = _VALID_RANGE
    outside = (
        f"The regression is good from {low:g} to {high:g} N m/rad and does not hold at "
        f"{c:.4g}. Use the closed form's peaks."
    )
    return Ko2Regression(
        stiffness=c,
        peak_torque={
            "belt": 1.5e-7 * c**2 - 3.12e-4 * c + 79.914,
            "shaft": 1.032e-2 * c - 1.89e-6 * c**2 + 47.839,
        },
        model_peak_torque=model.peak_torque,
        valid_range=_VALID_RANGE,
        warnings=() if low <= c <= high else (outside,),
    )
