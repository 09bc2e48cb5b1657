import re
import socket
import subprocess
import sys

import pytest

from knitdrive._device.drive import Drive
from support.dashboard import PATIENCE, ScriptedPage


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_a_virtual_machine_needs_no_hardware_and_ends_quietly():
    command = [sys.executable, "-m", "knitdrive", "live", "--virtual", "ko2", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", run.stdout.readline())[0]
            with ScriptedPage(url) as page, Drive(run.stdout.readline().split()[-1]) as drive:
                page.ask("start")
                drive.wait("running")
                run.terminate()
                assert run.communicate(timeout=PATIENCE) == ("", "")
        finally:
            run.kill()
    assert run.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("--virtual", "ko2", "--machine", "ko2"), 2, "Drop --port and --machine"),
        (("--plant", "ko2"), 2, "need --virtual"),
        (("--virtual", "ko3"), 2, "no such file or bundled machine"),
    ],
)
def test_bad_flags_are_named(cli, arguments, status, words):
    run = cli("live", "--no-browser", *arguments)
    assert run.status == status and words in run.err


def test_a_missing_port_is_named(cli, tmp_path):
    run = cli("live", "--no-browser", "--port", tmp_path / "missing")
    assert run.status == 1 and "no such port" in run.err


def test_a_busy_http_port_is_named(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = taken.getsockname()[1]
        run = cli("live", "--no-browser", "--port", tmp_path / "missing", "--http-port", busy)
    assert run.status == 1 and "--http-port" in run.err
