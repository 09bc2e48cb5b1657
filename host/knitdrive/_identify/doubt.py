"""How well the data determine each unknown, and giving those that they do not back to the file."""

from collections.abc import Sequence

import numpy as np

from knitdrive._identify.problem import Point, Problem
from knitdrive._identify.search import STEPS
from knitdrive._identify.unknowns import TOTALS
from knitdrive._sim.layout import Floats

LEARNED = 1 / 3  # data determine what they narrow to this share of the doubt before them
_BLOCK = 100  # ticks over which errors may be correlated
_HARMLESS = 1.5  # standard deviations by which a value may be moved back to the file's
_RIVAL = 3.0  # in the score: a minimum this near the best is within its 95 % region


def covariance(problem: Problem, found: Sequence[Point]) -> Floats:
    """Of the unknowns, at the best of the minima that were found.

    The textbook figure holds for white errors and a true model. Two terms are added: the scatter
    of what each block of the data pulls the fit by, and the distance to any rival minimum.
    """
    best, size, rows = found[0], problem.unknowns.size, problem.edges[-1]
    slopes = problem.jacobian(best, np.ones(len(best.x), bool))
    textbook = np.linalg.inv(slopes.T @ slopes)[:size]
    products = slopes[:rows] * best.residuals[:rows, None]
    pulls = np.add.reduceat(products, np.arange(0, rows, _BLOCK)) @ textbook.T
    total = textbook[:, :size] + pulls.T @ pulls
    for rival in found[1:]:
        if rival.score < best.score + _RIVAL:
            gap = (rival.x - best.x)[:size] / 2
            total += np.outer(gap, gap)
    return np.asarray(total)


def give_back(problem: Problem, best: Point, doubt: Floats) -> Point:
    """Refit, with every unknown that the data leave open at exactly the file's value.

    They go one by one, since fixing one may determine another: a mode sets only a ratio of
    stiffness to inertia.
    """
    size = problem.unknowns.size
    x, doubt, free = best.x.copy(), doubt.copy(), np.ones(len(best.x), bool)
    while True:
        deviation = np.sqrt(np.diag(doubt).clip(min=0))
        openness = deviation / problem.spread[:size] * (np.abs(x[:size]) <= _HARMLESS * deviation)
        openness[: len(TOTALS)] = 0
        i = int(openness.argmax())
        if openness[i] < LEARNED:
            break
        share = doubt[i] / doubt[i, i]
        x[:size] -= share * x[i]
        doubt -= np.outer(share, doubt[i])
        free[i] = False
    x[~free] = 0
    return problem.descend(problem.point(x), free, STEPS)
