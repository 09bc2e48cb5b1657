from functools import cache

import pytest

from design.machines import edited, save
from knitdrive._errors import InputError
from knitdrive._machine.load import load_machine
from knitdrive._sim.plain import plain_cycle
from knitdrive.design import choose_springs, compare_devices

FAMILIES = {"limit the torque", "add inertia", "pre-tension", "start slowly"}


@cache
def devices(name):
    return {each.device: each for each in compare_devices(name).devices}


@pytest.mark.parametrize("name", ["ko2", "ko2-clutch", "ko2-springs", "ov7"])
def test_each_family_eases_the_start_within_the_time_limit(name):
    fitted, limit = devices(name), load_machine(name).limits.start_time
    for family in FAMILIES:
        best = min((d for d in fitted.values() if d.family == family), key=lambda d: d.overload)
        assert 1 < best.overload < fitted["direct start"].overload
        assert best.start_time <= limit
    assert not fitted["shaped start"].missed


def test_the_direct_start_is_the_simulators_plain_cycle():
    direct, plain = devices("ko2")["direct start"], plain_cycle(load_machine("ko2"), 1.1)
    assert direct.start_peak == pytest.approx(plain.start.peak, rel=2e-3)
    assert direct.yarn == pytest.approx(plain.stop.yarn, rel=2e-3)


def test_the_fitted_flywheel_is_what_the_start_time_allows_and_only_a_fixed_one_costs_yarn():
    fitted = devices("ko2")
    fixed, clutched = fitted["fixed flywheel"], fitted["clutched flywheel"]
    rigid_limit = (48.6 - 22.1) * 1.0 / 99.48 - 0.085
    assert 0.85 * rigid_limit < float(fixed.setting.split()[0]) < rigid_limit
    assert "yarn budget" in fixed.missed
    assert clutched.yarn == fitted["direct start"].yarn


def test_a_dragging_brake_turns_its_torque_times_the_angle_into_heat():
    fitted = devices("ko2")
    drag = fitted["dragging brake"]
    angle = 0.9**2 * 99.48 * drag.start_time / 2  # it drags up to the motor curve's knee
    least = float(drag.setting.split()[1]) * angle
    assert least < drag.heat - fitted["direct start"].heat < 1.25 * least


def test_devices_that_hold_the_limits_come_first_in_the_order_asked_for(cli):
    ranked = cli("compare", "ko2", "--by", "heat", "--json").json["devices"]
    keys = [(bool(each["missed"]), round(each["heat"])) for each in ranked]
    assert keys == sorted(keys)
    assert compare_devices("ko2").devices[0].device == "shaped start"


def test_the_order_of_masses_and_the_direction_of_links_change_nothing():
    tables = load_machine("ko2-springs")._tables()
    links = [link | {"between": link["between"][::-1]} for link in tables["link"]]
    mirrored = edited("ko2-springs", mass=tables["mass"][::-1], link=links[::-1])
    for device in compare_devices(mirrored).devices:
        original = devices("ko2-springs")[device.device]
        assert (device.overload, device.yarn) == pytest.approx(
            (original.overload, original.yarn), rel=0.01
        )


def test_a_bare_mains_motor_is_compared_at_the_speed_that_its_curve_gives():
    motor = {"kind": "mains", "max_torque": None, "curve": [[0, 45], [600, 55], [900, 0]]}
    shaped = compare_devices(edited("ko2", motor=motor)).devices[0]
    assert (shaped.setting, shaped.missed) == ("with an inverter of 45 N m", ())


def test_a_frictionless_machine_is_ranked_by_its_peaks(cli, tmp_path):
    masses = [mass | {"friction": 0} for mass in load_machine("ko2")._tables()["mass"]]
    path = save(edited("ko2", mass=masses, brake={"torque": 300}), tmp_path)
    ranked = cli("compare", path, "--json").json["devices"]
    peaks = [max(each["start_peak"].values()) for each in ranked if not each["missed"]]
    assert {each["overload"] for each in ranked} == {None}
    assert peaks == pytest.approx(sorted(peaks), rel=1e-3)


def test_a_brake_too_weak_for_the_controller_leaves_only_the_devices():
    result = compare_devices(edited("ko2", brake={"torque": 30}))
    assert "shaped start is left out" in result.warnings[0]
    assert all("yarn budget" in each.missed for each in result.devices)


def test_a_motor_too_weak_to_start_is_refused():
    with pytest.raises(InputError, match=r"more than the friction, 22\.1"):
        compare_devices(edited("ko2", motor={"max_torque": 20}))


def test_softer_springs_buy_a_gentler_start_with_yarn():
    choice = choose_springs("ko2", ["shaft"])
    loads, yarn = zip(*((each.overload, each.yarn) for each in choice.options), strict=True)
    assert list(loads) == sorted(loads, reverse=True)
    assert list(yarn) == sorted(yarn)
    assert choice.chosen.stiffness["shaft"] < 3062
    assert choice.as_built.yarn < choice.chosen.yarn <= 0.16 < choice.options[-1].yarn
    assert choice.options[-1].overload < choice.chosen.overload < choice.as_built.overload


def test_no_springs_are_chosen_if_the_brake_cannot_hold_the_stop(cli, tmp_path):
    path = save(edited("ko2-springs", brake={"torque": 20}), tmp_path)
    run = cli("design", "stiffness", path, "--json")
    assert (run.status, run.json["chosen"]) == (1, None)
    assert cli("design", "stiffness", path, "--link", "shaft").status == 2
