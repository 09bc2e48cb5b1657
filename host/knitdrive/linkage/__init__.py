"""Planar linkages of a crank, dyads and rigid points: motion, timing, forces and rod strength.

Everything is in SI units. A crank angle is measured from the +x axis in the running direction.

>>> needle = load_linkage("ov7-needle")
>>> round(find_timing(needle).stroke * 1000, 3)
11.448
"""

from knitdrive.linkage._forces import Forces, solve_forces
from knitdrive.linkage._kinematics import Motion, solve_motion
from knitdrive.linkage._load import load_linkage
from knitdrive.linkage._model import Linkage
from knitdrive.linkage._rods import Material, RodStrength, Section, check_rod
from knitdrive.linkage._timing import Timing, find_timing

__all__ = [
    "Forces",
    "Linkage",
    "Material",
    "Motion",
    "RodStrength",
    "Section",
    "Timing",
    "check_rod",
    "find_timing",
    "load_linkage",
    "solve_forces",
    "solve_motion",
]
