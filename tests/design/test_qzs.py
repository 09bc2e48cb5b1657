import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from design.machines import QZS_EXAMPLE
from knitdrive._machine import qzs
from knitdrive._machine.parts import QuasiZeroStiffness
from knitdrive.design import qzs_coupling

OTHER = QZS_EXAMPLE | {"main_radius": 0.07, "inner_radius": 0.025, "corrector_rate": 5e5}


def slope(function, at, step=1e-6):
    return (function(at + step) - function(at - step)) / (2 * step)


def test_the_example_has_its_reference_curve():
    torques = qzs.torque(QuasiZeroStiffness(**QZS_EXAMPLE), np.radians([1, 5, 10, 15, 20]))
    assert torques == pytest.approx([0.0039, 0.4816, 3.6122, 10.842, 21.052], rel=1e-4, abs=5e-5)


@pytest.mark.parametrize("sizes", [QZS_EXAMPLE, OTHER])
def test_torque_is_the_slope_of_the_springs_energy(sizes):
    c = QuasiZeroStiffness(**sizes)

    def energy(twist):
        turn = np.exp(1j * twist)
        seats = (c.main_radius + side * 1j * c.half_window for side in (-1, 1))
        free = c.half_window + c.main_precompression
        main = sum((abs(c.main_radius * turn - seat) - free) ** 2 for seat in seats)
        free = c.outer_radius - c.inner_radius + c.corrector_precompression
        corrector = (abs(c.inner_radius * turn - c.outer_radius) - free) ** 2
        return (c.main_rate * main + qzs.corrector_rate(c) * corrector) / 2

    twists = np.linspace(-0.35, 0.35, 15)
    assert qzs.torque(c, twists) == pytest.approx(slope(energy, twists), abs=1e-6)
    for torque, stiffness in (
        (qzs.torque, qzs.stiffness),
        (qzs.small_angle_torque, qzs.small_angle_stiffness),
    ):
        expected = slope(lambda twist, torque=torque: torque(c, twist), twists)
        assert stiffness(c, twists) == pytest.approx(expected, abs=1e-5)


def test_the_corrector_cancels_the_stiffness_over_about_five_degrees(cli):
    coupling = cli("design", "qzs", "--json").json
    assert coupling["corrector_rate"] == pytest.approx(208.33e3, abs=5)
    assert coupling["curve"][0]["stiffness"] == pytest.approx(0, abs=1e-9)
    assert 5 < math.degrees(coupling["flat_zone"]) < 6
    assert all(p["torque"] < p["small_angle_torque"] for p in coupling["curve"][1:])


def test_a_loaded_coupling_leaves_the_flat_zone_unless_it_is_preloaded():
    vibration = {"torque": 21.052, "inertia": 0.017, "frequency": 16, **QZS_EXAMPLE}
    loaded, preloaded = qzs_coupling(**vibration), qzs_coupling(preload=21, **vibration)
    assert math.degrees(loaded.working_point.twist) == pytest.approx(20, abs=1e-3)
    assert "outside its flat zone" in loaded.warnings[0]
    assert loaded.isolation.transmissibility > 1 > 0.05 > preloaded.isolation.transmissibility
    assert not preloaded.warnings


def test_transmissibility_is_what_a_shaken_coupling_passes_on():
    inertia, frequency, load, shake = 0.017, 20, 10.842, 0.01
    result = qzs_coupling(
        torque=load, inertia=inertia, frequency=frequency, damping_ratio=0.2, **QZS_EXAMPLE
    )
    coupling = QuasiZeroStiffness(**QZS_EXAMPLE)
    damping = 2 * 0.2 * math.sqrt(result.working_point.stiffness * inertia)

    def passed(y):
        return qzs.torque(coupling, y[0]) + damping * y[1] - load

    run = solve_ivp(
        lambda t, y: (y[1], (shake * math.sin(math.tau * frequency * t) - passed(y)) / inertia),
        (0, 0.6),
        (math.radians(15), 0),
        t_eval=np.linspace(0.55, 0.6, 200),
        rtol=1e-8,
        atol=1e-11,
    )
    measured = np.ptp(passed(run.y)) / 2 / shake
    assert result.isolation.transmissibility == pytest.approx(measured, rel=0.01)


def test_too_strong_a_corrector_is_unstable_at_the_centre():
    result = qzs_coupling(corrector_rate=260e3, **QZS_EXAMPLE)
    assert "unstable" in result.warnings[0]
    assert result.working_point.twist > 0
    assert result.working_point.torque == pytest.approx(0, abs=1e-9)
