"""The OV-7's linkages in pylinkage, in millimetres, as an independent solver."""

import math

from pylinkage import Crank, FixedDyad, Ground, Linkage, RRRDyad


def _crank(pivot, radius, name, steps):
    # pylinkage moves before it reports, so it starts one step back.
    step = -math.tau / steps
    return Crank(pivot, radius, angular_velocity=step, initial_angle=-step, name=name)


def _linkage(parts, crank, speed):
    linkage = Linkage(parts)
    linkage.set_input_velocity(crank, -speed)
    return linkage


def needle(steps, speed):
    """Each dyad takes the branch nearest to a rough position."""
    p1, p4 = Ground(0, 0, "P1"), Ground(-4.2, 110.2, "P4")
    p6, p10 = Ground(58.5, 96, "P6"), Ground(67, 346.8, "P10")
    p2 = _crank(p1, 19, "P2", steps)
    p3 = RRRDyad(p2.output, p4, 105, 31, x=25, y=105, name="P3")
    p5 = RRRDyad(p2.output, p6, 95, 104.5, x=115, y=5, name="P5")
    p7 = FixedDyad(p6, p5, 24, math.radians(47.384), name="P7")
    p8 = RRRDyad(p3, p7, 61, 12.5, x=85, y=105, name="P8")
    p9 = RRRDyad(p8, p10, 245, 85, x=-15, y=325, name="P9")
    p11 = FixedDyad(p9, p10, 90, math.radians(79), name="P11")
    return _linkage([p1, p4, p6, p10, p2, p3, p5, p7, p8, p9, p11], p2, speed)


def guide(steps, speed):
    a, d = Ground(0, 0, "A"), Ground(26, 98.7, "D")
    f, h = Ground(105.3, 58.4, "F"), Ground(46, 533, "H")
    b = _crank(a, 14.9, "B", steps)
    c = RRRDyad(b.output, d, 105, 31, x=55, y=95, name="C")
    e = RRRDyad(c, f, 61, 13, x=95, y=50, name="E")
    g = RRRDyad(e, h, 423, 115, x=140, y=470, name="G")
    return _linkage([a, d, f, h, b, c, e, g], b, speed)
