"""Runs a virtual drive in real time, on a pty and on a loopback socket."""

import socket
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Protocol

from knitdrive._errors import DeviceError
from knitdrive._io.files import StrPath
from knitdrive._virtual.drive import VirtualDrive
from knitdrive._virtual.jack import Jack

_NAP = 0.001
_MOST_TICKS = 50  # between two looks at the ports
_MOST_LAG = 0.25  # seconds; a computer that was busy for longer slows the machine's time instead


class _Cable(Protocol):
    def carry(self) -> None:
        """Move bytes both ways without blocking."""


@dataclass(frozen=True)
class Server:
    urls: tuple[str, ...]
    _running: Future[None]

    @property
    def url(self) -> str:
        return self.urls[0]

    def watch(self, seconds: float) -> None:
        """Wait, and raise what has ended the server, if anything has."""
        if wait([self._running], seconds).done:
            self._running.result()


@contextmanager
def serve(
    virtual: VirtualDrive, link: StrPath | None = None, tcp_port: int | None = None
) -> Iterator[Server]:
    """Serve in a thread, at a pty linked from `link` and at a TCP port; 0 takes a free one."""
    with ExitStack() as stack:
        cables: list[_Cable] = []
        urls = []
        if tcp_port is not None or link is None:
            sockets = _Sockets(virtual, tcp_port or 0)
            stack.callback(sockets.close)
            cables.append(sockets)
            urls.append(sockets.url)
        if link is not None:
            from knitdrive._virtual.pty import linked_pty

            cables.append(stack.enter_context(linked_pty(virtual, link)))
            urls.insert(0, str(link))
        done = threading.Event()
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(_run, virtual, cables, done)
        stack.callback(done.set)
        yield Server(tuple(urls), running)
    running.result()


def _run(virtual: VirtualDrive, cables: list[_Cable], done: threading.Event) -> None:
    reached = time.monotonic()  # the moment that the simulation has come to
    while not done.is_set():
        now = time.monotonic()
        reached = max(reached, now - _MOST_LAG)
        ticks = min(int((now - reached) * 1000), _MOST_TICKS)
        reached += ticks / 1000
        with virtual.lock:
            for cable in cables:
                cable.carry()
            virtual.advance(ticks / 1000)
            for cable in cables:
                cable.carry()
        time.sleep(_NAP)


class _Sockets:
    """Each connection is a port of its own, with Modbus RTU frames as on a wire."""

    def __init__(self, virtual: VirtualDrive, port: int) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise DeviceError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another, or 0 for any."
            ) from None
        self._listener.setblocking(False)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._virtual = virtual
        self._jacks: dict[socket.socket, Jack] = {}

    def carry(self) -> None:
        for client, jack in list(self._jacks.items()):
            try:
                if jack.outbox:
                    del jack.outbox[: client.send(jack.outbox)]
                if not jack.room:
                    continue
                if data := client.recv(jack.room):
                    jack.inbox += data
                else:
                    self._hang_up(client)
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up(client)
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        if free := self._virtual.plug():
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._jacks[client] = free
        else:
            client.close()

    def close(self) -> None:
        for client in list(self._jacks):
            self._hang_up(client)
        self._listener.close()

    def _hang_up(self, client: socket.socket) -> None:
        self._jacks.pop(client).unplug()
        client.close()
