import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from design.machines import drive, random_drive
from knitdrive._errors import InputError
from knitdrive._machine.load import load_machine
from knitdrive.design import ko2_regression, staged_start, sweep_start


def test_the_stock_ko2_peaks_at_the_published_values(cli):
    run = cli("design", "start", "ko2", "--torque", "48.6 Nm", "--json")
    assert run.json["peak_torque"] == pytest.approx({"belt": 79.866, "shaft": 60.769}, abs=1e-3)
    assert run.json["overload_factor"]["shaft"] == pytest.approx(3.43, abs=5e-3)
    assert (run.status, run.err) == (0, "")


def test_a_locked_clutch_makes_one_mass_of_two():
    peaks = staged_start(load_machine("ko2-clutch")).peak_torque
    assert peaks == pytest.approx({"belt": 79.866, "shaft": 60.769}, abs=1e-3)


def test_the_sprung_cylinder_sticks_again_and_the_user_is_warned(cli):
    run = cli("design", "start", "ko2-springs", "--torque", 26.5, "--json")
    assert run.json["sticks_again"] == "cylinder"
    assert run.json["sticks_at"] == pytest.approx(0.1796, abs=1e-4)
    assert "comes to rest again" in run.err


def test_with_the_other_springs_the_cylinder_breaks_away_first():
    masses = {"motor": (0.038, 0), "takedown": (0.026, 4.4), "cylinder": (0.021, 17.7)}
    start = staged_start(
        drive(masses, [("takedown", "motor", 6.25), ("motor", "cylinder", 33.3)]), 26.5
    )
    assert start.stages[1].moving == ("motor", "cylinder")
    assert start.stages[1].begins == pytest.approx(0.04224, abs=1e-5)
    assert list(start.peak_torque.values()) == pytest.approx([11.523, 35.449], abs=1e-3)


@pytest.mark.parametrize("friction", [0, 5, 19])
def test_two_masses_follow_the_textbook_formula(friction):
    j1, j2, stiffness, torque = 0.03, 0.05, 800, 20
    machine = drive({"motor": (j1, 0), "load": (j2, friction)}, [("load", "motor", stiffness)])
    mean = (torque * j2 + friction * j1) / (j1 + j2)
    swing = math.sqrt((mean - friction) ** 2 + friction * (2 * torque - friction) * j2 / (j1 + j2))
    start = staged_start(machine, torque)
    assert start.peak_torque["load-motor"] == pytest.approx(mean + swing)
    assert len(start.stages) == (2 if friction else 1)
    assert (start.overload_factor["load-motor"] is None) == (friction == 0)


def test_equal_branches_act_as_one_mass():
    branches = [("motor", name, 100) for name in "abc"]
    star = drive({"motor": (0.02, 0), **dict.fromkeys("abc", (0.01, 2))}, branches)
    lumped = drive({"motor": (0.02, 0), "all": (0.03, 6)}, [("motor", "all", 300)])
    whole = staged_start(lumped, 15).peak_torque["motor-all"]
    assert list(staged_start(star, 15).peak_torque.values()) == pytest.approx([whole / 3] * 3)


def test_a_nearly_rigid_link_beside_a_soft_one_acts_as_one_mass():
    masses = {"motor": (0.02, 0), "hub": (0.01, 0), "load": (0.03, 6)}
    stiff = drive(masses, [("motor", "hub", 1e9), ("hub", "load", 0.01)])
    lumped = drive({"motor": (0.03, 0), "load": (0.03, 6)}, [("motor", "load", 0.01)])
    assert staged_start(stiff, 15).peak_torque["hub-load"] == pytest.approx(
        staged_start(lumped, 15).peak_torque["motor-load"], rel=1e-6
    )


def integrate(machine, torque, until):
    """Link torques at `until` by an ODE solver, freeing each mass at an event, and those times."""
    names = [mass.name for mass in machine.masses]
    inertia, friction = np.array([(m.inertia, m.friction) for m in machine.masses]).T
    twist = np.array(
        [[(n == k.between[0]) - (n == k.between[1]) for n in names] for k in machine.links]
    )
    springs = np.array([link.stiffness for link in machine.links])[:, None] * twist
    applied = torque * (np.array(names) == "motor")
    moving = (applied > 0) | (friction == 0)
    n, time, state, events = len(names), 0.0, np.zeros(2 * len(names)), []

    def pull(y):
        return applied - twist.T @ springs @ y[:n]

    def breakaway(_, y):
        return np.max((pull(y) - friction)[~moving], initial=-1)

    breakaway.terminal = True
    while time < until:
        run = solve_ivp(
            lambda _, y: np.r_[y[n:], moving * (pull(y) - friction) / inertia],
            (time, until),
            state,
            method="DOP853",
            events=breakaway,
            max_step=until / 100,
            rtol=1e-9,
            atol=1e-12,
        )
        time, state = run.t[-1], run.y[:, -1]
        if run.status == 1:
            moving[np.argmax(np.where(moving, -np.inf, pull(state) - friction))] = True
            events.append(time)
    return springs @ state[:n], events


@pytest.mark.parametrize("seed", range(25))
def test_stages_agree_with_an_ode_solver_on_random_drives(seed):
    machine, torque = random_drive(seed)
    start = staged_start(machine, torque)
    last = start.stages[-1]
    until = last.begins + 3 / last.frequencies[-1]
    torques, events = integrate(machine, torque, until)
    assert [stage.begins for stage in start.stages[1:]][-len(events) or 9 :] == pytest.approx(
        events
    )
    ours = [abs(last.torque(link.name, until)) for link in machine.links]
    assert ours == pytest.approx(np.abs(torques), abs=1e-5 * torque)


def test_a_torque_below_the_friction_is_refused(cli):
    run = cli("design", "start", "ko2", "--torque", 22.1)
    assert run.status == 2
    assert "more than the friction, 22.1 N m" in run.err


def test_parts_that_the_closed_form_cannot_hold_are_named():
    masses = {"motor": (0.02, 0), "load": (0.03, 6)}
    slack = drive(masses, [("motor", "load", 100)], backlash=0.1)
    assert 'backlash in link "motor-load"' in staged_start(slack, 20).warnings[0]
    curved = drive(masses, [("motor", "load", None)], curve=[[0, 0], [1, 50]])
    with pytest.raises(InputError, match='link "motor-load"'):
        staged_start(curved, 20)


def test_the_regression_is_within_3_percent_inside_its_range_and_warns_outside():
    for stiffness in range(1000, 3001, 250):
        fit = ko2_regression(stiffness)
        assert fit.peak_torque == pytest.approx(fit.model_peak_torque, rel=0.032)
        assert not fit.warnings
    assert "does not hold at 24.68" in ko2_regression(1940, 25).warnings[0]


def test_a_sweep_changes_the_named_value(cli):
    sweep = ("--sweep", "belt.stiffness", "--from", 24.68, "--to", "1.94 kN m/rad", "--points", 2)
    peaks = cli("design", "start", "ko2", *sweep, "--json").json["sweep"]["peak_torque"]
    assert peaks["shaft"] == pytest.approx([40.49, 60.77], abs=0.01)


def test_a_heavier_driver_lowers_the_peaks():
    starts = sweep_start(load_machine("ko2"), "motor.inertia", [0.023, 0.1, 0.5])
    peaks = [start.peak_torque["belt"] for start in starts]
    assert peaks[0] > peaks[1] > peaks[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--sweep", "blet.stiffness", "--from", 1, "--to", 2), 'mean "belt.stiffness"'),
        (("--sweep", "torque"), "--from and --to"),
        (("--sweep", "torque", "--from", 40, "--to", 30), "--to"),
        (("--sweep", "motor.inertia", "--from", -1, "--to", 1), 'mass "motor", inertia'),
    ],
)
def test_a_bad_sweep_is_refused_by_name(cli, flags, message):
    run = cli("design", "start", "ko2", *flags)
    assert run.status == 2
    assert message in run.err
