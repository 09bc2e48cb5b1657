"""A pseudo-terminal that serial programs take for a drive's port. POSIX only."""

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from knitdrive._errors import DeviceError, InputError
from knitdrive._io.files import StrPath
from knitdrive._virtual.drive import VirtualDrive
from knitdrive._virtual.jack import Jack

if sys.platform == "win32":
    raise InputError("--link needs a pty, which Windows lacks. Use --port for a socket.")

import termios
import tty

_UNREAD = 1.0  # seconds after which an answer that nobody read is dropped, as a wire would


class Pty:
    def __init__(self, master: int, terminal: int, jack: Jack) -> None:
        self._master, self._terminal, self._jack = master, terminal, jack
        self._written: float | None = None

    def carry(self) -> None:
        jack = self._jack
        if self._written is not None and time.monotonic() - self._written > _UNREAD:
            termios.tcflush(self._terminal, termios.TCIFLUSH)
            self._written = None
        if jack.outbox:
            with suppress(BlockingIOError):
                os.write(self._master, jack.outbox)
            jack.outbox.clear()
            self._written = time.monotonic()
        with suppress(BlockingIOError):
            jack.inbox += os.read(self._master, jack.room)


@contextmanager
def linked_pty(virtual: VirtualDrive, link: StrPath) -> Iterator[Pty]:
    with ExitStack() as stack:
        jack = virtual.plug()
        if jack is None:
            raise DeviceError("All ports of the virtual drive are in use.")
        stack.callback(jack.unplug)
        # The terminal's end stays open here, or the pty would hang up between two clients.
        master, terminal = os.openpty()
        stack.callback(os.close, master)
        stack.callback(os.close, terminal)
        tty.setraw(terminal)
        os.set_blocking(master, False)
        path, device = Path(link), Path(os.ttyname(terminal))
        try:
            # A drive that was killed leaves its link behind. Anything else is the user's.
            if path.is_symlink() and re.fullmatch(r"/dev/(pts/|ttys)\d+", str(path.readlink())):
                path.unlink()
            path.symlink_to(device)
        except OSError as error:
            raise InputError(f"{link}: cannot make the link: {error.strerror}.") from None
        try:
            yield Pty(master, terminal, jack)
        finally:
            if path.is_symlink() and path.readlink() == device:
                path.unlink()
