from functools import cache

import pytest

from device.bench import Bench
from knitdrive._machine.load import load_machine
from knitdrive._planning import plan
from knitdrive._virtual.drive import VirtualDrive
from knitdrive._virtual.server import serve


@cache
def planned(name):
    machine = load_machine(name)
    return machine, plan(machine)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def ko2():
    """The machine and its planned parameters."""
    return planned("ko2")


@pytest.fixture
def virtual(request):
    with VirtualDrive(*planned(getattr(request, "param", "ko2"))) as drive:
        yield drive


@pytest.fixture
def drive(virtual):
    with virtual.connect() as client:
        yield client


@pytest.fixture
def url(virtual):
    with serve(virtual) as server:
        yield server.url


@pytest.fixture
def pty(virtual, tmp_path):
    pytest.importorskip("termios")
    with serve(virtual, link=tmp_path / "drive") as server:
        yield server.url
