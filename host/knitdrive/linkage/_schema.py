"""The tables of a linkage file. Bare numbers are in SI units."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from knitdrive._io.toml import Name, Table, quantity

MAX_JOINTS = 100
SPEED_RANGE = (0.01, 2000.0)  # rad/s

Length = Annotated[float, quantity("m", 1e-4, 10)]
Coordinate = Annotated[float, quantity("m", -10, 10)]
Angle = Annotated[float, quantity("rad", -math.tau, math.tau)]
Kilograms = Annotated[float, quantity("kg", 0, 1e4)]


class PivotTable(Table):
    name: Name
    at: tuple[Coordinate, Coordinate]


class CrankTable(Table):
    pivot: Name
    joint: Name
    length: Length
    turns: Literal["clockwise", "counterclockwise"]


class JointTable(Table):
    """A dyad (`from`, `lengths`, `side`) or a rigid point (`on`, `distance`, `angle`)."""

    name: Name
    ends: Annotated[tuple[Name, Name] | None, Field(alias="from")] = None
    lengths: tuple[Length, Length] | None = None
    side: Literal["left", "right"] | None = None
    on: tuple[Name, Name] | None = None
    distance: Length | None = None
    angle: Angle | None = None
    mass: Kilograms = 0.0

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        dyad = {"from": self.ends, "lengths": self.lengths, "side": self.side}
        point = {"on": self.on, "distance": self.distance, "angle": self.angle}
        kinds = [keys for keys in (dyad, point) if any(v is not None for v in keys.values())]
        if len(kinds) != 1:
            raise ValueError(
                'needs either "from", "lengths" and "side" (a dyad), '
                'or "on", "distance" and "angle" (a rigid point)'
            )
        for key, value in kinds[0].items():
            if value is None:
                raise ValueError(f'"{key}" is missing')
        return self


class LinkTable(Table):
    between: tuple[Name, Name]
    mass: Kilograms
    centre: tuple[Coordinate, Coordinate] | None = None
    inertia: Annotated[float, quantity("kg m^2", 0, 1e4)] | None = None


class OutputTable(Table):
    joint: Name
    direction: Angle | None = None
    about: Name | None = None

    @model_validator(mode="after")
    def _check_measure(self) -> Self:
        if self.direction is not None and self.about is not None:
            raise ValueError('takes "direction" or "about", not both')
        return self


class LinkageFile(Table):
    format: Literal[1]
    name: Name | None = None
    speed: Annotated[float, quantity("rad/s", *SPEED_RANGE)]
    pivots: Annotated[tuple[PivotTable, ...], Field(alias="pivot", max_length=MAX_JOINTS)]
    crank: CrankTable
    joints: Annotated[tuple[JointTable, ...], Field(alias="joint", max_length=MAX_JOINTS)] = ()
    output: OutputTable
    links: Annotated[tuple[LinkTable, ...], Field(alias="link", max_length=2 * MAX_JOINTS + 1)] = ()
