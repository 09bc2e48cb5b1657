import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from knitdrive.design import belt_snatch, hammer_blow

sizes, speeds = st.floats(0.01, 1), st.floats(-200, 200)


@given(sizes, sizes, speeds, sizes, sizes, speeds)
def test_a_snatched_belt_follows_the_paper_and_loses_the_missing_energy(i1, r1, w1, i2, r2, w2):
    blow = belt_snatch(
        driver_inertia=i1,
        driver_radius=r1,
        driver_speed=w1,
        driven_inertia=i2,
        driven_radius=r2,
        driven_speed=w2,
        stiffness=1e5,
    )
    common = (i1 * w1 * r2 + i2 * w2 * r1) / (i1 * r2**2 + i2 * r1**2)
    after = (blow.driver_speed, blow.driven_speed)
    assert after == pytest.approx((common * r2, common * r1), abs=1e-8)
    assert blow.impulse == pytest.approx(i1 * abs(after[0] - w1) / r1, abs=1e-8)
    lost = (i1 * (w1**2 - after[0] ** 2) + i2 * (w2**2 - after[1] ** 2)) / 2
    assert blow.energy_lost == pytest.approx(lost, abs=1e-8)
    assert blow.peak_load**2 / 2e5 == pytest.approx(lost, abs=1e-8)


def test_a_dog_clutch_keeps_angular_momentum(cli):
    shafts = ("--driver-inertia", 0.038, "--driven-inertia", 0.047, "--driver-speed", "950 rpm")
    blow = cli("design", "impact", "clutch", *shafts, "--json").json
    assert blow["driver_speed"] == pytest.approx(blow["driven_speed"])
    assert 0.085 * blow["driven_speed"] == pytest.approx(0.038 * 950 * math.tau / 60)
    assert blow["peak_load"] is None


def test_a_hammer_leaves_at_the_speed_of_the_cam():
    blow = hammer_blow(inertia=0.002, speed=60, radius=0.04, mass=0.5)
    assert blow.driver_speed == pytest.approx(60 / (1 + 0.5 * 0.04**2 / 0.002))
    assert blow.driven_speed == pytest.approx(0.04 * blow.driver_speed)
    assert blow.impulse == pytest.approx(0.5 * blow.driven_speed)


def test_bare_radii_are_millimetres(cli):
    driver = ("--driver-inertia", 0.01, "--driver-radius", 50, "--driver-speed", 100)
    driven = ("--driven-inertia", 0.04, "--driven-radius", "0.1 m")
    blow = cli("design", "impact", "belt", *driver, *driven, "--json").json
    assert (blow["driver_speed"], blow["driven_speed"]) == pytest.approx((50, 25))
    cam = ("--inertia", 0.002, "--speed", 60, "--radius", 40, "--mass", "1250 g")
    assert cli("design", "impact", "hammer", *cam, "--json").json["driven_speed"] == pytest.approx(
        1.2
    )
