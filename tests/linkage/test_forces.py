import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from knitdrive._errors import InputError
from knitdrive.linkage import Material, Section, check_rod, load_linkage, solve_forces
from support.linkages import SAMPLE, four_bar

ROD = Section.round(0.008)


def sample_masses(at):
    """The sample's masses and their places, from its file's numbers."""
    coupler = at["A"] + (at["B"] - at["A"]) * (0.04 + 0.01j) / 0.09
    return [(0.5, coupler), (0.3, (at["B"] + at["Q"]) / 2), (0.05, at["B"]), (0.2, at["C"])]


@pytest.mark.parametrize("name", ["ov7-needle", "ov7-guide", SAMPLE])
def test_driving_power_is_the_rate_of_kinetic_energy(name):
    forces = solve_forces(load_linkage(name))
    energy = forces.inertia * forces.motion.speed**2 / 2
    slope = (np.roll(energy, -1) - np.roll(energy, 1)) / (2 * forces.motion.angles[1])
    assert abs(forces.torque).max() > 1
    assert forces.torque == approx(slope, abs=1e-3)
    assert forces.power_error < 1e-9


def test_reduced_inertia_holds_the_kinetic_energy_of_every_part():
    forces = solve_forces(load_linkage(SAMPLE), speed=1)
    omega = forces.motion.angular_velocity
    expected = sum(mass * abs(v) ** 2 for mass, v in sample_masses(forces.motion.velocity))
    expected += 4e-4 * omega["A-B"] ** 2 + 0.3 * 0.06**2 / 12 * omega["Q-B"] ** 2
    assert forces.inertia == approx(expected)


def test_the_frame_takes_the_rate_of_momentum_and_of_its_moment():
    forces = solve_forces(load_linkage(SAMPLE))
    motion, at_q = forces.motion, forces.reactions["Q-B"]["Q"]
    pushes = [mass * a for mass, a in sample_masses(motion.acceleration)]
    assert forces.reactions["O-A"]["O"] + at_q == approx(sum(pushes))
    places = [at for _, at in sample_masses(motion.position)]
    alpha = motion.angular_acceleration
    moment = sum((at.conj() * push).imag for at, push in zip(places, pushes, strict=True))
    moment += 4e-4 * alpha["A-B"] + 0.3 * 0.06**2 / 12 * alpha["Q-B"]
    assert forces.torque + 0.1 * at_q.imag == approx(moment)


def test_the_forces_at_a_pin_of_three_links_cancel():
    reactions = solve_forces(load_linkage("ov7-needle")).reactions
    at_p3 = [reactions[link]["P3"] for link in ("P2-P3", "P4-P3", "P3-P8")]
    assert abs(sum(at_p3)).max() < 1e-9 < abs(at_p3[2]).min()


def test_guide_linkage_loads_are_near_the_published_cad_model():
    forces = solve_forces(load_linkage("ov7-guide"))
    assert abs(forces.torque).max() == approx(4.01, rel=0.05)
    assert forces.peak_reactions["A"] == approx(1249, rel=0.05)


def test_a_long_coupler_bends_as_the_textbook_connecting_rod(tmp_path):
    # With a tiny crank the far end moves along the rod, so the load across it is a triangle,
    # whose greatest moment is q·l²/(9·√3).
    linkage = load_linkage(four_bar(tmp_path, 0.001, 1.0, 5.0, 1 - 5j))
    rod = check_rod(linkage, "A-B", Section.rectangle(0.02, 0.005), speed=100)
    load = 7850 * 0.02 * 0.005 * 0.001 * 100**2
    assert rod.bending_stress == approx(load / (9 * math.sqrt(3)) / (0.005 * 0.02**2 / 6), rel=2e-3)
    assert rod.compression == approx(load * 1.0, rel=2e-3)  # the crank pushes the whole rod
    assert rod.axial_stress == approx(load / 1e-4, rel=2e-3)
    assert rod.bending_stress < rod.stress < rod.bending_stress + rod.axial_stress


def test_a_rod_that_only_pulls_does_not_buckle(tmp_path):
    # A drag link with almost no offset spins as one body, and flings its follower outwards.
    path = four_bar(tmp_path, 0.1, 0.1, 0.1, 0.001, output='joint = "B"', more="mass = 1")
    rod = check_rod(load_linkage(path), "Q-B", ROD, speed=50)
    assert rod.axial_stress * ROD.area == approx((1 + rod.mass / 2) * 0.1 * 50**2, rel=0.05)
    assert rod.buckling_factor == math.inf


def test_a_slender_rod_buckles_about_its_weak_axis_and_a_stocky_one_by_johnson():
    guide = load_linkage("ov7-guide")
    flat = check_rod(guide, "E-G", Section.rectangle(0.02, 0.004))
    assert flat.buckling_load == approx(math.pi**2 * 210e9 * 0.02 * 0.004**3 / 12 / 0.423**2)
    slenderness = 0.061 / 0.002
    johnson = 220e6 - (220e6 * slenderness / math.tau) ** 2 / 210e9
    assert check_rod(guide, "C-E", ROD).buckling_load == approx(johnson * ROD.area)


@pytest.mark.parametrize("section", [Section.round(0.004), Section.round(0.02, 0.016)])
def test_the_margin_is_just_held_at_the_highest_speed(section):
    guide, alloy = load_linkage("ov7-guide"), Material(150e6, 70e9, 2700)
    speed = check_rod(guide, "G-E", section, alloy).highest_speed(2)
    assert check_rod(guide, "E-G", section, alloy, speed=speed).safety_factor == approx(2)


def test_the_published_thicker_rod_allows_1_29_times_the_speed():
    rod = check_rod(load_linkage("ov7-guide"), "E-G", ROD)
    thin, thick = replace(rod, stress=158e6), replace(rod, stress=94.5e6)
    assert (thin.safety_factor, thick.safety_factor) == approx((1.39, 2.32), abs=0.01)
    assert thick.highest_speed(1.39) / thin.highest_speed(1.39) == approx(1.29, abs=0.005)


@pytest.mark.parametrize(
    ("link", "cause"), [("A-B", "crank"), ("H-G", "lever"), ("E-X", "no link")]
)
def test_only_a_rod_between_two_pins_is_checked(link, cause):
    with pytest.raises(InputError, match=cause):
        check_rod(load_linkage("ov7-guide"), link, ROD)


def test_checking_a_rod_leaves_the_linkage_as_it_was():
    guide = load_linkage("ov7-guide")
    before = solve_forces(guide, 1.0).torque
    check_rod(guide, "E-G", ROD)
    assert solve_forces(guide, 1.0).torque == before
