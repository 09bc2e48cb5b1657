"""Coefficients of the start, the speed regulator and the clutch."""

from knitcore.coefficients import NANO, Coefficients
from knitcore.parameters import ParameterError
from knitcore.signals import ONE
from knitcore.slots import (
    CLUTCH,
    FINE,
    FINE_ONE,
    INVERTER,
    K_ACCEL,
    K_COOLING,
    K_DRAIN,
    K_DRAIN_TICKS,
    K_DROOP,
    K_FALL,
    K_FIRST,
    K_FRICTION,
    K_HEATING,
    K_INERTIA,
    K_INTEGRAL,
    K_JOG,
    K_LAG_TICKS,
    K_LOCK_RATE,
    K_LOCKED,
    K_MOTOR_SPEED,
    K_PER_WINDING_1,
    K_PER_WINDING_2,
    K_PROBE_SPEED,
    K_PROPORTIONAL,
    K_REGEN,
    K_RESTART_HEAT,
    K_RISE,
    K_RUN_UP_TICKS,
    K_SHEDS,
    K_SLACK,
    K_SMOOTH,
    K_SWITCH,
    K_TARGET,
    K_TENSION,
    K_TENSION_RATE,
    K_TENSION_TICKS,
    K_TOO_FAST,
    K_WINDING,
)


def derive_start(c: Coefficients, protected: int) -> None:
    """`protected` is the highest speed, in ONE, that the brake can protect as it is now."""
    drive = c.drive_torque
    if c["friction"] >= drive:
        raise ParameterError("friction", "more than the motor or clutch can drive")
    friction = c["friction"] * ONE // drive
    c.k[K_FRICTION] = friction
    c.k[K_TENSION] = friction * c["tension_level"] // 1000
    c.limit(K_TENSION_RATE, (friction << FINE) // c["tension_ramp"] + 1)
    c.k[K_RUN_UP_TICKS] = c["run_up_time"]
    c.k[K_TENSION_TICKS] = c["tension_time"]
    if c["slack_speed"]:
        c.limit(K_SLACK, max(c.speed("slack_speed") // 10, 1))

    target = min(c["speed"] * FINE_ONE // c["max_speed"], protected << FINE)
    c.k[K_TARGET] = target
    c.k[K_JOG] = min(c["jog_speed"] * FINE_ONE // c["max_speed"], target)
    ramp = max(target, c["ramp_speed"] * FINE_ONE // c["max_speed"])
    c.limit(K_RISE, ramp // c["ramp_time"] + 1)
    c.limit(K_FALL, FINE_ONE // c["stop_ramp_time"] + 1)
    c.k[K_SMOOTH] = c["smooth_time_1"]
    c.k[K_SMOOTH + 1] = c["smooth_time_2"]

    momentum = c.momentum(c["inertia"])
    c.gain(K_INERTIA, momentum, NANO * drive << 8, "inertia")
    c.gain(K_ACCEL, NANO * drive << FINE, momentum, "inertia")
    gain, per = momentum * c["speed_gain"], NANO * drive * 400_000
    c.gain(K_PROPORTIONAL, gain, per, "speed_gain")
    c.gain(K_INTEGRAL, gain << FINE, per * c["integral_time"], "integral_time")
    c.limit(K_LAG_TICKS, (c["drive_lag"] + 5) // 10)

    if c["start_mode"] == INVERTER:
        c.limit(K_REGEN, -(c["motor_regen"] * ONE // drive))
        c.k[K_PROBE_SPEED] = protected * 9 // 10
        c.k[K_LOCKED] = -2 * ONE
    else:
        _derive_mains(c, protected)
    c.k[K_RESTART_HEAT] = 2 * ONE
    if c["clutch_torque_1"]:
        _derive_clutch(c)


def _derive_mains(c: Coefficients, protected: int) -> None:
    if abs(c["speed"] - c["motor_speed"]) * 50 > c["motor_speed"]:
        raise ParameterError("speed", "a mains motor runs only at motor_speed")
    running = c.speed("motor_speed")
    c.put(K_MOTOR_SPEED, running, "motor_speed")
    c.k[K_TOO_FAST] = int(c.speed("speed") > protected)
    c.k[K_PROBE_SPEED] = 2 * ONE - 1
    c.k[K_SWITCH] = running * c["switch_speed"] // 1000
    c.k[K_LOCKED] = running * (1000 - c["engage_slip"]) // 1000
    c.k[K_LOCK_RATE] = FINE_ONE // c["lock_time"]
    falling = max(running * (1000 - c["motor_knee"]) // 1000, 2)
    c.gain(K_DROOP, ONE - c.k[K_FRICTION], falling, "motor_knee")


def _derive_clutch(c: Coefficients) -> None:
    whole, first, second = c.clutch_torque, c["clutch_torque_1"], c["clutch_torque_2"]
    winding = max(first * ONE // whole, 1)
    c.k[K_WINDING] = winding
    c.k[K_FIRST] = min(winding, c.k[K_TENSION])
    c.gain(K_PER_WINDING_1, ONE + 2, winding, "clutch_torque_1")  # rounds a full winding up
    if second:
        c.gain(K_PER_WINDING_2, ONE + 2, max(ONE - winding, 1), "clutch_torque_2")
    c.k[K_SHEDS] = c["clutch_sheds"]
    if c["start_mode"] == CLUTCH:
        _derive_heat(c)
    elif c["clutch_sheds"] and c["inertia"] > c["brake_inertia"]:
        drain = max(c["brake_friction"] // 2, whole // 50, 1)
        c.limit(K_DRAIN, drain * ONE // whole)
        shed = c.momentum(c["inertia"] - c["brake_inertia"]) * c["speed"] // c["max_speed"]
        c.put(K_DRAIN_TICKS, shed * 5 // (4 * NANO * drain), "clutch_sheds")


def _derive_heat(c: Coefficients) -> None:
    # A raw torque slipping at max_speed for a tick makes `power` / 1e21 J.
    power, limit = c.momentum(1_000_000), c["heat_limit"] * NANO * NANO * 1000
    c.gain(K_HEATING, c.clutch_torque * power * ONE, limit, "heat_limit")
    c.gain(K_COOLING, ONE, c["cooling_time"] * 1000, "cooling_time")
    # A start slips at the motor's speed while tensioning, and at half of it on average after.
    running = c.k[K_MOTOR_SPEED]
    ticks = 2 * c["tension_time"] + c["ramp_time"] + c["smooth_time_1"] + c["smooth_time_2"]
    impulse = c["friction"] * ticks + c.momentum(c["inertia"]) * running // (ONE * NANO)
    c.limit(K_RESTART_HEAT, ONE - impulse * power * running * 11 // (20 * limit))
