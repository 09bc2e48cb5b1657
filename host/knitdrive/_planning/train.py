"""The part of a drive train that turns together, as a linear system in modal form."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from knitdrive._machine.machine import Machine
from knitdrive._machine.parts import Between
from knitdrive._sim.curves import working_stiffness
from knitdrive._sim.linear import steady_torques
from knitdrive.linkage._carried import carried_inertia

_LEAST_DAMPING = 0.005  # steel has this much, whatever the file says


class Train:
    """The masses that turn with `mass` while the joints in `opened` are open."""

    def __init__(self, machine: Machine, mass: str, opened: Iterable[Between] = ()) -> None:
        opened = list(opened)
        self.names = machine._coupled(mass, opened)
        masses = [each for each in machine.masses if each.name in self.names]
        # Masses on both sides of a closed clutch are one body.
        cut = opened + [link.between for link in machine.links]
        bodies = sorted({min(machine._coupled(each.name, cut)) for each in masses})
        self._body = {m.name: bodies.index(min(machine._coupled(m.name, cut))) for m in masses}
        inertias = np.zeros(len(bodies))
        for each in masses:
            carried = carried_inertia(machine, each)[0].mean()
            inertias[self._body[each.name]] += each.inertia + carried
        self.inertia = float(inertias.sum())
        self.friction = sum(each.friction for each in masses)

        stiffness, damping = np.zeros((2, len(bodies), len(bodies)))
        self.backlash = 0.0
        for link, torque in zip(machine.links, steady_torques(machine), strict=True):
            if self.names.issuperset(link.between):
                twist = np.zeros(len(bodies))
                twist[[self._body[name] for name in link.between]] = 1, -1
                stiffness += max(working_stiffness(link, torque), 1e-3) * np.outer(twist, twist)
                damping += link.damping * np.outer(twist, twist)
                self.backlash += link.backlash
        scale = inertias**-0.5
        squares, shapes = np.linalg.eigh(stiffness * np.outer(scale, scale))
        self._shapes = (shapes * scale[:, None])[:, 1:]
        self.frequencies = np.sqrt(squares[1:].clip(min=1e-9))  # rad/s, without the rigid mode
        modal = np.einsum("im,ij,jm->m", self._shapes, damping, self._shapes)
        self._decays = np.maximum(modal, 2 * _LEAST_DAMPING * self.frequencies)

    @property
    def periods(self) -> list[float]:
        """In seconds, longest first."""
        return [math.tau / each for each in self.frequencies]

    def mobility(self, at: str, by: str, rates: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The speed of one mass per torque on another, at frequencies in rad/s."""
        s = 1j * rates[:, None]
        weights = self._shapes[self._body[at]] * self._shapes[self._body[by]]
        elastic = s * weights / (self.frequencies**2 + s * self._decays + s * s)
        return np.asarray(1 / (self.inertia * s[:, 0]) + elastic.sum(axis=1))

    def lead(self, ahead: str, behind: str, braked: str) -> float:
        """Radians by which one mass gains on another, per rad/s² of steady braking."""
        twist = self._shapes[self._body[behind]] - self._shapes[self._body[ahead]]
        compliance = twist * self._shapes[self._body[braked]] / self.frequencies**2
        return self.inertia * float(compliance.sum())
