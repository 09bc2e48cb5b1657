"""The PIO programs. The four state machines of PIO0 run them at the system clock."""

# The assembler supplies the names in these bodies.
# ruff: noqa: F821
# mypy: disable-error-code="name-defined, call-overload, untyped-decorator"

import rp2

METRONOME_OVERHEAD = 3  # cycles of a period outside the countdown


@rp2.asm_pio()
def metronome() -> None:
    """Raises an interrupt once a period. Unlike a Timer's, it does not wait for the collector."""
    pull()
    wrap_target()
    mov(x, osr)
    label("wait")
    jmp(x_dec, "wait")
    irq(rel(0))
    wrap()


@rp2.asm_pio(autopush=True, push_thresh=32)
def edge_counter() -> None:
    """Counts one encoder channel's edges: X falls when it leads the other channel, Y when it lags.

    One machine for each channel makes four counts a line, on any two pins. Chatter on an edge
    cancels. The tick reads both counters by making the machine execute two `in` instructions.
    """
    label("low")
    wait(1, pin, 0)
    jmp(pin, "rose_last")
    jmp(x_dec, "high")
    jmp("high")
    label("rose_last")
    jmp(y_dec, "high")
    label("high")
    wait(0, pin, 0)
    jmp(pin, "fell_first")
    jmp(y_dec, "low")
    jmp("low")
    label("fell_first")
    jmp(x_dec, "low")


@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def bus_direction() -> None:
    """Holds the RS-485 driver on from a start bit until half a bit after the last stop bit.

    It watches the TX pin itself, so neither the collector nor a clock's wrap can make it late.
    Y: the cycles of half a bit. OSR: those from a start bit to the middle of its last stop bit.
    """
    pull()
    mov(y, osr)
    pull()
    wait(1, pin, 0)
    wrap_target()
    set(pins, 0)
    wait(0, pin, 0)
    set(pins, 1)
    label("character")
    mov(x, osr)
    label("hold")
    jmp(x_dec, "hold")
    mov(x, y)
    label("watch")
    jmp(pin, "idle")
    jmp("character")
    label("idle")
    jmp(x_dec, "watch")
    wrap()
