"""Dorofeyev and Tereshchenko's impacts. Each is two bodies that take a common speed at once."""

import math
from dataclasses import dataclass

from knitdrive.design._checks import check


@dataclass(frozen=True)
class Impact:
    """An inelastic impact. Loads are forces for a belt or a hammer, and torques for a clutch."""

    driver_speed: float  #: rad/s afterwards
    driven_speed: float  #: rad/s afterwards; m/s for a hammer
    impulse: float  #: N s, or N m s
    energy_lost: float  #: J
    peak_load: float | None  #: N, or N m; None without a stiffness
    time_to_peak: float | None  #: s from first contact


def belt_snatch(
    *,
    driver_inertia: float,
    driver_radius: float,
    driver_speed: float,
    driven_inertia: float,
    driven_radius: float,
    driven_speed: float = 0.0,
    stiffness: float | None = None,
) -> Impact:
    """A slack belt snaps taut on two pulleys.

    Inertias are in kg m², radii in m, speeds in rad/s, and the span's stiffness in N/m.
    """
    check("kg m^2", driver_inertia=driver_inertia, driven_inertia=driven_inertia)
    check("m", driver_radius=driver_radius, driven_radius=driven_radius)
    check("rad/s", driver_speed=driver_speed, driven_speed=driven_speed)
    check("N/m", stiffness=stiffness)
    return _collide(
        _Body(driver_inertia, driver_speed, driver_radius),
        _Body(driven_inertia, driven_speed, driven_radius),
        stiffness,
    )


def dog_clutch(
    *,
    driver_inertia: float,
    driver_speed: float,
    driven_inertia: float,
    driven_speed: float = 0.0,
    stiffness: float | None = None,
) -> Impact:
    """A dog clutch engages. Inertias are in kg m², speeds in rad/s, the stiffness in N m/rad."""
    check("kg m^2", driver_inertia=driver_inertia, driven_inertia=driven_inertia)
    check("rad/s", driver_speed=driver_speed, driven_speed=driven_speed)
    check("N m/rad", stiffness=stiffness)
    return _collide(
        _Body(driver_inertia, driver_speed), _Body(driven_inertia, driven_speed), stiffness
    )


def hammer_blow(
    *, inertia: float, speed: float, radius: float, mass: float, stiffness: float | None = None
) -> Impact:
    """A cam strikes a hammer at rest.

    The cam's inertia is in kg m² and its speed in rad/s; it meets the hammer's mass in kg at a
    radius in m. The contact's stiffness is in N/m.
    """
    check("kg m^2", inertia=inertia)
    check("rad/s", speed=speed)
    check("m", radius=radius)
    check("kg", mass=mass)
    check("N/m", stiffness=stiffness)
    return _collide(_Body(inertia, speed, radius), _Body(mass, 0.0), stiffness)


@dataclass(frozen=True)
class _Body:
    inertia: float
    speed: float
    lever: float = 1.0  # the contact's speed per unit of the body's


def _collide(driver: _Body, driven: _Body, stiffness: float | None) -> Impact:
    reduced_mass = 1 / sum(body.lever**2 / body.inertia for body in (driver, driven))
    closing_speed = driver.speed * driver.lever - driven.speed * driven.lever
    impulse = reduced_mass * closing_speed
    frequency = None if stiffness is None else math.sqrt(stiffness / reduced_mass)
    return Impact(
        driver_speed=driver.speed - impulse * driver.lever / driver.inertia,
        driven_speed=driven.speed + impulse * driven.lever / driven.inertia,
        impulse=abs(impulse),
        energy_lost=impulse * closing_speed / 2,
        peak_load=None if frequency is None else abs(impulse) * frequency,
        time_to_peak=None if frequency is None else math.pi / 2 / frequency,
    )
