"""The closed forms and the simulator share no equations, so each checks the other."""

import math

import pytest

from design.machines import QZS_EXAMPLE, drive, random_drive
from knitdrive._sim.plant import Plant
from knitdrive._sim.step import step_response
from knitdrive.design import dog_clutch, qzs_coupling, staged_start


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_form_follows_the_simulator_until_a_mass_sticks_again(seed):
    machine, torque = random_drive(seed)
    start = staged_start(machine, torque)
    until = start.sticks_at or start.stages[-1].begins + 0.2
    plant = Plant(
        machine._edited(machine._tables() | {"motor": {"mass": "motor", "max_torque": torque}})
    )
    trace = plant.replay([[1.0]] * (math.floor(until * 1e3) + 1))
    for i, time in enumerate(trace.t):
        stage = next(stage for stage in reversed(start.stages) if stage.begins <= time)
        for link, torques in trace.torques.items():
            assert abs(stage.torque(link, time)) == pytest.approx(
                abs(torques[i]), abs=0.01 * torque
            )
    if start.sticks_again:
        after = plant.replay([[1.0]] * 2).speeds[start.sticks_again]
        assert after.min() < 0.01 * trace.speeds["motor"].max()


def test_a_long_simulation_reaches_the_closed_form_peaks():
    simulated = step_response("ko2", 48.6, 5, damped=False).peak_torque
    assert staged_start("ko2", 48.6).peak_torque == pytest.approx(simulated, rel=2e-3)


def test_an_impact_peaks_as_a_stiff_link_does_in_the_simulator():
    blow = dog_clutch(driver_inertia=0.038, driver_speed=50, driven_inertia=0.047, stiffness=3e4)
    plant = Plant(drive({"motor": (0.038, 0), "load": (0.047, 0)}, [("motor", "load", 3e4)]))
    plant.record["mass"]["speed"][0] = 50
    plant.hold([0.0], blow.time_to_peak)
    assert plant.figures().peaks[0] == pytest.approx(blow.peak_load, rel=1e-3)
    assert plant.speeds == pytest.approx([blow.driven_speed] * 2, rel=1e-3)


def test_a_loaded_coupling_rings_at_the_calculated_frequency():
    masses = {"motor": (0.03, 0), "load": (0.05, 10)}
    machine = drive(masses, [("motor", "load", None)], qzs=QZS_EXAMPLE)
    plant = Plant(
        machine._edited(machine._tables() | {"motor": {"mass": "motor", "max_torque": 10}})
    )
    plant.spin(50, [1.0])
    plant.record["mass"]["speed"][0] += 0.2
    swing = plant.replay([[1.0]] * 2000).torques["motor-load"] > 10
    rises = [i for i in range(1, len(swing)) if swing[i] > swing[i - 1]]
    frequency = 1e3 * (len(rises) - 1) / (rises[-1] - rises[0])
    calculated = qzs_coupling(torque=10, inertia=0.03 * 0.05 / 0.08, **QZS_EXAMPLE).isolation
    assert frequency == pytest.approx(calculated.natural_frequency, rel=0.01)
