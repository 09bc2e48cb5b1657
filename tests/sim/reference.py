"""The drive train solved by scipy, event by event. It shares no code with the simulator.

It takes a machine file's plain tables, with linear links and at most one clutch.
"""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

TICK = 1e-3
OVERLOAD = 1e-6  # N m past a contact's capacity at which its event fires
REVERSAL = 1e-9  # rad/s past zero


class Reference:
    """The state is the angles, the speeds, the motor's torque and three coil levels."""

    def __init__(self, tables, rtol=1e-9, method="DOP853", max_step=np.inf):
        self.tables, self.options = tables, {"rtol": rtol, "atol": rtol * 1e-2, "method": method}
        self.options["max_step"] = max_step  # solve_ivp misses an event that ends within a step
        names = [mass["name"] for mass in tables["mass"]]
        self.n, self.unit = len(names), dict(zip(names, np.eye(len(names)), strict=True))
        self.inertia = np.array([mass["inertia"] for mass in tables["mass"]])
        self.friction = np.array([mass.get("friction", 0.0) for mass in tables["mass"]])
        self.twists = np.array([self._across(link) for link in tables["link"]])
        self.stiffness = np.array([link["stiffness"] for link in tables["link"]])
        self.damping = np.array([link.get("damping", 0.0) for link in tables["link"]])
        self.motor, self.brake, self.clutch = map(tables.get, ("motor", "brake", "clutch"))
        self.coils = (self.clutch, self.clutch, self.brake)
        braked = self.unit[self.brake["mass"]] if self.brake else np.zeros(self.n)
        rubbing = (self.friction + braked) > 0
        # A row per contact: its slip from the speeds, and its capacity from the coil levels.
        self.slips, self.base = np.eye(self.n)[rubbing], self.friction[rubbing]
        self.gains = np.outer(braked[rubbing], [0, 0, self.brake["torque"] if self.brake else 0])
        if self.clutch:
            self.slips = np.vstack([self.slips, self._across(self.clutch)])
            self.base = np.append(self.base, 0.0)
            self.gains = np.vstack([self.gains, [*self.clutch["windings"], 0, 0][:3]])

    def _across(self, joint):
        return self.unit[joint["between"][0]] - self.unit[joint["between"][1]]

    def link_torques(self, y):
        """For one state, or for a row of states each."""
        angles, speeds = y[..., : self.n], y[..., self.n : 2 * self.n]
        return self.stiffness * (angles @ self.twists.T) + self.damping * (speeds @ self.twists.T)

    def _demand(self, y):
        if "curve" not in self.motor:
            return self.command[0] * self.motor["max_torque"]
        rpm = self.unit[self.motor["mass"]] @ y[self.n : 2 * self.n] * 30 / np.pi
        pieces = list(pairwise(self.motor["curve"]))
        (x0, y0), (x1, y1) = next((each for each in pieces if rpm < each[1][0]), pieces[-1])
        return self.command[0] * (y0 + (y1 - y0) * (rpm - x0) / (x1 - x0))

    def _capacities(self, y):
        return self.base + self.gains @ y[-3:].clip(0, 1)

    def _torques(self, y):
        drive = y[-4] if self.motor.get("lag") else self._demand(y)
        rubbing = (self.modes * self._capacities(y)) @ self.slips
        return drive * self.unit[self.motor["mass"]] - self.link_torques(y) @ self.twists - rubbing

    def _rates(self, _, y):
        rates = np.zeros(len(y))
        rates[: self.n] = y[self.n : 2 * self.n]
        rates[self.n : 2 * self.n] = self.mobility @ self._torques(y)
        if self.motor.get("lag"):
            rates[-4] = (self._demand(y) - y[-4]) / self.motor["lag"]
        for i, coil in enumerate(self.coils, -3):
            if coil and not (y[i] >= 1 and self.command[i] >= 1):
                rates[i] = (self.command[i] - y[i]) / coil[
                    "rise" if self.command[i] > y[i] else "fall"
                ]
        return rates

    def _margin(self, _, y):
        """Falls through zero when a slip reverses, or when some motion that is held breaks free."""
        slipping = (self.modes * (self.slips @ y[self.n : 2 * self.n]))[self.modes != 0]
        margin = slipping.min(initial=1.0) + REVERSAL
        if len(self.escapes):
            torques = self._torques(y)
            unbalanced = torques - self.inertia * (self.mobility @ torques)
            holding = abs(self.escapes @ self.slips.T) @ (self._capacities(y) * (self.modes == 0))
            margin = min(margin, (holding - abs(self.escapes @ unbalanced)).min() + OVERLOAD)
        return margin

    _margin.terminal, _margin.direction = True, -1

    def _constrain(self):
        stuck, free = self.slips[self.modes == 0], np.diag(1 / self.inertia)
        self.mobility = (
            free - free @ stuck.T @ np.linalg.pinv(stuck @ free @ stuck.T) @ stuck @ free
        )
        self.mobility[abs(self.mobility) < 1e-9] = 0.0
        escapes = list(np.eye(self.n))
        if self.clutch:
            escapes.append(abs(self.slips[-1]))
        self.escapes = np.array([each for each in escapes if (stuck @ each).any()])

    def _choose_modes(self, y):
        """Gauss's principle: the holding torques make the accelerations as small as they can."""
        speeds = y[self.n : 2 * self.n]
        self.modes[self.modes * (self.slips @ speeds) <= REVERSAL] = 0
        self._constrain()
        speeds[:] = self.mobility @ (self.inertia * speeds)
        resting = self.modes == 0
        if resting.any():
            weight, capacity = self.inertia**-0.5, self._capacities(y)[resting] + 1e-12
            rows, torques = self.slips[resting] * weight, self._torques(y) * weight
            held = lsq_linear(rows.T, torques, (-capacity, capacity), "bvls", tol=1e-14).x
            gain = rows @ (torques - held @ rows)
            self.modes[resting] = np.sign(gain) * (
                abs(gain) / (rows**2).sum(axis=1) > OVERLOAD / 1e3
            )
        self._constrain()

    def run(self, commands, duration, spacing=2e-5):
        """Rows of (motor, clutch1, clutch2, brake), one a tick; the last is held."""
        commands = np.array(commands, dtype=float)
        delays = [0.0, *(coil["delay"] if coil else 0.0 for coil in self.coils)]
        changes = np.argwhere(np.diff(commands, axis=0, prepend=0))
        edges = {round(tick * TICK + delays[i], 12) for tick, i in changes} | {0.0, duration}
        y, self.modes = np.zeros(2 * self.n + 4), np.zeros(len(self.slips))
        grid = np.linspace(0, duration, round(duration / spacing) + 1)
        states = np.zeros((len(grid), len(y)))
        for t, end in pairwise(sorted(edge for edge in edges if edge <= duration)):
            ticks = np.floor(((t + end) / 2 - np.array(delays)) / TICK).astype(int)
            self.command = commands[ticks.clip(0, len(commands) - 1), range(4)] * (ticks >= 0)
            while t < end:
                y[-3:] = y[-3:].clip(0, 1)
                self._choose_modes(y)
                piece = solve_ivp(
                    self._rates, (t, end), y, events=self._margin, dense_output=True, **self.options
                )
                inside = slice(
                    np.searchsorted(grid, t), np.searchsorted(grid, piece.t[-1], "right")
                )
                if len(grid[inside]):
                    states[inside] = piece.sol(grid[inside]).T
                t, y = piece.t[-1], piece.y[:, -1].copy()
        torques = self.link_torques(states)
        return SimpleNamespace(
            t=grid,
            angles=states[:, : self.n],
            speeds=states[:, self.n : 2 * self.n],
            torques=torques,
            peaks=abs(torques).max(axis=0),
        )
