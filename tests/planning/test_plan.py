import pytest

import knitdrive
from support.mill import machine, planned
from support.targets import PLANNED, excess
from support.unseen import unseen_machine


@pytest.mark.parametrize("name", PLANNED)
def test_planned_parameters_meet_the_load_targets(name):
    cycle = knitdrive.simulate(name, planned(name))
    assert cycle.missed == ()
    assert excess(cycle, PLANNED[name]) == {}


@pytest.mark.parametrize("seed", range(9))
def test_a_machine_never_seen_before_is_planned_within_its_limits(seed):
    assert knitdrive.simulate(unseen_machine(seed)).missed == ()


def test_the_highest_speed_is_one_that_works_and_the_next_is_refused(cli):
    refused = cli("simulate", "ko2", "--speed", 2)
    highest = planned("ko2")["max_speed"]
    assert refused.status == 1 and f"protect is {highest:g} m/s" in refused.err
    # With no delay, 150 + 22.1 N m would stop 0.085 kg m² from 1.52 m/s.
    assert 1.25 < highest < 1.52
    assert cli("simulate", "ko2", "--speed", highest).status == 0
    assert cli("simulate", "ko2", "--speed", highest + 0.002).status == 1


def test_the_brake_that_a_refusal_names_is_enough():
    with pytest.raises(knitdrive.LimitError, match="needs a brake") as refusal:
        knitdrive.plan("ko2", 1.5)
    torque = float(str(refusal.value).split()[-3])
    assert torque > 146  # the paper's figure, for a brake with no delay
    stronger = machine("ko2", brake={"merge": {"torque": torque}})
    assert knitdrive.simulate(stronger, speed=1.5).missed == ()


@pytest.mark.parametrize(
    ("name", "changes", "speed", "words"),
    [
        ("ko2", {"motor": {"merge": {"max_torque": 20}}}, None, "cannot overcome 22.1 N m"),
        ("ko2-clutch", {"clutch": {"merge": {"windings": [9, 9]}}}, None, "the clutch cannot"),
        ("ko2-clutch", {}, 0.8, "Only an inverter can set the speed"),
        ("ko2", {"brake": {"merge": {"delay": 0.1}}}, None, "Not even 50 times its torque"),
    ],
)
def test_what_cannot_work_is_explained(name, changes, speed, words):
    with pytest.raises(knitdrive.LimitError, match=words):
        knitdrive.plan(machine(name, **changes), speed)


def test_plan_writes_a_file_that_simulate_takes(cli, tmp_path):
    path = tmp_path / "p.toml"
    written = cli("plan", "ko2", "-o", path, "--speed", "90 cm/s", "--json")
    again = cli("simulate", "ko2", "--params", path, "--json")
    assert written.status == again.status == 0
    assert again.json["speed"] == 0.9 and again.json["stop_peak"] == written.json["stop_peak"]
