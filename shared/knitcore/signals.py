"""What the tick exchanges with the world: the first slots of its state array, and their codes."""

from knitcore.compat import const

FULL = const(4096)  # a command of 1.0
ONE = const(16384)  # the parameter max_speed, or a whole share
COUNT_MASK = const(0xFFFF)
TICKS_MASK = const(0x3FFFFFFF)

# Written before each tick.
S_COUNT = const(0)  # encoder count & COUNT_MASK
S_INPUTS = const(1)  # IN_ bits, as sampled: the tick debounces them
S_HOLD = const(2)  # while it is not 0, the machine may not leave standstill
# A mailbox: write the arguments, then S_COMMAND. The tick clears it.
S_COMMAND = const(3)
S_TRIP = const(4)  # F_ bits to latch; needs no command, and the tick clears it
S_PROBE_MOTOR = const(5)  # commands of an experiment, in FULL
S_PROBE_CLUTCH = const(6)
S_PROBE_BRAKE = const(7)
S_PROBE_TICKS = const(8)  # at most PROBE_TICKS

# Commands, in FULL. Coil commands exceed it by up to the coil's overdrive.
S_MOTOR = const(9)  # an inverter's torque, from -FULL; 0 or FULL for a mains motor
S_CLUTCH1 = const(10)
S_CLUTCH2 = const(11)
S_BRAKE = const(12)  # the coil's command: on a spring-applied brake, 0 brakes fully
S_AUX = const(13)  # the flywheel's clutch coil, or FULL to select a motor's low-speed winding
S_CONTACTOR = const(14)  # 0 or 1: the mains contactor, or the inverter's enable
S_LAMP = const(15)  # 0 or 1

# For display.
S_STATE = const(16)
S_FAULTS = const(17)  # latched F_ bits
S_WARNINGS = const(18)  # W_ bits
S_REFUSAL = const(19)  # R_ code: why the last command to move was refused
S_STEP = const(20)  # encoder counts in this tick
S_SPEED = const(21)  # measured, in ONE
S_REFERENCE = const(22)  # the speed that the profile asks for, in ONE
S_HEAT = const(23)  # the clutch's heat, in ONE of its limit
S_ANGLE = const(24)  # the main shaft's angle from the index, in ONE per turn; -1 until it is seen
S_TICKS = const(25)  # wraps at TICKS_MASK
S_STARTS = const(26)  # accepted commands to move; wraps at COUNT_MASK

# The stop in progress or, once S_STOPS has stepped, the last one.
S_STOPS = const(27)  # finished stops; wraps at COUNT_MASK
S_STOP_CAUSE = const(28)  # F_ bits; 0 for an ordinary stop
S_STOP_SPEED = const(29)  # at its beginning, in ONE
S_STOP_TICKS = const(30)
S_STOP_COUNTS = const(31)  # the knitting mass's estimated travel, in encoder counts
SIGNALS = const(32)

IN_START = const(1)
IN_STOP = const(2)  # at standstill it also resets faults
IN_JOG = const(4)
IN_YARN_OK = const(8)
IN_GUARD_OK = const(16)
IN_EMERGENCY_OK = const(32)
IN_INDEX = const(64)
IN_HEALTHY = const(56)

CMD_START = const(1)
CMD_STOP = const(2)
CMD_RESET = const(3)
CMD_JOG = const(4)  # from IDLE; moves for JOG_TICKS
CMD_JOG_ON = const(5)  # prolongs a jog by JOG_TICKS, and never starts one
CMD_INCH = const(6)  # creep to the parameter stop_angle
CMD_PROBE = const(7)  # from IDLE or RUNNING: hold the S_PROBE_ commands, then stop
CMD_QUICK_STOP = const(8)  # stop as for a yarn break, but latch no fault
JOG_TICKS = const(500)
PROBE_TICKS = const(5000)

IDLE = const(0)  # IDLE and FAULT are the only states at standstill
FAULT = const(1)
RUN_UP = const(2)
TENSION = const(3)
ACCELERATE = const(4)
RUNNING = const(5)
PROBING = const(6)
POSITIONING = const(7)
STOPPING = const(8)
BRAKING = const(9)
STATE_NAMES = (
    "idle",
    "fault",
    "motor run-up",
    "tensioning",
    "accelerating",
    "running",
    "probing",
    "positioning",
    "stopping",
    "braking",
)

F_YARN = const(1)
F_GUARD = const(2)
F_EMERGENCY = const(4)
F_STALL = const(8)
F_OVERSPEED = const(16)
F_ENCODER = const(32)
F_CLUTCH_SLIP = const(64)
F_OVERRUN = const(128)
F_HOST = const(256)  # this and the rest come from the firmware, through S_TRIP
F_FIRMWARE = const(512)
F_WATCHDOG = const(1024)
FAULT_NAMES = (
    "yarn break",
    "guard open",
    "emergency stop",
    "stall",
    "overspeed",
    "encoder loss",
    "clutch slip",
    "stop overrun",
    "host silent",
    "firmware error",
    "watchdog reset",
)

W_BRAKE_WEAR = const(1)
W_SPEED_LIMITED = const(2)
W_CLUTCH_HOT = const(4)
WARNING_NAMES = ("brake wear", "speed limited by the brake", "clutch hot")

R_NONE = const(0)
R_NO_PARAMETERS = const(1)
R_FAULT = const(2)
R_MOVING = const(3)
R_STOP_HELD = const(4)
R_CLUTCH_HOT = const(5)
R_TOO_FAST = const(6)
R_UNSUPPORTED = const(7)
R_BUSY = const(8)
REFUSAL_NAMES = (
    "",
    "the drive has no valid parameters",
    "a fault is latched",
    "the machine is still moving",
    "the stop button is held",
    "another start would overheat the clutch",
    "the brake cannot protect that speed",
    "this machine cannot do that",
    "the drive is writing its flash",
)
