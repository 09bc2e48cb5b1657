"""`design impact belt`, `clutch` and `hammer`. Bare radii are millimetres."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from knitdrive._cli.commands.design.sheet import Sheet, scaled
from knitdrive._cli.options import Json, quantity_option

if TYPE_CHECKING:
    from knitdrive.design import Impact

_DriverInertia = Annotated[float, quantity_option("--driver-inertia", "kg m^2", "On its shaft.")]
_DrivenInertia = Annotated[float, quantity_option("--driven-inertia", "kg m^2", "On its shaft.")]
_DriverSpeed = Annotated[float, quantity_option("--driver-speed", "rad/s", "Before the impact.")]
_DrivenSpeed = Annotated[float, quantity_option("--driven-speed", "rad/s", "Before the impact.")]
_FOR_THE_PEAK = "Of what takes the blow. Needed for the peak load."
_Rate = Annotated[float | None, quantity_option("--stiffness", "N/m", _FOR_THE_PEAK)]


def group() -> typer.Typer:
    impacts = typer.Typer(
        help="Speeds, impulse, energy lost and peak load of an impact.", no_args_is_help=True
    )
    for command in (belt, clutch, hammer):
        impacts.command()(command)
    return impacts


def belt(
    driver_inertia: _DriverInertia,
    driver_radius: Annotated[float, quantity_option("--driver-radius", "mm", "Of its pulley.")],
    driver_speed: _DriverSpeed,
    driven_inertia: _DrivenInertia,
    driven_radius: Annotated[float, quantity_option("--driven-radius", "mm", "Of its pulley.")],
    driven_speed: _DrivenSpeed = 0,
    stiffness: _Rate = None,
    as_json: Json = False,
) -> None:
    """A slack belt snaps taut on two pulleys."""
    from knitdrive.design import belt_snatch

    result = belt_snatch(
        driver_inertia=driver_inertia,
        driver_radius=driver_radius / 1e3,
        driver_speed=driver_speed,
        driven_inertia=driven_inertia,
        driven_radius=driven_radius / 1e3,
        driven_speed=driven_speed,
        stiffness=stiffness,
    )
    _show("Belt snatch", result, "rad/s", "N", as_json)


def clutch(
    driver_inertia: _DriverInertia,
    driver_speed: _DriverSpeed,
    driven_inertia: _DrivenInertia,
    driven_speed: _DrivenSpeed = 0,
    stiffness: Annotated[
        float | None, quantity_option("--stiffness", "N m/rad", _FOR_THE_PEAK)
    ] = None,
    as_json: Json = False,
) -> None:
    """A dog clutch engages."""
    from knitdrive.design import dog_clutch

    result = dog_clutch(
        driver_inertia=driver_inertia,
        driver_speed=driver_speed,
        driven_inertia=driven_inertia,
        driven_speed=driven_speed,
        stiffness=stiffness,
    )
    _show("Dog clutch", result, "rad/s", "N m", as_json)


def hammer(
    inertia: Annotated[float, quantity_option("--inertia", "kg m^2", "Of the cam.")],
    speed: Annotated[float, quantity_option("--speed", "rad/s", "Of the cam, before the blow.")],
    radius: Annotated[float, quantity_option("--radius", "mm", "Where it meets the hammer.")],
    mass: Annotated[float, quantity_option("--mass", "kg", "Of the hammer.")],
    stiffness: _Rate = None,
    as_json: Json = False,
) -> None:
    """A cam strikes a hammer at rest."""
    from knitdrive.design import hammer_blow

    result = hammer_blow(
        inertia=inertia, speed=speed, radius=radius / 1e3, mass=mass, stiffness=stiffness
    )
    _show("Hammer blow", result, "m/s", "N", as_json)


def _show(title: str, result: "Impact", speed_unit: str, load_unit: str, as_json: bool) -> None:
    sheet = Sheet(title)
    sheet.figures(
        ("driver's speed after, rad/s", result.driver_speed),
        (f"driven speed after, {speed_unit}", result.driven_speed),
        (f"impulse, {load_unit} s", result.impulse),
        ("energy lost, J", result.energy_lost),
        (f"peak load, {load_unit}", result.peak_load),
        ("time to the peak, ms", scaled(result.time_to_peak, 1e3)),
    )
    if result.peak_load is None:
        sheet.notes.append("Give --stiffness for the peak load.")
    sheet.show(asdict(result), as_json)
