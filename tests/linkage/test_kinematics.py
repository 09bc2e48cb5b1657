import math

import numpy as np
import pytest
from pytest import approx

from knitdrive._errors import InputError
from knitdrive.linkage import load_linkage, solve_motion
from support import pylinkage_ov7
from support.linkages import SAMPLE, four_bar


def test_needle_is_at_the_reference_point_with_the_crank_along_x():
    needle = solve_motion(load_linkage("ov7-needle"), 0).position["P11"][0]
    assert needle * 1e3 == approx(-20.881 + 415.230j, abs=1e-3)


@pytest.mark.parametrize(("name", "count"), [("needle", 10), ("guide", 8)])
def test_ov7_agrees_with_pylinkage(name, count):
    linkage = load_linkage(f"ov7-{name}")
    assert len(linkage.links) + 1 == count  # the frame is a link too
    motion = solve_motion(linkage, np.radians(np.arange(360)))
    peer = getattr(pylinkage_ov7, name)(360, linkage.speed)
    theirs = np.array(list(peer.step(360))) @ [1e-3, 1e-3j]
    for index, part in enumerate(peer.components):
        assert motion.position[part.name] == approx(theirs[:, index], abs=1e-12)


@pytest.mark.parametrize(("side", "root"), [("left", -1), ("right", 1)])
@pytest.mark.parametrize(("turns", "sense"), [("counterclockwise", 1), ("clockwise", -1)])
def test_four_bar_follows_the_textbook_closed_form(tmp_path, side, root, turns, sense):
    a, b, c, d = 0.025, 0.09, 0.06, 0.1
    motion = solve_motion(load_linkage(four_bar(tmp_path, a, b, c, d, turns, side)), speed=30)
    t2, w2 = sense * motion.angles, sense * 30
    # Freudenstein's equation, solved by the half-angle substitution.
    k1, k2, k3 = d / a, d / c, (a * a - b * b + c * c + d * d) / (2 * a * c)
    p, q, r = (1 - k2) * np.cos(t2) - k1 + k3, -2 * np.sin(t2), k1 - (k2 + 1) * np.cos(t2) + k3
    t4 = 2 * np.arctan2(-q + root * np.sqrt(q * q - 4 * p * r), 2 * p)
    t3 = np.arctan2(c * np.sin(t4) - a * np.sin(t2), d + c * np.cos(t4) - a * np.cos(t2))
    w3 = a * w2 * np.sin(t4 - t2) / (b * np.sin(t3 - t4))
    w4 = a * w2 * np.sin(t2 - t3) / (c * np.sin(t4 - t3))
    alpha4 = (a * w2**2 * np.cos(t2 - t3) + b * w3**2 - c * w4**2 * np.cos(t4 - t3)) / (
        c * np.sin(t4 - t3)
    )
    assert motion.position["B"] == approx(d + c * np.exp(1j * t4), abs=1e-12)
    assert motion.angular_velocity["A-B"] == approx(w3, abs=1e-9)
    assert motion.angular_velocity["Q-B"] == approx(w4, abs=1e-9)
    assert motion.angular_acceleration["Q-B"] == approx(alpha4, abs=1e-7)
    assert np.cos(motion.transmission_angle["B"]) == approx(np.cos(t4 - t3))


@pytest.mark.parametrize("name", ["ov7-needle", "ov7-guide", SAMPLE])
def test_rates_are_the_derivatives_of_positions(name):
    linkage, angles, dt = load_linkage(name), np.linspace(0, 6, 50), 1e-7
    before, now, after = (solve_motion(linkage, angles + linkage.speed * t) for t in (-dt, 0, dt))

    def rate(of):
        return approx((of(after) - of(before)) / (2 * dt), rel=1e-5, abs=1e-5)

    for joint in now.position:
        assert now.velocity[joint] == rate(lambda motion, j=joint: motion.position[j])
        assert now.acceleration[joint] == rate(lambda motion, j=joint: motion.velocity[j])
    assert now.travel_velocity == rate(lambda motion: motion.travel)
    assert now.travel_acceleration == rate(lambda motion: motion.travel_velocity)


def test_a_rigid_point_is_measured_from_the_first_joint_named():
    at = solve_motion(load_linkage(SAMPLE), [0, 2, 4]).position
    assert abs(at["C"] - at["B"]) == approx(0.04)
    assert np.angle((at["C"] - at["B"]) / (at["A"] - at["B"]), deg=True) == approx(-60)


def test_a_gap_is_refused_with_its_joint_and_crank_angles(tmp_path):
    # A and Q are 120 mm apart where cos(angle) = (25² + 100² - 120²) / (2·25·100): 139.03°.
    with pytest.raises(InputError) as refusal:
        load_linkage(four_bar(tmp_path, coupler=0.07, rocker=0.05))
    assert 'joint "B": it cannot assemble at crank angle 180.0°' in str(refusal.value)
    assert "between 139.0° and 221.0°" in str(refusal.value)
    assert "125 mm apart" in str(refusal.value)


def test_links_that_never_meet_are_refused(tmp_path):
    with pytest.raises(InputError, match="or at any other"):
        load_linkage(four_bar(tmp_path, coupler=0.01, rocker=0.01))


def test_a_dead_point_between_two_samples_is_found(tmp_path):
    # The crank pin passes through Q, so the dyad folds flat within a tiny turn of the crank.
    ground = 0.5 * np.exp(1j * math.radians(40.04))
    with pytest.raises(
        InputError, match=r'joint "B": it passes a dead point at crank angle 40\.0°'
    ):
        load_linkage(four_bar(tmp_path, 0.5, 0.6, 0.6, ground))


def test_a_parallelogram_passes_a_dead_point(tmp_path):
    with pytest.raises(InputError, match=r"dead point at crank angle (0|180)\.0°"):
        load_linkage(four_bar(tmp_path, 0.025, 0.1, 0.025))


def test_random_four_bars_load_exactly_when_grashof_lets_the_crank_turn(tmp_path):
    outcomes = set()
    for lengths in np.random.default_rng(1).uniform(0.02, 0.2, (60, 4)):
        grashof = 2 * (lengths.min() + lengths.max()) < lengths.sum()
        turns = bool(grashof and lengths.argmin() in (0, 3))
        path = four_bar(tmp_path, *lengths, output='joint = "B"')
        outcomes.add(turns)
        if turns:
            at = solve_motion(load_linkage(path)).position
            np.testing.assert_allclose(abs(at["B"] - at["Q"]), lengths[2])
        else:
            with pytest.raises(InputError, match="cannot assemble"):
                load_linkage(path)
    assert outcomes == {True, False}


@pytest.mark.parametrize("bad", [{"speed": 0}, {"speed": math.nan}, {"angles": [0, math.inf]}])
def test_impossible_arguments_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve_motion(load_linkage(SAMPLE), **bad)
