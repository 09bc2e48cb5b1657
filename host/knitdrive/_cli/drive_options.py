"""How commands reach a drive."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from knitdrive._device.drive import Drive


def _option(flag: str, help: str, **more: Any) -> Any:
    return typer.Option(flag, help=help, rich_help_panel="Connection", **more)


Port = Annotated[
    str | None,
    _option(
        "--port",
        "A device such as COM3 or /dev/ttyACM0, or a pyserial URL. "
        "Without it, $KNITDRIVE_PORT or the only Pico.",
    ),
]
Unit = Annotated[int, _option("--unit", "The Modbus unit address.")]
Baud = Annotated[int, _option("--baud", "The baud rate, on RS-485.")]
Parity = Annotated[str, _option("--parity", "N, E or O, on RS-485.")]


def connect(port: str | None, unit: int, baud: int, parity: str) -> "Drive":
    """A drive that lets other commands at its port while it waits."""
    from knitdrive._device.drive import Drive

    drive = Drive(port, unit, baud, parity)
    # A connection to a URL is a port of its own, and slow to make again.
    drive._takes_turns = "://" not in drive._line.name
    return drive


@contextmanager
def until_interrupted() -> Iterator[None]:
    """A block that Ctrl-C, or a request to terminate, ends in good order."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGTERM, previous)
