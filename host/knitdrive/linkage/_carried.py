"""The linkages that a machine's masses carry."""

import os

import numpy as np

from knitdrive._errors import InputError
from knitdrive._machine.machine import Machine
from knitdrive._machine.parts import CarriedLinkage, Mass
from knitdrive.linkage._forces import reduced_inertia
from knitdrive.linkage._kinematics import solve_motion, whole_turn
from knitdrive.linkage._load import BUNDLED, load_linkage
from knitdrive.linkage._model import Linkage, Reals


def load_carried(machine: Machine, mass: Mass, carried: CarriedLinkage) -> Linkage:
    """The linkage from a file beside the machine file, or else the bundled one of that name."""
    beside, bundled = machine._folder / carried.file, BUNDLED / f"{carried.file}.toml"
    try:
        if os.path.isfile(beside):  # noqa: PTH113 - Path.is_file raises on an over-long name
            return load_linkage(beside)
        if bundled in BUNDLED.iterdir():
            return load_linkage(bundled)
        names = ", ".join(sorted(path.stem for path in BUNDLED.iterdir()))
        raise InputError(f"{beside}: no such file. The bundled linkages are {names}.")
    except InputError as error:
        raise InputError(f'{machine._source}, mass "{mass.name}": {error}') from None


def carried_inertia(machine: Machine, mass: Mass, steps: int = 720) -> tuple[Reals, Reals]:
    """What a mass's linkages add to its inertia, and the slope of that, at the motor shaft.

    Entry i is for the main-shaft angle 2π·i/steps, which is the mass's own angle divided by its
    `ratio`. The units are kg m², and kg m² per radian of the motor.
    """
    angles = whole_turn(steps)
    inertia, slope = np.zeros(steps), np.zeros(steps)
    for carried in mass.linkages:
        linkage = load_carried(machine, mass, carried)
        one, its_slope = reduced_inertia(linkage, solve_motion(linkage, angles + carried.phase))
        inertia += carried.count * one
        slope += carried.count * its_slope
    return inertia / mass.ratio**2, slope / mass.ratio**3
