"""What is left between model and encoder: whole counts, and torque noise integrated twice."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.signal import lfilter

from knitdrive._sim.layout import TICK, Floats

QUANTISATION = 12**-0.5  # counts rms
_ALIKE = 20  # ticks
_CHANCE = 1.15  # the variance of a sample of rounding errors may be this much too high
_CORNERS = tuple(np.geomspace(0.2, 16, 5))  # Hz; a higher one would hide the friction


@dataclass(frozen=True)
class Noise:
    """Drift outweighs the counts' rounding below `corner`. A Kalman filter would whiten it so."""

    corner: float
    deviation: float  # counts rms, once whitened

    @classmethod
    def of(cls, error: Floats) -> Self:
        """The likeliest. A poor model gets a high corner, and so is fitted on accelerations."""
        spreads = [float(np.sqrt(np.mean(_whiten(error, each) ** 2))) for each in _CORNERS]
        return cls(_CORNERS[int(np.argmin(spreads))], max(min(spreads), QUANTISATION))

    def whiten(self, error: Floats) -> Floats:
        """In counts."""
        return _whiten(error, self.corner)

    def weigh(self, error: Floats) -> Floats:
        """In standard deviations.

        What exceeds the rounding is the model's own fault, and is alike from tick to tick. Taken
        for independent evidence, it would drag values that the data hardly show far from the file.
        """
        excess = max(self.deviation**2 - _CHANCE * QUANTISATION**2, 0.0)
        return self.whiten(error) / math.sqrt(self.deviation**2 + _ALIKE * excess)


def _whiten(error: Floats, corner: float) -> Floats:
    poles, transients = _filter(corner, error.shape[-1])
    white = lfilter([1.0, -2.0, 1.0], poles, error)
    return np.asarray(white - white @ transients @ transients.T)


@lru_cache(maxsize=256)
def _filter(corner: float, rows: int) -> tuple[list[float], Floats]:
    """A second-order high-pass, and a basis of the transients that its unknown state could add."""
    angle = math.tau * corner * TICK / math.sqrt(2)
    poles = [1.0, -2 * math.exp(-angle) * math.cos(angle), math.exp(-2 * angle)]
    return poles, np.linalg.qr(lfilter([1.0], poles, np.eye(rows, 2), axis=0))[0]
