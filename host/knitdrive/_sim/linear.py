"""The drive train as a linear system: steady torques and natural frequencies."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from knitdrive._io.files import StrPath
from knitdrive._machine.load import as_machine
from knitdrive._machine.machine import Machine
from knitdrive._sim.curves import working_stiffness
from knitdrive._sim.layout import Floats
from knitdrive.linkage._carried import carried_inertia


def load_paths(machine: Machine) -> Floats:
    """A row per link: the torque in it for each N m that the motor supplies to each mass."""
    rows = {link.between: row for row, link in enumerate(machine.links)}
    joints = machine._joints().values()
    index = {mass.name: i for i, mass in enumerate(machine.masses)}
    paths = np.zeros((len(rows), len(index)))
    reached = [machine.motor.mass if machine.motor else machine.masses[0].name]
    for near in reached:
        for joint in joints:
            if near in joint and (far := joint[near == joint[0]]) not in reached:
                reached.append(far)
                paths[:, index[far]] = paths[:, index[near]]
                if joint in rows:
                    paths[rows[joint], index[far]] = 1 if near == joint[0] else -1
    return paths


def steady_torques(machine: Machine) -> Floats:
    """Each link's torque while the machine runs at a constant speed."""
    return np.asarray(load_paths(machine) @ [mass.friction for mass in machine.masses])


def _twists(machine: Machine) -> Floats:
    """A row per link, which gives its twist from the masses' angles."""
    twists = np.zeros((len(machine.links), len(machine.masses)))
    for row, link in zip(twists, machine.links, strict=True):
        a, b = map(machine._index, link.between)
        row[a], row[b] = 1, -1
    return twists


def _eigenvalues(twists: Floats, inertias: Floats, rates: ArrayLike) -> Floats:
    """Of M⁻¹K, ascending, for each row of the links' `rates`.

    Posed on the links' twists, which leaves out the rigid modes.
    """
    weighted = np.sqrt(rates)[..., None] * (twists / np.sqrt(inertias))
    return np.asarray(np.maximum(np.linalg.eigvalsh(weighted @ weighted.mT), 0.0))


def fastest_rates(machine: Machine, stiffnesses: Sequence[float]) -> tuple[float, float]:
    """Of oscillation and of damping, in 1/s. Clutches are open, which can only raise them."""
    twists, inertias = _twists(machine), np.array([mass.inertia for mass in machine.masses])
    rates = [stiffnesses, [link.damping for link in machine.links]]
    square, damping = _eigenvalues(twists, inertias, rates).max(axis=1, initial=0.0).tolist()
    return math.sqrt(square), damping


def natural_frequencies(machine: Machine | StrPath) -> list[float]:
    """The undamped modes in Hz, ascending, without the rigid one.

    Clutches are locked, linkages have their mean inertia, and a link with a curve has its
    stiffness at the running torque.
    """
    machine = as_machine(machine)
    cut = [link.between for link in machine.links]
    groups = {frozenset(machine._coupled(mass.name, opened=cut)) for mass in machine.masses}
    members = np.array(
        [[mass.name in group for group in sorted(groups, key=min)] for mass in machine.masses],
        dtype=float,
    )
    inertias = np.array(
        [mass.inertia + carried_inertia(machine, mass)[0].mean() for mass in machine.masses]
    )
    stiffnesses = [
        working_stiffness(link, torque)
        for link, torque in zip(machine.links, steady_torques(machine), strict=True)
    ]
    squares = _eigenvalues(_twists(machine) @ members, inertias @ members, stiffnesses)
    return [math.sqrt(square) / math.tau for square in squares]
