"""What stands around the firmware's service: a flash in memory, and a Modbus master's checksum."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from pymodbus.framer import FramerRTU

from knitdrive._virtual.firmware import firmware_module


class PowerCut(BaseException):
    pass


class Flash:
    """Files in memory. The power fails once `budget` bytes are written."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.budget = float("inf")
        self.keeps_tail = False  # whether a torn file ends early, or in its old contents

    @contextmanager
    def open(self, path: str, mode: str) -> Iterator[io.BytesIO]:
        if mode == "rb" and path not in self.files:
            raise FileNotFoundError(path)
        file = io.BytesIO(self.files[path] if mode == "rb" else b"")
        yield file
        if mode == "wb":
            data = file.getvalue()
            size = int(min(len(data), self.budget))
            tail = self.files.get(path, b"")[size:] if self.keeps_tail else b""
            self.files[path] = data[:size] + (tail if size < len(data) else b"")
            self.budget -= size
            if not self.budget:
                raise PowerCut


@contextmanager
def memory_flash() -> Iterator[Flash]:
    flash, slots = Flash(), vars(firmware_module("slots"))
    slots["open"] = flash.open
    try:
        yield flash
    finally:
        del slots["open"]


def seal(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2)
