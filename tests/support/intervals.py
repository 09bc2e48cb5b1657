"""Integer intervals: each operation returns one that holds every possible result."""

import ast
from typing import NamedTuple

from knitdrive._build.package import OPERATORS


class Interval(NamedTuple):
    low: int
    high: int

    def __str__(self):
        return f"{self.low:,} to {self.high:,}"

    def holds(self, other):
        return self.low <= other.low and other.high <= self.high

    def join(self, other):
        if other is None or other is self:
            return self
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def meet(self, other):
        """None if they share no value."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Interval(low, high) if low <= high else None

    def without(self, value):
        low, high = self.low + (self.low == value), self.high - (self.high == value)
        return Interval(low, high) if low <= high else None


ZERO = Interval(0, 0)
WORD = Interval(-(1 << 31), (1 << 31) - 1)
SMALL_INT = Interval(-(1 << 30), (1 << 30) - 1)
SHIFTS = Interval(0, 31)
_FAR = 1 << 64


def at_least(low):
    return Interval(low, _FAR)


def at_most(high):
    return Interval(-_FAR, high)


def negative(a):
    return Interval(-a.high, -a.low)


def absolute(a):
    return Interval(max(a.low, -a.high, 0), max(-a.low, a.high))


def calculate(op, a, b):
    """`op` is an ast operator's class. Shifts outside SHIFTS and a divisor of 0 are left out."""
    if op in (ast.LShift, ast.RShift):
        b = b.meet(SHIFTS) or ZERO
    if op is ast.FloorDiv:
        signs = [part for part in (b.meet(at_most(-1)), b.meet(at_least(1))) if part]
        return _hull([x // y for x in a for part in signs for y in part] or [0])
    if op in (ast.BitAnd, ast.BitOr, ast.BitXor) and (a.low != a.high or b.low != b.high):
        return _bitwise(op, a, b)
    # The rest are monotonic in each operand, so their extremes are at the corners.
    return _hull([OPERATORS[op](x, y) for x in a for y in b])


def _hull(values):
    return Interval(min(values), max(values))


def _bitwise(op, a, b):
    span = 1 << max((~x if x < 0 else x).bit_length() for x in (*a, *b))
    unsigned = [each for each in (a, b) if each.low >= 0]
    if op is ast.BitAnd:
        if unsigned:
            return Interval(0, min(each.high for each in unsigned))
        return Interval(-span, max(a.high, b.high))
    if len(unsigned) == 2:
        return Interval(max(a.low, b.low) if op is ast.BitOr else 0, min(a.high + b.high, span - 1))
    return Interval(-span, span - 1)


# The values of a - b for which `a op b` is true.
DIFFERENCES = {
    ast.Lt: at_most(-1),
    ast.LtE: at_most(0),
    ast.Gt: at_least(1),
    ast.GtE: at_least(0),
    ast.Eq: ZERO,
}
OPPOSITES = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}
