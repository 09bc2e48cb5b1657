"""Coefficients of braking, for the brake as the drive has learned it to be."""

from knitcore.coefficients import NANO, Coefficients, decay
from knitcore.parameters import ParameterError
from knitcore.signals import ONE
from knitcore.slots import (
    FINE,
    K_BITE,
    K_BITE_TICKS,
    K_BRAKE_FRICTION,
    K_BUDGET,
    K_BUDGET_TICKS,
    K_CATCH,
    K_COUNTS,
    K_DEADBAND,
    K_DEADLINE,
    K_DECEL,
    K_DELAY_TICKS,
    K_DIP,
    K_DIP_TICKS,
    K_DRIVE_DECAY,
    K_EASE_FROM,
    K_EASE_TO,
    K_EFFORT,
    K_HOLD,
    K_LAG_LOSS,
    K_LAG_ROOM,
    K_LEAD,
    K_POINT_ROOM,
    K_POINT_SPEED,
    K_PUSH,
    K_SPRING,
    K_START_ROOM,
    K_STILL_TICKS,
    K_SWING,
    K_SWING_DAMPING,
    K_TIME_ROOM,
    K_TO_BRAKE,
    POINTS,
)


def _brake_lag(c: Coefficients) -> int:
    """From the break to a step of the same impulse as the brake's rise, in 0.1 ms."""
    rise = c["brake_fall"] if c["brake_spring"] else c["brake_rise"] * 100 // c["brake_overdrive"]
    return 20 + c["brake_delay"] + rise // 2


def protected_speed(c: Coefficients) -> int:
    """The speed, in ONE, that a worn brake stops as soon as a new one stops max_speed."""
    if c["brake_gain"] >= 1000:
        return ONE
    new = (c["brake_torque"] + c["brake_friction"]) * 1000
    worn = c["brake_torque"] * c["brake_gain"] + c["brake_friction"] * 1000
    if c["deadline"]:
        return ONE * worn // new
    # In ticks at max_speed, the travel is lag * v + half the time to stop * v².
    lag = _brake_lag(c) * ONE // 10
    half = c.momentum(c["brake_inertia"]) * 500 * ONE // (NANO * new)
    speed = 0
    for bit in range(13, -1, -1):
        trial = speed | 1 << bit
        if trial * (lag * ONE + half * trial * new // worn) <= (lag + half) * ONE * ONE:
            speed = trial
    return speed


def derive_stop(c: Coefficients) -> None:
    torque = max(c["brake_torque"] * c["brake_gain"] // 1000, 1)
    momentum = c.momentum(c["brake_inertia"])
    c.k[K_SPRING] = c["brake_spring"]
    c.gain(K_TO_BRAKE, c.drive_torque, torque, "brake_torque")
    c.put(K_BRAKE_FRICTION, c["brake_friction"] * ONE // torque, "brake_friction")
    c.gain(K_DECEL, NANO * torque << FINE, momentum, "brake_inertia")
    c.gain(K_PUSH, NANO * c.drive_torque * c["drive_lag"], 10 * momentum, "drive_lag")
    top, bottom = decay(c["drive_lag"])
    c.limit(K_DRIVE_DECAY, ONE * top // bottom)
    lag = _brake_lag(c)
    c.limit(K_LAG_LOSS, NANO * c["brake_friction"] * lag * ONE // (10 * momentum))
    c.k[K_DELAY_TICKS] = (c["brake_delay"] + 24) // 10

    # The budget lasts `budget` / c.count_rate ticks at max_speed.
    counts = c["yarn_budget"] * 10_000 // c["yarn_per_count"]
    c.put(K_BUDGET, counts, "yarn_budget")
    budget = counts * NANO * 100
    c.put(K_BUDGET_TICKS, 32 * budget // c.count_rate, "yarn_budget")
    c.gain(K_LAG_ROOM, lag * c.count_rate, 20 * budget, "yarn_budget")
    c.gain(K_EFFORT, momentum * c.count_rate, 2 * NANO * torque * budget, "brake_torque")
    c.k[K_DEADLINE] = c["deadline"]
    c.gain(K_TIME_ROOM, (c["deadline"] * 10 + lag) * c.count_rate, 20 * budget, "deadline")
    _derive_profile(c)

    # A critically damped loop, as 2 * bandwidth * (speed error + its integral * bandwidth / 2)
    bandwidth = c["brake_feedback"]
    c.gain(K_CATCH, momentum * bandwidth, NANO * torque * 50_000, "brake_feedback")
    c.gain(K_LEAD, bandwidth * 256, 200_000, "brake_feedback")
    c.k[K_DEADBAND] = c.share("brake_deadband")
    c.k[K_STILL_TICKS] = c["still_time"]

    swing = c["follower_frequency"] * 710  # rad per tick, times 113e5
    c.gain(K_SWING, swing * swing << FINE, 11_300_000 * 11_300_000, "follower_frequency")
    c.k[K_SWING_DAMPING] = (swing << FINE) // 113_000_000  # a damping ratio of 0.05
    c.gain(K_COUNTS, c.count_rate, NANO * 100 * ONE, "counts_per_turn")


def _derive_profile(c: Coefficients) -> None:
    c.k[K_BITE] = c.share("bite_level")
    c.k[K_BITE_TICKS] = c["bite_time"]
    c.k[K_DIP] = c.share("dip_level")
    c.k[K_DIP_TICKS] = c["bite_time"] + c["dip_time"]
    c.k[K_EASE_FROM] = c.share("ease_from")
    c.k[K_EASE_TO] = c.share("ease_to")
    c.k[K_START_ROOM] = c.share("start_room")
    c.k[K_HOLD] = c.share("hold_level")
    for point in range(POINTS):
        name = "schedule_speed_" + str(point + 1)
        c.k[K_POINT_SPEED + point] = c.share(name)
        c.k[K_POINT_ROOM + point] = c.share("schedule_room_" + str(point + 1))
        if point and c.k[K_POINT_SPEED + point] < c.k[K_POINT_SPEED + point - 1]:
            raise ParameterError(name, "below the speed of the point before it")
