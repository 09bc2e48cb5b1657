"""What each parameter means. Only hosts import this: the board has no RAM to spare for it."""

from knitcore.parameters import HARMONICS, PARAMETERS, SCHEDULE_POINTS

HELP = {
    "speed": "Set speed; courses/s on a warp machine.",
    "max_speed": "Highest speed that the brake can protect.",
    "jog_speed": "Speed while jogging, inching and creeping to the stop angle.",
    "stop_ramp_time": "An ordinary stop or slow-down takes this long from max_speed.",
    "start_mode": "What starts the machine.",
    "counts_per_turn": "Encoder counts per motor turn, after quadrature.",
    "turns_per_metre": "Motor turns per metre of the cylinder's rim, or per course.",
    "yarn_per_count": "Yarn knitted per encoder count.",
    "yarn_budget": "Yarn that may be knitted after a break.",
    "deadline": "Time allowed for a stop. 0: that of a uniform stop over the whole budget.",
    "inertia": "Inertia that a start accelerates.",
    "friction": "Friction torque that a start overcomes.",
    "brake_inertia": "Inertia still coupled while braking.",
    "brake_friction": "Friction torque still coupled while braking.",
    "follower_frequency": "Frequency of the knitting mass swinging against the encoder.",
    "motor_torque": "Torque of an inverter at full reference, or of a mains motor at rest.",
    "motor_regen": "Braking torque that the inverter may give.",
    "motor_speed": "Speed at which a mains motor runs the machine.",
    "motor_knee": "Share of motor_speed at which a mains motor's torque starts to fall.",
    "drive_lag": "Mean delay from a command to the driving torque, the tick included.",
    "switch_speed": "Share of motor_speed at which a flywheel or low-speed winding drops out.",
    "run_up_time": "Wait for the motor to run up, a clutch to close or a brake to lift.",
    "tension_time": "Length of the tensioning stage; with slack_speed, its longest.",
    "tension_ramp": "Time for the torque to rise from zero to the friction torque.",
    "tension_level": "Share of the friction torque at which tensioning levels off.",
    "slack_speed": "Speed at which backlash is taken up while tensioning. 0: no limit.",
    "ramp_time": "Time to accelerate from rest to the set speed, before smoothing.",
    "smooth_time_1": "Acceleration is averaged over this time, to spare a mode of that period.",
    "smooth_time_2": "A second average, for another mode.",
    "speed_gain": "Bandwidth of the speed regulator. 0: no feedback.",
    "integral_time": "Integral time of the speed regulator.",
    "speed_filter": "Time constant of each of the speed estimate's two filters.",
    "ramp_speed": "A lower set speed is reached with the acceleration of this one.",
    "clutch_torque_1": "Capacity of the first winding. 0: no clutch.",
    "clutch_torque_2": "Capacity that the second winding adds.",
    "clutch_rise": "Time constant of a winding as it builds up.",
    "clutch_fall": "Time constant of a winding as it decays.",
    "clutch_overdrive": "Highest command to a winding, over its rated one.",
    "clutch_sheds": "Whether the clutch opens for braking, to shed the motor.",
    "engage_slip": "Slip, as a share of motor_speed, below which the clutch counts as locked.",
    "lock_time": "Time to raise a locked clutch from zero to full hold.",
    "heat_limit": "Heat that the clutch may hold.",
    "cooling_time": "Time constant of the clutch's cooling.",
    "brake_torque": "Torque of the brake at full level, when new.",
    "brake_delay": "Dead time of the brake's coil.",
    "brake_rise": "Time constant of the coil as it builds up.",
    "brake_fall": "Time constant of the coil as it decays.",
    "brake_overdrive": "Highest command to the coil, over its rated one.",
    "brake_spring": "Whether springs apply the brake and the coil lifts it.",
    "brake_gain": "Share of brake_torque that the brake still gives. The drive learns it.",
    "learning_rate": "Share of a loss of brake torque that one stop teaches. 0: no learning.",
    "learning_bias": "What a stop's energy balance reads for a brake as new.",
    "wear_warning": "A brake_gain below this raises the wear warning.",
    "bite_level": "Brake torque of the first stage, over the steady torque.",
    "bite_time": "Length of the first stage.",
    "dip_level": "Brake torque of the second stage, over the steady torque.",
    "dip_time": "Length of the second stage.",
    "ease_from": "Share of the speed at the break at which the brake starts to ease off.",
    "ease_to": "Share of ease_from at which it has eased to hold_level.",
    "hold_level": "Brake torque at the end of the stop, over the steady torque.",
    "brake_feedback": "Bandwidth with which the brake catches a machine ahead of its plan.",
    "brake_deadband": "Lead, as a share of max_speed, that the feedback ignores.",
    "still_time": "The machine is at rest once the encoder has stood this long.",
    "start_room": "Share of the scheduled room to aim for outside steady running.",
    "overspeed": "Excess over max_speed that is a fault.",
    "encoder_jump": "Change of speed in a tick, over max_speed, that means a failed encoder.",
    "stall_time": "Running this long below 80 % of the reference is a stall, or clutch slip.",
    "start_timeout": "A start that takes longer is a stall, or clutch slip.",
    "debounce_time": "A button must be steady for this long.",
    "shaft_ratio": "Motor turns per index pulse. 0: no index.",
    "position_stop": "Whether an ordinary stop ends at stop_angle.",
    "stop_angle": "Angle after the index at which to stop or inch.",
    "approach_angle": "Angle over which the machine slows from jog_speed to rest.",
    "park_level": "Share of the brake's torque that catches the shaft at stop_angle.",
}
for _n in range(1, SCHEDULE_POINTS + 1):
    HELP[f"schedule_speed_{_n}"] = f"Speed of point {_n}, as a share of max_speed."
    HELP[f"schedule_room_{_n}"] = (
        f"Share of the budget that the braking law aims for at point {_n}."
    )
for _n in range(1, HARMONICS + 1):
    HELP[f"ripple_torque_{_n}"] = f"Amplitude of harmonic {_n} at max_speed, over motor_torque."
    HELP[f"ripple_phase_{_n}"] = f"Phase of harmonic {_n}, a sine of the angle after the index."

CHOICES = {
    "start_mode": ("inverter", "clutch", "direct", "brake-drag", "flywheel", "two-speed"),
    "clutch_sheds": ("no", "yes"),
    "brake_spring": ("no", "yes"),
    "position_stop": ("no", "yes"),
}

_FIRST_ADDRESS = {
    100: "Speed",
    110: "Machine",
    140: "Motor",
    160: "Start",
    180: "Clutch",
    200: "Brake",
    220: "Stop profile",
    240: "Stop schedule",
    260: "Supervision",
    280: "Main shaft",
    300: "Ripple feed-forward",
}
GROUPS: dict[str, list[str]] = {title: [] for title in _FIRST_ADDRESS.values()}
for _parameter in PARAMETERS:
    _first = max(address for address in _FIRST_ADDRESS if address <= _parameter.address)
    GROUPS[_FIRST_ADDRESS[_first]].append(_parameter.name)
