"""The stop schedule: how much of the budget the rigid braking law may aim for at each speed."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from knitcore import slots
from knitcore.braking_law import stopping_torque
from knitcore.parameters import SCHEDULE_POINTS
from knitcore.signals import ONE
from knitdrive._planning.breaks import Break, running_breaks, starting_breaks
from knitdrive._planning.drivetrain import Drivetrain
from knitdrive._planning.parameters import Parameters
from knitdrive._planning.search import highest_passing
from knitdrive._sim.loop import Ints
from knitdrive._sim.rig import Rig

LEAST_ROOM, MOST_ROOM = 0.05, 1.2
_ROOMS = slice(slots.K_POINT_ROOM, slots.K_POINT_ROOM + SCHEDULE_POINTS)


def with_room(k: Ints, rooms: float | np.ndarray) -> Ints:
    """A copy of `k` with another schedule, much sooner than deriving it."""
    k = k.copy()
    k[_ROOMS] = np.multiply(rooms, ONE)
    return k


def most_room(breaks: Sequence[Break], k: Ints, tolerance: float = 0.002) -> float | None:
    """The gentlest room that holds all of `breaks`; None if even the full brake does not."""
    room: float | None = MOST_ROOM
    for each in breaks:
        if room is not None:
            room = highest_passing(partial(_holds, each, k), LEAST_ROOM, room, tolerance)
    return room


def _holds(each: Break, k: Ints, room: float) -> bool:
    return each.holds(with_room(k, room))


def _severe_room(k: Ints, seen: float) -> float:
    """The most room at which the law asks for the full brake, unshaped."""

    def severe(room: float) -> bool:
        trial = with_room(k, room).tolist()
        torque = stopping_torque(trial, int(seen * ONE), 0)
        return bool(torque >= slots.SEVERE + trial[slots.K_BRAKE_FRICTION])

    return highest_passing(severe, LEAST_ROOM, MOST_ROOM, 0.01) or LEAST_ROOM


def _points(speed: float) -> list[float]:
    """Shares of max_speed. Two lie close about the set speed, to give it just what it needs."""
    high = min(1.008 * speed, 1.0)
    above = min(round((1 - high) / 0.06 + 0.49), 3 if speed > 0.5 else 4)
    below = np.linspace(0, 0.992 * speed, SCHEDULE_POINTS - above + 1)[2:]
    return [*below, *np.linspace(high, 1, above + 1)]


def fit_schedule(
    drive: Drivetrain, parameters: Parameters, rigs: Sequence[Rig], room: float = MOST_ROOM
) -> Parameters:
    """The gentlest schedule under which every rig stops in time, at any speed or moment.

    `room` is the most to allow at the set speed.
    """
    speed = parameters["speed"] / parameters["max_speed"]
    points = _points(speed)
    parameters = parameters.replace(
        **{f"schedule_speed_{n}": 100 * point for n, point in enumerate(points, 1)}
    )
    k = parameters._coefficients()
    breaks = [each for rig in rigs for each in _breaks(drive, rig, parameters, points)]
    rooms = np.where(np.isclose(points, speed, rtol=0.01), room, MOST_ROOM)
    # Those nearest to a point go first, since they move that point alone.
    breaks.sort(key=lambda each: min(abs(each.seen - point) for point in points))
    for _ in range(4):
        if not sum(_make_room(each, k, points, rooms) for each in breaks):
            break
    if drive.mode != "inverter":  # it has run at none of the higher speeds
        rooms = np.array(
            [
                _severe_room(k, p) if p > 1.01 * speed else r
                for p, r in zip(points, rooms, strict=True)
            ]
        )
    return parameters.replace(**{f"schedule_room_{n}": 100 * r for n, r in enumerate(rooms, 1)})


def _breaks(
    drive: Drivetrain, rig: Rig, parameters: Parameters, points: list[float]
) -> list[Break]:
    shares = sorted([*points, *((a + b) / 2 for a, b in pairwise([0, *points]))])
    found = running_breaks(rig, parameters, angles=True)
    found += starting_breaks(rig, parameters, shares)
    if drive.mode == "inverter":
        top = parameters["max_speed"]
        for share in shares:
            found += running_breaks(rig, parameters.replace(speed=max(share * top, 0.01)))
        found += starting_breaks(rig, parameters.replace(speed=top), shares)
    return found


def _make_room(each: Break, k: Ints, points: list[float], rooms: np.ndarray) -> bool:
    """Lower the points on both sides of a break until it holds. Returns whether any moved."""
    weights = np.array([np.interp(each.seen, points, row) for row in np.eye(len(points))])
    now = float(weights @ rooms)
    if each.holds(with_room(k, rooms)) or now <= (severe := _severe_room(k, each.seen)) + 0.001:
        return False
    # Beyond the brake's reach, the best that can be done is the full brake.
    need = min(highest_passing(partial(_holds, each, k), severe, now, 0.002) or severe, now - 0.001)
    near = weights > 0
    if weights.max() > 0.9:
        rooms[weights.argmax()] = min(rooms[weights.argmax()], need)
    # The point with more room gives way first, and then both.
    cap = highest_passing(
        lambda trial: weights @ np.minimum(rooms, trial) <= need + 1e-9, 0, MOST_ROOM, 1e-4
    )
    rooms[near] = np.minimum(rooms[near], cap or 0)
    np.maximum(rooms, LEAST_ROOM, out=rooms)
    return True
