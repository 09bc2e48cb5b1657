import pytest

from knitdrive.design import safety_gears, torsion_spring


@pytest.mark.parametrize(
    ("torque", "wire", "diameter", "coils", "stress", "twist", "stiffness"),
    [
        (22.1, 6, 60, 4, 1129, 1.218, 18.14),
        (30, "0.65 cm", "0.06 m", 4, 1214, 1.201, 24.99),
        (7.5, 4.5, 55, 3, 894, 0.898, 8.35),
    ],
)
def test_the_thesis_springs(cli, torque, wire, diameter, coils, stress, twist, stiffness):
    sizes = ("--wire", wire, "--diameter", diameter, "--coils", coils)
    run = cli("design", "spring", "--torque", torque, *sizes, "--json")
    assert run.status == 0
    assert run.json["stress"] == pytest.approx(stress * 1e6, abs=0.5e6)
    assert run.json["twist"] == pytest.approx(twist, abs=5e-4)
    assert run.json["stiffness"] == pytest.approx(stiffness, abs=5e-3)


def test_a_leg_adds_its_own_twist_and_the_pin_can_be_placed_for_a_stiffness():
    spring = {"wire": 0.006, "diameter": 0.06, "coils": 4}
    with_leg = torsion_spring(22.1, leg=0.085, **spring)
    rigidity = 215e9 * 63.617e-12
    assert with_leg.twist == pytest.approx(1.2183 + 22.1 * 0.085 / (2 * rigidity), rel=1e-4)
    assert torsion_spring(22.1, stiffness=with_leg.stiffness, **spring).leg == pytest.approx(0.085)


def test_sizing_picks_the_wire_that_the_thesis_picks():
    spring = torsion_spring(22.1, stiffness=18.14)
    assert (spring.wire, spring.diameter) == pytest.approx((0.006, 0.06))
    assert spring.coils == pytest.approx(4, abs=1e-3)
    assert spring.wire_needed == pytest.approx(2.17 * (22.1 * 1.0833 / 1200e6) ** (1 / 3), rel=2e-3)
    assert torsion_spring(30, diameter=0.06, coils=4, allowable_stress=1500e6).wire == 0.0065


def test_an_overstressed_spring_fails_only_against_a_stated_limit(cli):
    spring = ("design", "spring", "--torque", 40, "--wire", 6, "--diameter", 60, "--coils", 4)
    warned = cli(*spring)
    assert (warned.status, "above the allowable" in warned.err) == (0, True)
    assert cli(*spring, "--allowable", "1.5 GPa").status == 1


def test_the_thesis_gears(cli):
    gears = cli("design", "gears", "--torque", 22.1, "--module", 2.5, "--width", 20, "--json").json
    assert gears["tooth_force"] == pytest.approx(210.5, abs=0.05)
    assert gears["sun"]["bending_stress"] == pytest.approx(29.16e6, abs=5e3)
    assert gears["contact_stress"] == pytest.approx(288.0e6, abs=5e4)


def test_contact_stress_raises_the_module_above_what_bending_needs(cli):
    gears = safety_gears(48.6)
    assert gears.module_needed == pytest.approx(1.73e-3, abs=5e-6)
    assert gears.module == 0.0025
    assert cli("design", "gears", "--torque", 48.6, "--module", 2).status == 1
    harder = ("--factor", "sun_hardness=320", "--factor", "planet_hardness=340")
    assert cli("design", "gears", "--torque", 48.6, "--module", 2, *harder).status == 0


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("spring --torque 20 --wire 6 --diameter 5 --coils 4", "diameter"),
        ("spring --torque 20 --wire 0 --diameter 60 --coils 4", "wire"),
        ("spring --torque -1 --wire 6 --diameter 60 --coils 4", "torque"),
        ("spring --torque nan --wire 6 --diameter 60 --coils 4", "--torque"),
        ("spring --torque 20 --wire 6kg --diameter 60 --coils 4", "--wire"),
        ("spring --torque 20 --wire 6 --diameter 60 --coils 0", "coils"),
        ("spring --torque 20 --wire 6 --diameter 60", "coils"),
        ("spring --torque 20 --wire 6 --diameter 60 --coils 4 --pitch 5", "pitch"),
        ("spring --torque 20 --wire 6 --diameter 60 --coils 4 --stiffness 30", "stiffness"),
        ("spring --torque 20 --stiffness 5000", "stiffness"),
        ("spring --torque 500 --diameter 20 --coils 4", "diameter"),
        ("gears --torque 20 --planets 9", "planets"),
        ("gears --torque 20 --planet-teeth 12", "planet_teeth"),
        ("gears --torque 20 --factor sun_hardnes=200", "--factor"),
        ("gears --torque 20 --factor sun_hardness=600", "sun_hardness"),
        ("qzs --inner-radius 90", "outer_radius"),
        ("qzs --half-window 0", "half_window"),
        ("qzs --torque 50", "torque"),
        ("qzs --frequency 10", "inertia"),
        ("qzs --corrector-rate 1e9 --corrector-precompression 100", "corrector_rate"),
        ("impact hammer --inertia 0 --speed 10 --radius 20 --mass 1", "inertia"),
        ("regression --belt 0", "belt_stiffness"),
    ],
)
def test_impossible_input_is_refused_by_name(cli, command, name):
    run = cli("design", *command.split())
    assert (run.status, run.out) == (2, "")
    assert f"{name}:" in run.err or f'"{name}" must' in run.err
