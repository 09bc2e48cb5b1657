"""Keeps the machine at rest while the flash is written or its parameters are exchanged."""

from array import array

from knitcore.modbus import DEVICE_BUSY, ModbusError
from knitcore.signals import FAULT, R_MOVING, REFUSAL_NAMES, S_HOLD, S_STATE


def is_moving(s: "array[int]") -> bool:
    return s[S_STATE] > FAULT


class Standstill:
    """A `with` block that is refused while the machine moves, and in which nothing can start it."""

    def __init__(self, s: "array[int]") -> None:
        self._s = s
        self.for_good = False

    def __enter__(self) -> None:
        s = self._s
        if not is_moving(s):
            # Look again with the hold set: a button may have started the machine in between.
            s[S_HOLD] = 1
            if not is_moving(s):
                return
            s[S_HOLD] = 0
        raise ModbusError(DEVICE_BUSY, REFUSAL_NAMES[R_MOVING])

    def __exit__(self, *_: object) -> None:
        if not self.for_good:
            self._s[S_HOLD] = 0
