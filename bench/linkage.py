"""3,600 crank positions of the OV-7's needle linkage, beside pylinkage."""

import sys
import time
import timeit
from pathlib import Path

import numpy as np

from knitdrive.linkage import load_linkage, solve_motion

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import pylinkage_ov7

STEPS = 3600
TARGET = 10
TOLERANCE_MM = 1e-6


def cpu_seconds(work):
    timer = timeit.Timer(work, timer=time.process_time)
    calls, _ = timer.autorange()
    return min(timer.repeat(5, calls)) / calls


def main():
    needle = load_linkage("ov7-needle")
    angles = np.arange(STEPS) * 2 * np.pi / STEPS
    peer = pylinkage_ov7.needle(STEPS, needle.speed)
    position = solve_motion(needle, angles).position
    expected = np.column_stack([position[part.name] for part in peer.components]) * 1e3
    modes = {
        "step, positions only": lambda: list(peer.step(STEPS)),
        "step_with_derivatives": lambda: [row[0] for row in peer.step_with_derivatives(STEPS)],
        "step_fast (numba), positions only": lambda: peer.step_fast(STEPS),
        "step_fast_with_kinematics (numba)": lambda: peer.step_fast_with_kinematics(STEPS)[0],
    }
    ours = cpu_seconds(lambda: solve_motion(needle, angles))
    print(f"{f'{STEPS} crank positions':46}{'CPU ms':>9}{'× ours':>9}{'gap, mm':>10}")
    print(f"{'knitdrive, with derivatives':46}{ours * 1e3:9.2f}{1:9.1f}")
    ratios, gaps = [], []
    for name, work in modes.items():
        gaps.append(abs(np.array(work()) @ [1, 1j] - expected).max())  # this also compiles it
        seconds = cpu_seconds(work)
        ratios.append(seconds / ours)
        print(f"{'pylinkage ' + name:46}{seconds * 1e3:9.2f}{ratios[-1]:9.1f}{gaps[-1]:10.0e}")
    met = ratios[0] >= TARGET and all(gap < TOLERANCE_MM for gap in gaps)
    print(
        f"Target, {TARGET} times its plain stepping at equal positions:", "met" if met else "MISSED"
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
