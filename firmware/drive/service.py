"""What the drive does between ticks. It knows no hardware, so it also runs on a desktop."""

import struct
from array import array

from knitcore import registers, signals
from knitcore.compat import const
from knitcore.modbus import BROADCAST, ModbusError, parse_request, read_reply
from knitcore.signals import S_FAULTS, S_STOPS, S_TRIP
from knitcore.sizes import S_SIZE

from . import server
from .interlock import Standstill, is_moving
from .journal import Journal
from .link import Link, elapsed
from .mailbox import Mailbox
from .scope import Scope
from .settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .link import Port
    from .settings import Check

# The slots of Service.board.
LOST_TICKS = const(0)
WORST_TICK = const(1)  # microseconds
FREE_HEAP = const(2)  # bytes

# The log is written once the machine has stood this long, and no more often than this; in ms.
_REST = const(300)
_WRITE_INTERVAL = const(2000)


class Service:
    """The tick's interrupt runs `tick(k[0], s)` and `sample(s, scope)`; the main loop runs `poll`.

    `check(raw)` may refuse, with a ParameterError, a set that the wiring cannot deliver.
    """

    def __init__(
        self, ports: "Sequence[Port]", folder: str, build: bytes = b"", check: "Check" = None
    ) -> None:
        self.recorder = Scope()  # first, while the heap is in one piece
        self.scope = self.recorder.memory
        self.s = array("i", bytes(4 * S_SIZE))
        self.board = array("i", (0, 0, 0))
        self.maintenance = False
        self.inject: Callable[[int], None] | None = None  # set by the virtual drive
        self._build = build
        self._standstill = Standstill(self.s)
        self.journal = Journal(folder)
        self.settings = Settings(folder, self._standstill, self.journal, check)
        self.k = self.settings.k
        self._links = [Link(port) for port in ports]
        self._mailbox = Mailbox(self.s)
        self._request = b""  # the one whose command the tick has yet to take
        self._now = -1
        self._seconds = self._milliseconds = 0
        self._write_delay = _REST
        self._faults = self._stops = 0

    def poll(self, now: int) -> None:
        """Serve the ports and keep the log. `now` is in milliseconds and wraps at 2**30."""
        self._keep_time(now)
        self._note_events()
        links, mailbox = self._links, self._mailbox
        if mailbox.command:
            self._finish_command(links[-1], now)
        for link in links:
            frame = None if mailbox.command else link.request(now)
            if frame and self._serve(link, frame, now):
                # It waits at the back, so that one port's commands cannot shut the other out.
                links.remove(link)
                links.append(link)
                break
        if mailbox.master:
            mailbox.watch_master(now, self.settings.options[registers.HOST_TIMEOUT])
        if self.journal.changed and not self._write_delay and self._is_idle():
            self._write_delay = _WRITE_INTERVAL
            try:
                with self._standstill:
                    self.flush()
            except ModbusError:
                pass  # it has just been started
        if self._standstill.for_good and self._is_idle():
            self.maintenance = True

    def report(self, bits: int, text: str) -> None:
        """Latch a fault of the firmware's own, which stops the machine, and log it."""
        self.s[S_TRIP] |= bits
        if text:
            self.journal.note_error(text)
        self._note_faults()

    def flush(self) -> None:
        """Write the log now. That stops the tick: the machine must stand, or its outputs be off."""
        self._note_faults()
        try:
            if self.journal.changed:
                self.journal.store()
        except OSError as error:
            self.journal.note_error(f"cannot write the log: {error}")

    def shut_down(self) -> None:
        """Hold the machine at rest until the board has reset for maintenance."""
        with self._standstill:
            self._standstill.for_good = True
            self.flush()

    def status(self) -> bytes:
        """The status registers, from one moment."""
        s = self.s[: signals.SIGNALS]
        settings = self.settings
        flags = (
            (registers.FLAG_PARAMETERS if settings.raw else 0)
            | (registers.FLAG_UNSAVED if settings.unsaved() else 0)
            | (registers.FLAG_HOST if self._mailbox.master else 0)
            | (registers.FLAG_VIRTUAL if self.inject else 0)
        )
        return struct.pack(
            registers.STATUS_FORMAT,
            registers.PRODUCT,
            registers.MAP_VERSION,
            self._build,
            flags,
            s[signals.S_STATE],
            s[S_FAULTS],
            s[signals.S_WARNINGS],
            s[signals.S_REFUSAL] if settings.raw else signals.R_NO_PARAMETERS,
            s[signals.S_INPUTS],
            settings.speed(s[signals.S_SPEED]),
            settings.speed(s[signals.S_REFERENCE]),
            settings.value("speed"),
            s[signals.S_MOTOR],
            s[signals.S_CLUTCH1],
            s[signals.S_CLUTCH2],
            s[signals.S_BRAKE],
            s[signals.S_AUX],
            s[signals.S_CONTACTOR],
            min(s[signals.S_HEAT], 0x7FFF),
            s[signals.S_ANGLE],
            s[signals.S_STARTS],
            s[S_STOPS],
            s[signals.S_STOP_CAUSE],
            abs(settings.speed(s[signals.S_STOP_SPEED])),
            s[signals.S_STOP_TICKS],
            settings.yarn(s[signals.S_STOP_COUNTS]),
            s[signals.S_TICKS],
            self._seconds,
            self.board[LOST_TICKS],
            self.board[WORST_TICK],
            self.board[FREE_HEAP],
            sum(link.framer.errors for link in self._links) & 0xFFFF,
        )

    def _serve(self, link: Link, frame: bytes, now: int) -> bool:
        """Answer a request. True if the answer waits for the tick to take a command."""
        broadcast = frame[0] == BROADCAST
        if not broadcast:
            link.heard = now
        try:
            address, count, words = parse_request(frame)
            if not words:
                if not broadcast:
                    link.answer(read_reply(frame, server.read(self, link, address, count)))
            elif command := server.write(self, link, address, words, broadcast):
                self._request = frame
                self._mailbox.post(command, now)
                return True
            else:
                link.confirm(frame)
        except ModbusError as error:
            link.refuse(frame, error)
        return False

    def _finish_command(self, link: Link, now: int) -> None:
        try:
            if self._mailbox.collect(link, now):
                link.confirm(self._request)
        except ModbusError as error:
            link.refuse(self._request, error)

    def _is_idle(self) -> bool:
        return not (self._mailbox.command or any(link.reply for link in self._links))

    def _keep_time(self, now: int) -> None:
        passed = elapsed(now, self._now) if self._now >= 0 else 0
        self._now = now
        self._milliseconds += passed
        if self._milliseconds >= 1000:
            self._seconds = (self._seconds + self._milliseconds // 1000) & signals.TICKS_MASK
            self._milliseconds %= 1000
        self._write_delay = max(self._write_delay - passed, _REST if is_moving(self.s) else 0)

    def _note_faults(self) -> None:
        s = self.s
        faults = s[S_TRIP] | s[S_FAULTS]  # in this order, since the tick moves one to the other
        if faults & ~self._faults:
            speed = self.settings.speed(s[signals.S_SPEED])
            self.journal.add_fault(self._seconds, faults & ~self._faults, speed)
        self._faults = faults

    def _note_events(self) -> None:
        self._note_faults()
        s, settings = self.s, self.settings
        if s[S_STOPS] == self._stops:
            return
        self._stops = s[S_STOPS]
        self.journal.add_stop(
            self._seconds,
            s[signals.S_STOP_CAUSE],
            settings.speed(s[signals.S_STOP_SPEED]),
            s[signals.S_STOP_TICKS],
            settings.yarn(s[signals.S_STOP_COUNTS]),
        )
        try:
            if settings.raw and not is_moving(s):
                settings.learn(s)
        except ModbusError as error:
            self.journal.note_error(error.args[1])
