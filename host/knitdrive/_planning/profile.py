"""The shape of the brake's torque over a stop, and how gentle a shape is."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from knitdrive._planning.breaks import MOST_RECOIL, Break
from knitdrive._planning.drivetrain import TICK, Drivetrain
from knitdrive._planning.facts import Values, clipped
from knitdrive._planning.parameters import Parameters
from knitdrive._planning.schedule import LEAST_ROOM, most_room, with_room
from knitdrive._sim.cycle import Stop


def load_index(peaks: Mapping[str, float], yardstick: Mapping[str, float]) -> float:
    """The mean and the worst of the links' peaks, each over its yardstick; 1 where they match."""
    floor = 0.02 * max(yardstick.values(), default=0) + 1e-9  # an idle link should not count
    ratios = [(peaks[link] + floor) / (yardstick[link] + floor) for link in yardstick] or [1.0]
    return (sum(ratios) / len(ratios) + max(ratios)) / 2


def harshness(stop: Stop, full_brake: Stop, recoil_weight: float) -> float:
    excess = max(stop.recoil - 0.8 * MOST_RECOIL, 0)
    return load_index(stop.peak, full_brake.peak) + recoil_weight * float(np.log1p(excess))


def candidate_profiles(drive: Drivetrain, speed: float) -> Iterator[Values]:
    """Shapes that theory suggests, the most generally useful first."""
    lasts = 0.8 * drive.knitting.deadline(speed)
    periods = [*drive.stopping.periods, TICK, TICK]
    # Half the torque for half a period leaves that mode at rest. On a drive too soft for that,
    # a pulse and a pause slow the knitting mass and spare the rest.
    beginnings = [(100, 0.0, 50, min(each / 2, lasts / 3)) for each in periods[:2]]
    beginnings += [(100, 0, 100, 0), (160, lasts / 8, 20, lasts * 0.7)]
    easing = min(100 * periods[0] / lasts, 50)
    endings = [(easing, 0, 20), (easing, 100, 35), (0, 0, 100)]
    for (bite, bite_time, dip, dip_time), (start, end, hold) in product(beginnings, endings):
        yield clipped(
            bite_level=bite,
            bite_time=bite_time,
            dip_level=dip,
            dip_time=dip_time,
            ease_from=start,
            ease_to=end,
            hold_level=hold,
        )


def choose_profile(
    drive: Drivetrain, parameters: Parameters, breaks: Sequence[Break]
) -> Parameters:
    """The gentlest candidate on the first of `breaks`, braking as hard as all of them need."""
    k = with_room(parameters._coefficients(), LEAST_ROOM)
    full_brake = breaks[0].stop(k)[1]
    hardest_first = sorted(breaks, key=lambda each: -each.stop(k)[0])

    def cost(trial: Parameters) -> float:
        k = trial._coefficients()
        room = most_room(hardest_first, k, 0.01) or LEAST_ROOM
        return round(harshness(breaks[0].stop(with_room(k, room))[1], full_brake, 0.05), 3)

    profiles = candidate_profiles(drive, parameters["speed"])
    return min((parameters.replace(**profile) for profile in profiles), key=cost)
