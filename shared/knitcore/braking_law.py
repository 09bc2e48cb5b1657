"""Rational braking: the least steady torque that holds the deadline and the yarn budget."""

import math

from knitcore.compat import micropython, ptr32
from knitcore.fixed import clamp, scaled, share
from knitcore.signals import ONE
from knitcore.slots import (
    K_BUDGET_TICKS,
    K_DEADLINE,
    K_EFFORT,
    K_LAG_LOSS,
    K_LAG_ROOM,
    K_POINT_ROOM,
    K_POINT_SPEED,
    K_PUSH,
    K_TIME_ROOM,
    POINTS,
    TIMER_LIMIT,
)


@micropython.viper
def deadline_ticks(k: ptr32, speed: int) -> int:
    """Unless it is fixed, the time of a uniform stop that knits exactly the budget."""
    if k[K_DEADLINE]:
        return k[K_DEADLINE]
    return min(k[K_BUDGET_TICKS] * (ONE // 16) // max(speed, 1), TIMER_LIMIT)


@micropython.viper
def scheduled_room(k: ptr32, speed: int) -> int:
    """The share of the budget to aim for. It allows for elasticity, shaping and tolerances."""
    room = k[K_POINT_ROOM]
    for point in range(POINTS - 1):
        low = k[K_POINT_SPEED + point]
        if speed > low:
            span = max(k[K_POINT_SPEED + point + 1] - low, 1)
            room = k[K_POINT_ROOM + point + 1]
            if speed < low + span:
                room -= (room - k[K_POINT_ROOM + point]) * (low + span - speed) // span
    return clamp(room, 0, 2 * ONE)


@micropython.viper
def stopping_torque(k: ptr32, speed: int, drive: int, room: int) -> int:
    """Friction and brake together, in ONE of the brake. Coasting is enough if friction gives it.

    `speed` is below 2 * ONE, which keeps its square in 30 bits. `drive` is the torque that was
    driving the machine, and dies away only after a lag. `room` is the share of the budget to use.
    """
    if k[K_DEADLINE]:
        room = share(room, min(scaled(k, K_TIME_ROOM, speed), ONE))
    pushed = min(speed + scaled(k, K_PUSH, drive), 2 * ONE - 1)
    biting = max(pushed - k[K_LAG_LOSS], 0)
    room -= scaled(k, K_LAG_ROOM, pushed + biting)
    effort = min(biting * biting // max(room, 1), 8 * ONE - 1)
    return min(scaled(k, K_EFFORT, effort), 8 * ONE)


def stopping_torque_float(
    speed: float, room: float, inertia: float, friction: float, lag: float, impulse: float
) -> float:
    """In SI units: `room` in radians, the brake's `lag`, and the `impulse` of the dying drive."""
    pushed = speed + impulse / inertia
    biting = max(pushed - friction * lag / inertia, 0)
    room -= lag * (pushed + biting) / 2
    return inertia * biting**2 / (2 * room) if room > 0 else math.inf
