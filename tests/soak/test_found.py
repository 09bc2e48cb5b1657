"""Faults that the campaign has found. The judge raises if one comes back."""

import pytest

from replay import parse, play

RUN = "send start; until running 2000; "


def after(machine, script):
    return play(machine, parse(script))


@pytest.mark.parametrize("button", ["start", "jog"])
def test_a_stuck_button_that_bounces_as_the_drive_boots_starts_nothing(button):
    world = after("ko2", f"close {button}; reset 100; press {button} 1; wait 200")
    assert world.judge.tally["starts"] == 0


@pytest.mark.parametrize(
    ("machine", "script"),
    [
        ("direct", "send start; until accelerating 200; encoder dead; wait 138"),
        ("ko2-springs", "wait 70; encoder dead; press jog 900; until running 1700; wait 125"),
    ],
)
def test_a_break_behind_an_encoder_that_died_unnoticed_is_flagged(machine, script):
    assert "stall" in after(machine, f"{script}; open yarn; wait 1200").summary


def test_a_machine_that_turns_slowly_after_a_reset_is_braked():
    world = after("light-running", "send start; wait 330; reset 30; open yarn; wait 1500")
    assert world.judge.tally["within budget"] == 1


@pytest.mark.parametrize("delay", [0, 3, 8, 15])
def test_a_break_just_after_an_ordinary_stop_begins_is_no_overrun(delay):
    script = f"{RUN} send stop; until stopping 100; wait {delay}; open yarn; wait 600"
    assert after("ko2-clutch", script).summary == "fault at 0.000, yarn break"


@pytest.mark.parametrize("delay", [25, 40, 50, 60])
def test_a_break_while_an_experiment_swings_soft_links_is_within_budget(delay):
    script = f"{RUN} wait 500; probe 0 0 1000 30; until probing 100; wait {delay}; open yarn"
    assert after("ko2-springs", f"{script}; wait 1500").judge.tally["within budget"] == 1


def test_springs_that_unwind_at_a_restart_are_no_reversed_encoder():
    wound = f"set speed 10; {RUN} send quick-stop; encoder noisy 5; until rest 450; mend"
    restart = "until rest 1500; send reset; until idle 100; press jog 900; wait 400"
    assert "encoder loss" not in after("ko2-springs", f"{wound}; {restart}").summary


def test_the_uptime_wraps():
    assert after("ko2", "age 1000; wait 3000").counters.wraps["uptime"] == 1
