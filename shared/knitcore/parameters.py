"""The one table of parameters. A set of them, "raw", is a list of integers in the table's order."""

SCHEDULE_POINTS = 8
HARMONICS = 8
_WIDE = 0x3FFFFFFF  # the largest small integer on the board


class Parameter:
    """A value is raw * scale, in `unit`. `low`, `high` and `default` are raw."""

    def __init__(
        self,
        name: str,
        address: int,
        words: int,
        unit: str,
        scale: float,
        low: int,
        high: int,
        default: int,
        live: bool,
    ) -> None:
        self.name = name
        self.address = address
        self.words = words
        self.unit = unit
        self.scale = scale
        self.low = low
        self.high = high
        self.default = default
        self.live = live  # may change while the machine moves


class ParameterError(ValueError):
    """Takes the parameter's name and what is wrong with it."""

    @property
    def name(self) -> str:
        return str(self.args[0])

    @property
    def reason(self) -> str:
        return str(self.args[1])


# Addresses are a promise to PLC programs and stored settings: never move or reuse one.
PARAMETERS = (
    # Speed
    Parameter("speed", 100, 1, "m/s", 0.001, 10, 50000, 500, True),
    Parameter("max_speed", 101, 1, "m/s", 0.001, 10, 50000, 1000, False),
    Parameter("jog_speed", 102, 1, "m/s", 0.001, 1, 50000, 100, True),
    Parameter("stop_ramp_time", 103, 1, "s", 0.001, 64, 60000, 1000, True),
    # Machine
    Parameter("start_mode", 110, 1, "", 1, 0, 5, 0, False),
    Parameter("counts_per_turn", 111, 2, "", 1, 4, 1_048_576, 4096, False),
    Parameter("turns_per_metre", 113, 2, "1/m", 1e-5, 1, _WIDE, 1_500_000, False),
    Parameter("yarn_per_count", 115, 2, "m", 1e-9, 1, _WIDE, 50000, False),
    Parameter("yarn_budget", 117, 2, "m", 1e-5, 1, _WIDE, 16000, False),
    Parameter("deadline", 119, 1, "s", 0.001, 0, 20000, 0, False),
    Parameter("inertia", 120, 2, "kg m^2", 1e-6, 1, _WIDE, 100000, False),
    Parameter("friction", 122, 2, "N m", 0.001, 0, 100_000_000, 20000, False),
    Parameter("brake_inertia", 124, 2, "kg m^2", 1e-6, 1, _WIDE, 100000, False),
    Parameter("brake_friction", 126, 2, "N m", 0.001, 0, 100_000_000, 20000, False),
    Parameter("follower_frequency", 128, 1, "Hz", 0.01, 50, 7500, 7500, False),
    # Motor
    Parameter("motor_torque", 140, 2, "N m", 0.001, 1, 100_000_000, 50000, False),
    Parameter("motor_regen", 142, 2, "N m", 0.001, 0, 100_000_000, 0, False),
    Parameter("motor_speed", 144, 1, "m/s", 0.001, 0, 50000, 0, False),
    Parameter("motor_knee", 145, 1, "%", 0.1, 0, 990, 750, False),
    Parameter("drive_lag", 146, 1, "s", 0.0001, 10, 25000, 65, False),
    Parameter("switch_speed", 147, 1, "%", 0.1, 10, 990, 900, True),
    # Start
    Parameter("run_up_time", 160, 1, "s", 0.001, 0, 60000, 0, True),
    Parameter("tension_time", 161, 1, "s", 0.001, 0, 60000, 100, True),
    Parameter("tension_ramp", 162, 1, "s", 0.001, 1, 60000, 100, True),
    Parameter("tension_level", 163, 1, "%", 0.1, 0, 1000, 950, True),
    Parameter("slack_speed", 164, 1, "m/s", 0.0001, 0, 60000, 0, True),
    Parameter("ramp_time", 165, 1, "s", 0.001, 20, 60000, 1000, True),
    Parameter("smooth_time_1", 166, 1, "s", 0.001, 1, 1000, 50, False),
    Parameter("smooth_time_2", 167, 1, "s", 0.001, 1, 1000, 30, False),
    Parameter("speed_gain", 168, 1, "1/s", 0.01, 0, 30000, 1000, True),
    Parameter("integral_time", 169, 1, "s", 0.001, 10, 60000, 400, True),
    Parameter("speed_filter", 170, 1, "s", 0.0001, 10, 1000, 30, False),
    Parameter("ramp_speed", 171, 1, "m/s", 0.001, 0, 50000, 0, True),
    # Clutch
    Parameter("clutch_torque_1", 180, 2, "N m", 0.001, 0, 100_000_000, 0, False),
    Parameter("clutch_torque_2", 182, 2, "N m", 0.001, 0, 100_000_000, 0, False),
    Parameter("clutch_rise", 184, 1, "s", 0.0001, 0, 20000, 300, False),
    Parameter("clutch_fall", 185, 1, "s", 0.0001, 0, 20000, 60, False),
    Parameter("clutch_overdrive", 186, 1, "", 0.01, 100, 700, 100, False),
    Parameter("clutch_sheds", 187, 1, "", 1, 0, 1, 1, False),
    Parameter("engage_slip", 188, 1, "%", 0.1, 1, 200, 50, True),
    Parameter("lock_time", 189, 1, "s", 0.001, 1, 10000, 300, True),
    Parameter("heat_limit", 190, 2, "J", 1, 1, 100_000_000, 20000, False),
    Parameter("cooling_time", 192, 1, "s", 1, 1, 7200, 120, False),
    # Brake
    Parameter("brake_torque", 200, 2, "N m", 0.001, 1, 100_000_000, 150000, False),
    Parameter("brake_delay", 202, 1, "s", 0.0001, 0, 2500, 40, False),
    Parameter("brake_rise", 203, 1, "s", 0.0001, 0, 20000, 200, False),
    Parameter("brake_fall", 204, 1, "s", 0.0001, 0, 20000, 60, False),
    Parameter("brake_overdrive", 205, 1, "", 0.01, 100, 700, 100, False),
    Parameter("brake_spring", 206, 1, "", 1, 0, 1, 0, False),
    Parameter("brake_gain", 207, 1, "%", 0.1, 400, 1100, 1000, False),
    Parameter("learning_rate", 208, 1, "%", 0.1, 0, 1000, 500, True),
    Parameter("learning_bias", 209, 1, "%", 0.1, 200, 5000, 1000, True),
    Parameter("wear_warning", 210, 1, "%", 0.1, 400, 1000, 850, True),
    # Stop profile
    Parameter("bite_level", 220, 1, "%", 0.1, 0, 4000, 1000, True),
    Parameter("bite_time", 221, 1, "s", 0.001, 0, 2000, 0, True),
    Parameter("dip_level", 222, 1, "%", 0.1, 0, 4000, 1000, True),
    Parameter("dip_time", 223, 1, "s", 0.001, 0, 2000, 0, True),
    Parameter("ease_from", 224, 1, "%", 0.1, 0, 1000, 0, True),
    Parameter("ease_to", 225, 1, "%", 0.1, 0, 1000, 0, True),
    Parameter("hold_level", 226, 1, "%", 0.1, 0, 1000, 1000, True),
    Parameter("brake_feedback", 227, 1, "1/s", 0.01, 0, 20000, 3000, True),
    Parameter("brake_deadband", 228, 1, "%", 0.01, 0, 5000, 150, True),
    Parameter("still_time", 229, 1, "s", 0.001, 10, 10000, 100, True),
    # Stop schedule
    Parameter("schedule_speed_1", 240, 1, "%", 0.01, 0, 10000, 1250, True),
    Parameter("schedule_speed_2", 241, 1, "%", 0.01, 0, 10000, 2500, True),
    Parameter("schedule_speed_3", 242, 1, "%", 0.01, 0, 10000, 3750, True),
    Parameter("schedule_speed_4", 243, 1, "%", 0.01, 0, 10000, 5000, True),
    Parameter("schedule_speed_5", 244, 1, "%", 0.01, 0, 10000, 6250, True),
    Parameter("schedule_speed_6", 245, 1, "%", 0.01, 0, 10000, 7500, True),
    Parameter("schedule_speed_7", 246, 1, "%", 0.01, 0, 10000, 8750, True),
    Parameter("schedule_speed_8", 247, 1, "%", 0.01, 0, 10000, 10000, True),
    Parameter("schedule_room_1", 248, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_2", 249, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_3", 250, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_4", 251, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_5", 252, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_6", 253, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_7", 254, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("schedule_room_8", 255, 1, "%", 0.01, 500, 15000, 8500, True),
    Parameter("start_room", 256, 1, "%", 0.1, 100, 1000, 950, True),
    # Supervision
    Parameter("overspeed", 260, 1, "%", 0.1, 10, 500, 80, False),
    Parameter("encoder_jump", 261, 1, "%", 0.1, 10, 4000, 250, False),
    Parameter("stall_time", 262, 1, "s", 0.001, 10, 10000, 500, False),
    Parameter("start_timeout", 263, 1, "s", 0.01, 10, 30000, 500, False),
    Parameter("debounce_time", 264, 1, "s", 0.001, 1, 200, 20, False),
    # Main shaft
    Parameter("shaft_ratio", 280, 2, "", 1e-5, 0, _WIDE, 0, False),
    Parameter("position_stop", 282, 1, "", 1, 0, 1, 0, True),
    Parameter("stop_angle", 283, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("approach_angle", 284, 1, "deg", 0.01, 100, 30000, 6000, True),
    Parameter("park_level", 285, 1, "%", 0.1, 0, 1000, 300, True),
    # Ripple feed-forward
    Parameter("ripple_torque_1", 300, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_2", 301, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_3", 302, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_4", 303, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_5", 304, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_6", 305, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_7", 306, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_torque_8", 307, 1, "%", 0.01, 0, 40000, 0, True),
    Parameter("ripple_phase_1", 308, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_2", 309, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_3", 310, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_4", 311, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_5", 312, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_6", 313, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_7", 314, 1, "deg", 0.01, 0, 35999, 0, True),
    Parameter("ripple_phase_8", 315, 1, "deg", 0.01, 0, 35999, 0, True),
)
INDEX = {parameter.name: index for index, parameter in enumerate(PARAMETERS)}
