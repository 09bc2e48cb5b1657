import cmath
import math

import numpy as np
import pytest
from pytest import approx

from knitdrive.linkage import find_timing, load_linkage, solve_motion
from knitdrive.linkage._load import BUNDLED
from support.linkages import four_bar

LIFT_MM = {30: 2.675, 60: 6.991, 90: 9.272, 120: 9.377, 150: 9.024, 180: 10.573}
LIFT_MM |= {210: 11.356, 240: 9.535, 255: 8.669, 285: 7.497, 300: 6.395, 330: 2.583}


def test_needle_lift_matches_the_reference_table(cli):
    result = cli("linkage", "ov7-needle", "--json").json
    assert result["stroke"] == approx(11.448e-3, abs=1e-6)
    assert math.degrees(result["lowest_angle"]) == approx(203.71, abs=0.005)
    lifts = {round(math.degrees(angle)): lift * 1e3 for angle, lift in result["lift"]}
    assert {angle: lifts[angle] for angle in LIFT_MM} == approx(LIFT_MM, abs=0.002)


def test_needle_dwells_for_yarn_laying_and_slows_for_pressing():
    needle = load_linkage("ov7-needle")
    timing = find_timing(needle)
    (dwell,), (slowdown,) = timing.dwells, timing.slowdowns
    start, end, slowest = np.degrees(np.array([*dwell, slowdown]) - timing.lowest_angle) % 360
    assert 75 < start < 90 and 150 < end < 165
    assert 255 < slowest < 285
    travel = solve_motion(needle, np.linspace(*dwell, 1000)).travel
    assert (travel[0], travel[-1]) == approx((travel[300:].min(), travel[:700].max()), abs=1e-8)


def test_a_tight_tolerance_leaves_the_needle_without_a_dwell():
    assert find_timing(load_linkage("ov7-needle"), dwell_tolerance=0.02).dwells == ()


@pytest.mark.parametrize("side", ["left", "right"])
def test_guide_bar_dwells_for_111_48_degrees_on_either_branch(tmp_path, side):
    text = (BUNDLED / "ov7-guide.toml").read_text(encoding="utf-8")
    head, _, tail = text.rpartition('side = "right"')
    (tmp_path / "guide.toml").write_text(f'{head}side = "{side}"{tail}', encoding="utf-8")
    ((start, end),) = find_timing(load_linkage(tmp_path / "guide.toml")).dwells
    assert math.degrees(end - start) == approx(111.48, abs=0.005)


def test_a_dwell_across_angle_zero_stays_in_one_piece(tmp_path):
    text = (BUNDLED / "ov7-guide.toml").read_text(encoding="utf-8")
    for x, y in ((26, 98.7), (105.3, 58.4), (46, 533)):  # turn the frame by a right angle
        text = text.replace(f'["{x} mm", "{y} mm"]', f'["{-y} mm", "{x} mm"]')
    (tmp_path / "turned.toml").write_text(text, encoding="utf-8")
    ((start, end),) = find_timing(load_linkage("ov7-guide")).dwells
    (turned,) = find_timing(load_linkage(tmp_path / "turned.toml")).dwells
    assert turned == approx((start + 1.5 * math.pi, end + 1.5 * math.pi), abs=1e-5)
    assert turned[0] < math.tau < turned[1]


def test_a_rocker_turns_back_where_crank_and_coupler_are_in_line(tmp_path):
    a, b, c, d = 0.025, 0.09, 0.06, 0.1
    timing = find_timing(load_linkage(four_bar(tmp_path, a, b, c, d)))

    def opposite(side, one, other):
        return math.acos((one**2 + other**2 - side**2) / (2 * one * other))

    assert timing.stroke == approx(c * (opposite(b + a, c, d) - opposite(b - a, c, d)))
    assert timing.lowest_angle == approx(opposite(c, b + a, d), abs=1e-5)
    assert timing.highest_angle == approx(math.pi + opposite(c, b - a, d), abs=1e-5)
    assert timing.dwells == timing.slowdowns == ()


def test_a_toggle_at_the_rockers_end_rests_without_a_ripple(tmp_path):
    # At the rocker's end B-E lies along the rocker, so E rests to the fourth order.
    plain = load_linkage(four_bar(tmp_path))
    end = find_timing(plain).lowest_angle
    b = solve_motion(plain, end).position["B"][0]
    along = cmath.rect(1, cmath.phase(b - 0.1))
    r = b + 0.1 * along + 0.08j * along
    more = '[[joint]]\nname = "E"\nfrom = ["B", "R"]\nlengths = [0.1, 0.08]\nside = "right"'
    path = four_bar(tmp_path, output='joint = "E"\nabout = "R"', more=more)
    pivot = f'pivot = [{{ name = "R", at = [{r.real}, {r.imag}] }}, '
    path.write_text(path.read_text().replace("pivot = [", pivot))
    toggle = load_linkage(path)
    ((start, stop),) = find_timing(toggle).dwells
    assert (end - start) % math.tau < stop - start
    fastest = abs(solve_motion(toggle).travel_velocity).max()
    at_ends = abs(solve_motion(toggle, [start, stop]).travel_velocity)
    assert at_ends == approx(0.05 * fastest, rel=1e-3)
