"""Planning the start: its stages, and the slowest ramp that is still in time."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from knitdrive._machine.parts import RPM, Coil
from knitdrive._planning.drivetrain import TICK, Drivetrain
from knitdrive._planning.facts import Values, clipped
from knitdrive._planning.parameters import Parameters
from knitdrive._planning.search import highest_passing
from knitdrive._sim.cycle import Start, run_start
from knitdrive._sim.rig import Rig

_APPROACH = math.radians(60)
IN_TIME = 0.985  # of the limit


def first_start(drive: Drivetrain, speed: float, max_speed: float) -> Values:
    """From the modes alone; `ramp_time` is a guess."""
    limit, train = drive.limits.start_time, drive.starting
    periods = [*train.periods, TICK, TICK]
    # On a stiff drive whole multiples of a period cost little, and forgive a wrong stiffness.
    first, second = (each * max(round(0.04 * limit / each), 1) for each in periods[:2])
    squeeze = min(0.4 * limit / (first + second), 1)
    ramp = min(max(0.7 * periods[0], 0.06 * limit), 0.2 * limit)
    run_up = _run_up_time(drive)
    values = clipped(
        run_up_time=run_up,
        tension_ramp=ramp,
        tension_time=0.9 * ramp if drive.regulated else _free_run_time(drive),
        tension_level=90,
        smooth_time_1=first * squeeze,
        smooth_time_2=second * squeeze,
        ramp_time=0.6 * limit,
        start_timeout=2 * limit + run_up + 1,
        stall_time=max(0.5, 2 * periods[0]),
    )
    if train.backlash and drive.regulated:
        # Cross the gaps in a fifth of the time, or faster if the knock at the end stays light.
        crossing = train.backlash / (0.2 * limit)
        light = 0.3 * train.friction / (train.inertia * max(train.frequencies))
        values |= clipped(slack_speed=max(crossing, light) / drive.knitting.radians_per_metre)
    return values | _ordinary_stop(drive, speed, max_speed)


def _ordinary_stop(drive: Drivetrain, speed: float, max_speed: float) -> Values:
    train, per_metre = drive.starting, drive.knitting.radians_per_metre
    # Slower than coasting keeps the links taut, unless that would take twice as long as a start.
    slowing = max(
        0.6 * train.friction / train.inertia, speed * per_metre / (2 * drive.limits.start_time)
    )
    slowing = min(slowing, 0.5 * (train.friction + drive.brake.torque) / train.inertia)
    jog = speed / 10
    if drive.knitting.kind == "warp":
        approach = _APPROACH * drive.knitting.ratio
        jog = min(jog, math.sqrt(slowing * approach) / per_metre, 8 * approach / per_metre)
    return clipped(
        stop_ramp_time=max_speed * per_metre / slowing,
        jog_speed=jog,
        approach_angle=math.degrees(_APPROACH),
    )


def _closing_time(coil: Coil | None) -> float:
    if coil is None:
        return 0.0
    return coil.delay + coil.rise * math.log(coil.overdrive / (coil.overdrive - 0.97))


def _run_up_time(drive: Drivetrain) -> float:
    brake = drive.brake
    waits = [_closing_time(brake) * (brake.spring_applied != (drive.mode == "brake-drag"))]
    if drive.mode == "clutch":
        shed = drive.running.inertia - drive.starting.inertia
        waits.append(
            _motor_time(drive, shed, 0.8 * drive.knitting.shaft_speed(drive.mains_speed()))
        )
    else:
        waits.append(_closing_time(drive.clutch))
    if drive.mode == "flywheel":
        waits.append(_closing_time(drive.machine.flywheel_clutch))
    return max(waits)


def _motor_time(drive: Drivetrain, inertia: float, speed: float) -> float:
    """For a mains motor to bring a bare inertia to `speed` rad/s."""
    rpms, torques = zip(*(drive.motor.curve or ()), strict=True)
    torque = np.interp(np.linspace(0, speed / RPM), rpms, torques).clip(min=torques[0] / 10)
    return drive.motor.lag + inertia * speed * float(np.mean(1 / torque))


def _free_run_time(drive: Drivetrain) -> float:
    """How long a motor switched straight on may run before the encoder must follow."""
    wait = 3 * drive.motor.lag + max(drive.starting.periods or [0]) / 2
    wait += math.sqrt(2 * drive.starting.backlash * drive.starting.inertia / drive.motor_torque)
    if shoes := drive.machine.centrifugal_clutch:
        wait += _motor_time(drive, drive.running.inertia, shoes.speed * RPM)
    return wait


def try_start(rig: Rig, parameters: Parameters) -> Start:
    """`rig` is at rest, and stays so."""
    return run_start(rig.copy(parameters._coefficients()), parameters["speed"])


def fit_ramp(drive: Drivetrain, parameters: Parameters, rigs: Sequence[Rig]) -> Parameters:
    """The longest ramp that starts each rig in time. Of a late one, only the first counts."""
    if not drive.regulated:
        return parameters
    limit = drive.limits.start_time

    def in_time(rig: Rig, ramp: float) -> bool:
        start = try_start(rig, parameters.replace(**clipped(ramp_time=ramp)))
        return start.time <= IN_TIME * limit and not start.faults

    # No quicker than the drive can follow
    train = drive.starting
    surplus = min(drive.drive_torque, drive.motor_torque) - train.friction
    quickest = train.inertia * drive.knitting.shaft_speed(parameters["speed"]) / surplus
    ramp = max(limit, quickest)
    for rig in rigs:
        found = highest_passing(partial(in_time, rig), quickest, ramp, limit / 400)
        if found is None and rig is rigs[0]:
            return parameters.replace(**clipped(ramp_time=quickest))
        ramp = found or ramp
    return parameters.replace(**clipped(ramp_time=ramp))
