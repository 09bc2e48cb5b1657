"""The record of a stop. The encoder is seldom on the knitting mass, so a model follows it."""

from knitcore.compat import const, micropython, ptr32
from knitcore.fixed import clamp, scaled
from knitcore.signals import (
    COUNT_MASK,
    FAULT,
    IDLE,
    ONE,
    RUNNING,
    S_FAULTS,
    S_STATE,
    S_STEP,
    S_STOP_CAUSE,
    S_STOP_COUNTS,
    S_STOP_SPEED,
    S_STOP_TICKS,
    S_STOPS,
)
from knitcore.slots import (
    FINE,
    FINE_ONE,
    K_COUNTS,
    K_SWING,
    K_SWING_DAMPING,
    S_ACCEL,
    S_BRAKE_WORK,
    S_DRIVE,
    S_ELAPSED,
    S_FOLLOWER,
    S_FOLLOWER_ACCEL,
    S_FOLLOWER_COUNTS,
    S_FOLLOWER_REST,
    S_MOVED,
    S_SMOOTH,
    S_STOP_DRIVE,
    S_TRAVEL,
)

COUNTS_LIMIT = const(1 << 29)


@micropython.viper
def begin_record(s: ptr32, speed: int) -> None:
    s[S_ELAPSED] = 0
    s[S_STOP_CAUSE] = s[S_FAULTS]
    s[S_STOP_SPEED] = speed
    s[S_STOP_DRIVE] = s[S_DRIVE] if s[S_STATE] == RUNNING else -1
    s[S_STOP_TICKS] = 0
    s[S_STOP_COUNTS] = 0
    s[S_BRAKE_WORK] = 0
    s[S_TRAVEL] = 0
    s[S_FOLLOWER] = max(s[S_SMOOTH], 0)
    s[S_FOLLOWER_ACCEL] = s[S_ACCEL]
    s[S_FOLLOWER_COUNTS] = 0
    s[S_FOLLOWER_REST] = 0


@micropython.viper
def record(k: ptr32, s: ptr32) -> None:
    """The knitting mass as a mass on a spring from the encoder, until it first comes to rest.

    Its friction only preloads that spring, so it drops out. The tick before the break counts
    too: the yarn may have parted just after the last sample.
    """
    speed = s[S_FOLLOWER]
    if speed > 0:
        gap = clamp(s[S_MOVED] - (speed >> FINE), -4 * ONE, 4 * ONE)
        accel = clamp(s[S_FOLLOWER_ACCEL] + scaled(k, K_SWING, gap), -FINE_ONE, FINE_ONE)
        s[S_FOLLOWER_ACCEL] = accel
        part = (speed >> FINE) * k[K_COUNTS] + s[S_FOLLOWER_REST]
        s[S_FOLLOWER_REST] = part & (1 << k[K_COUNTS + 1]) - 1
        counts = s[S_FOLLOWER_COUNTS] + (part >> k[K_COUNTS + 1])
        s[S_FOLLOWER_COUNTS] = min(counts, COUNTS_LIMIT)
        speed += accel + gap * k[K_SWING_DAMPING]
        s[S_FOLLOWER] = min(speed, 2 * FINE_ONE) if speed > FINE_ONE // 1024 else 0
        s[S_STOP_TICKS] = s[S_ELAPSED]
    s[S_TRAVEL] = clamp(s[S_TRAVEL] + s[S_STEP], -COUNTS_LIMIT, COUNTS_LIMIT)
    s[S_STOP_COUNTS] = max(s[S_STOP_COUNTS], max(s[S_TRAVEL], s[S_FOLLOWER_COUNTS]))


@micropython.viper
def finish_stop(s: ptr32) -> None:
    s[S_STOP_CAUSE] = s[S_FAULTS]
    s[S_STOPS] = s[S_STOPS] + 1 & COUNT_MASK
    s[S_STATE] = FAULT if s[S_FAULTS] else IDLE


def follower_float(speed: float, moved: list[float], frequency: float, damping: float) -> float:
    """The knitting mass's travel, for the encoder's travel in each tick. `frequency`: rad/tick."""
    travel = accel = 0.0
    for each in moved:
        travel += speed
        accel += frequency**2 * (each - speed)
        speed += accel + 2 * damping * frequency * (each - speed)
        if speed <= 0:
            break
    return max(travel, sum(moved))
