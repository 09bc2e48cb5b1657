"""Sums over a machine's masses that several calculators need."""

from collections.abc import Collection

from knitdrive._errors import InputError
from knitdrive._machine.machine import Machine
from knitdrive._machine.parts import Between
from knitdrive.linkage._carried import carried_inertia


def inertia(machine: Machine, masses: Collection[str]) -> float:
    """kg m² of the named masses, with the mean over a turn of any linkages that they carry."""
    chosen = [mass for mass in machine.masses if mass.name in masses]
    carried = (float(carried_inertia(machine, m)[0].mean()) for m in chosen if m.linkages)
    return sum(mass.inertia for mass in chosen) + sum(carried)


def friction(machine: Machine, masses: Collection[str]) -> float:
    """N m of dry friction on the named masses."""
    return sum(mass.friction for mass in machine.masses if mass.name in masses)


def everything(machine: Machine) -> set[str]:
    return {mass.name for mass in machine.masses}


def beyond(machine: Machine, joint: Between) -> set[str]:
    """The masses that the motor drives through a joint."""
    motor = machine._need(machine.motor, "[motor]")
    return everything(machine) - machine._coupled(motor.mass, [joint])


def steady_torques(machine: Machine) -> dict[str, float]:
    """N m in each link while the machine runs at a constant speed."""
    return {link.name: friction(machine, beyond(machine, link.between)) for link in machine.links}


def overload_factors(machine: Machine, peaks: dict[str, float]) -> dict[str, float | None]:
    """Each link's peak over its steady torque; None for a link that runs unloaded."""
    return {
        name: peaks[name] / steady if steady else None
        for name, steady in steady_torques(machine).items()
    }


def starting_torque(machine: Machine) -> float:
    """N m that the motor gives at standstill."""
    motor = machine._need(machine.motor, "[motor]")
    if motor.curve is None:
        return machine._need(motor.max_torque, "motor.max_torque")
    (rpm, torque), (next_rpm, next_torque) = motor.curve[:2]
    return torque - rpm * (next_torque - torque) / (next_rpm - rpm)


def check_starts(machine: Machine, torque: float, name: str) -> None:
    """Refuse, under `name`, a torque that friction would hold."""
    resistance = friction(machine, everything(machine))
    if torque <= resistance * (1 + 1e-9):
        raise InputError(
            f"{name}: {torque:g} N m cannot run {machine._source} up. "
            f"It must be more than the friction, {resistance:g} N m."
        )
