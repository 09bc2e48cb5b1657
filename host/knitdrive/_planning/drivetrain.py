"""How the controller works a machine: its way of starting, and what turns at each time."""

import math
from itertools import pairwise

from knitdrive._errors import InputError, LimitError
from knitdrive._machine.machine import Machine
from knitdrive._machine.parts import RPM, Points
from knitdrive._planning.tolerances import Factors
from knitdrive._planning.train import Train

TICK = 0.001


class Drivetrain:
    """A machine that has every part which the controller needs."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.knitting = machine._need(machine.knitting, "[knitting]")
        self.motor = machine._need(machine.motor, "[motor]")
        self.brake = machine._need(machine.brake, "[brake]")
        self.encoder = machine._need(machine.encoder, "[encoder]")
        self.limits = machine._need(machine.limits, "[limits]")
        self.clutch = clutch = machine.clutch
        mass = self.knitting.mass
        flywheel = [machine.flywheel_clutch.between] if machine.flywheel_clutch else []
        self.running = Train(machine, mass, flywheel)
        for key in ("motor", "brake", "encoder"):
            if getattr(self, key).mass not in self.running.names:
                raise InputError(f"{machine._source}, {key}: it cannot be on the flywheel's side.")

        # The clutch may open only if that parts the motor from the brake and the encoder.
        driven = machine._coupled(mass, [clutch.between]) if clutch else self.running.names
        self.sheds = (
            self.motor.mass not in driven and {self.brake.mass, self.encoder.mass} <= driven
        )
        shed = [clutch.between] if clutch and self.sheds else []
        self.mode = self._choose_mode()
        overrunning = [
            link.between
            for link in machine.links
            if link.one_way
            and {link.between[0], self.brake.mass, self.encoder.mass}
            <= machine._coupled(mass, [link.between])
        ]
        self.stopping = Train(machine, mass, flywheel + shed + overrunning)
        opened = shed if self.mode == "clutch" else []
        self.starting = Train(machine, mass, opened + (flywheel if self.mode != "flywheel" else []))

    def _choose_mode(self) -> str:
        machine, source = self.machine, self.machine._source
        if self.motor.kind == "inverter":
            machine._need(self.motor.max_torque, "motor.max_torque")
            if machine.start:
                raise InputError(f"{source}, start: this table is for a mains motor.")
            return "inverter"
        parts = {"flywheel": machine.flywheel_clutch, "two-speed": self.motor.low_curve}
        if machine.start is None:
            fitted = next((mode for mode, part in parts.items() if part), "direct")
            return "clutch" if self.sheds else fitted
        if not parts.get(machine.start.mode, True):
            part = "[flywheel_clutch]" if machine.start.mode == "flywheel" else "motor.low_curve"
            raise InputError(f'{source}, start: mode "{machine.start.mode}" needs {part}.')
        return machine.start.mode

    @property
    def regulated(self) -> bool:
        """Whether the controller chooses the torque of a start."""
        return self.mode in ("inverter", "clutch", "brake-drag")

    @property
    def motor_torque(self) -> float:
        """The most that the motor gives."""
        if self.motor.curve:
            return max(torque for _, torque in self.motor.curve)
        return self.motor.max_torque or 0.0

    @property
    def drive_torque(self) -> float:
        """The most that reaches the machine in a start."""
        if self.clutch and self.mode == "clutch":
            return sum(self.clutch.windings)
        return self.motor_torque

    @property
    def driven_mass(self) -> str:
        """Where the regulated torque acts."""
        if self.clutch and self.mode == "clutch":
            return next(name for name in self.clutch.between if name in self.starting.names)
        return self.brake.mass if self.mode == "brake-drag" else self.motor.mass

    @property
    def drive_lag(self) -> float:
        """Mean seconds from a command until the driving torque has gone."""
        if self.clutch and self.mode == "clutch":
            return TICK + self.clutch.delay + self.clutch.fall
        return 1.5 * TICK + self.motor.lag

    def running_speed(self, set_speed: float, factors: Factors) -> float:
        """What a plant settles at: a mains motor's slip depends on its load."""
        if self.mode == "inverter":
            return set_speed
        load = factors.get("friction", 1) / factors.get("motor_torque", 1)
        try:
            return set_speed * self.mains_speed(load=load) / self.mains_speed()
        except LimitError:
            return set_speed  # it will not start, and the simulation will say so

    def mains_speed(self, curve: Points | None = None, load: float = 1.0) -> float:
        """The knitting speed at which a mains motor's torque has fallen to the friction."""
        curve, friction = curve or self.motor.curve or (), load * self.running.friction
        if curve[0][1] <= friction:
            raise LimitError(
                f"{self.machine._source}: the motor's starting torque of {curve[0][1]:g} N m "
                f"cannot overcome {friction:g} N m of friction."
            )
        spans = list(pairwise(curve))
        (a, high), (b, low) = next((s for s in spans if s[1][1] <= friction), spans[-1])
        rpm = a + (b - a) * (high - friction) / (high - low)
        return rpm * RPM / self.knitting.radians_per_metre

    @property
    def coasting_speed(self) -> float:
        """The knitting speed up to which friction alone stops a rigid machine in time."""
        knitting, slowing = self.knitting, self.stopping.friction / self.stopping.inertia
        if knitting.stop_time:
            return slowing * knitting.stop_time / knitting.radians_per_metre
        travel = knitting.yarn_budget(knitting.speed) / knitting.yarn_per_radian
        return math.sqrt(2 * slowing * travel) / knitting.radians_per_metre

    @property
    def counts_per_radian(self) -> float:
        return self.encoder.counts / math.tau
