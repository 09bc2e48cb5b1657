"""From a parameter set to the tick's coefficients. This allocates: keep it out of the interrupt."""

from array import array

from knitcore.coefficients import NANO, Coefficients
from knitcore.derive_shaft import derive_shaft
from knitcore.derive_start import derive_start
from knitcore.derive_stop import derive_stop, protected_speed
from knitcore.parameters import PARAMETERS, ParameterError
from knitcore.ranges import RANGES
from knitcore.signals import ONE, W_BRAKE_WEAR, W_SPEED_LIMITED
from knitcore.slots import (
    CLUTCH,
    FINE_ONE,
    K_DEBOUNCE,
    K_FILTER,
    K_JOG,
    K_JUMP,
    K_MODE,
    K_OVERSPEED,
    K_STALL_TICKS,
    K_START_TICKS,
    K_STEP,
    K_STOP_TICKS,
    K_VALID,
    K_WARNINGS,
    WINDING_1,
)


def derive(raw: "list[int] | tuple[int, ...]") -> "array[int]":
    """Raises ParameterError for a value out of range, or a set that does not hang together."""
    for index, parameter in enumerate(PARAMETERS):
        if not parameter.low <= raw[index] <= parameter.high:
            raise ParameterError(parameter.name, "outside its range")
    c = Coefficients(raw)
    if c["speed"] > c["max_speed"]:
        raise ParameterError("speed", "above max_speed, the highest that the brake can protect")
    if c["clutch_torque_1"] == 0 and (c.clutch_torque or c["start_mode"] == CLUTCH):
        raise ParameterError("clutch_torque_1", "a clutch needs its first winding")
    c.k[K_MODE] = c["start_mode"]
    _derive_sensing(c)
    for coil in range(4):
        c.coil(coil, "clutch" if coil >= WINDING_1 else "brake")
    protected = protected_speed(c)
    derive_start(c, protected)
    derive_stop(c)
    derive_shaft(c)
    _derive_supervision(c, protected)
    # Whatever this machine does not use takes a harmless value within its range.
    k = c.k
    for slot, (low, high) in RANGES.items():
        if not low <= k[slot] <= high:
            c.limit(slot, k[slot])
    k[K_VALID] = 1
    return k


def _derive_sensing(c: Coefficients) -> None:
    per_count = ONE * NANO * 100 // c.count_rate
    if per_count < 4:
        raise ParameterError("counts_per_turn", "more than 4 million counts a second at max_speed")
    if per_count >= 8 * ONE:
        raise ParameterError("counts_per_turn", "fewer than 125 counts a second at max_speed")
    c.gain(K_STEP, ONE * NANO * 100, c.count_rate, "counts_per_turn")
    c.limit(K_FILTER, 2560 // (10 + c["speed_filter"]))
    c.limit(K_JUMP, c.share("encoder_jump") + 2 * per_count)


def _derive_supervision(c: Coefficients, protected: int) -> None:
    c.k[K_OVERSPEED] = ONE + c.share("overspeed")
    c.k[K_STALL_TICKS] = c["stall_time"]
    c.k[K_START_TICKS] = c["start_timeout"] * 10
    c.k[K_DEBOUNCE] = c["debounce_time"]
    ramp = c["stop_ramp_time"] + c["smooth_time_1"] + c["smooth_time_2"]
    ticks = 2 * (ramp + c["tension_ramp"] + c["still_time"]) + 2000
    if c["shaft_ratio"]:
        # Reaching the stop angle can take over two turns at the creep speed.
        creep = max(c.k[K_JOG] * c.turn_rate, 1)
        ticks += c["ramp_time"] + 4_000_000 * c["shaft_ratio"] * FINE_ONE // creep
    c.limit(K_STOP_TICKS, ticks)
    if c.speed("speed") > protected:
        c.k[K_WARNINGS] = W_BRAKE_WEAR | W_SPEED_LIMITED
    elif c["brake_gain"] < c["wear_warning"]:
        c.k[K_WARNINGS] = W_BRAKE_WEAR
