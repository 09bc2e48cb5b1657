"""Runs a script beside the board's sources under MicroPython's unix port."""

import importlib.util
import platform
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from knitdrive._errors import InputError, KnitdriveError

WORD_BITS = 8 * struct.calcsize("P")
_MODULE = "micropython_unix"
# Left to itself, this port prints a traceback on standard output, where it would pass for a reply.
_LAUNCHER = """
import sys
try:
    import script
except BaseException as error:
    sys.print_exception(error, sys.stderr)
"""


class Interpreter:
    """The pipes to a running script."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout and process.stderr
        self._input, self._output, self._errors = process.stdin, process.stdout, process.stderr

    def exchange(self, request: bytes, reply_size: int) -> bytes:
        """Send a request, which the script must read whole before it replies."""
        with suppress(BrokenPipeError):  # the short reply below reports why
            self._input.write(request)
            self._input.flush()
        reply = self._output.read(reply_size)
        if len(reply) < reply_size:
            reason = self._errors.read().decode(errors="replace").strip()
            raise KnitdriveError(f"MicroPython stopped: {reason or 'it gave no reason'}")
        return reply


@contextmanager
def run_script(script: str, sources: Mapping[str, str]) -> Iterator[Interpreter]:
    if importlib.util.find_spec(_MODULE) is None:
        raise InputError(
            "MicroPython is not installed. On Linux or macOS, run: "
            "pip install 'knitdrive[micropython]'"
        )
    # On 64-bit ARM the port has no viper, and runs the same functions as bytecode.
    has_viper = platform.machine().lower() not in ("arm64", "aarch64")
    with tempfile.TemporaryDirectory(prefix="knitdrive-") as folder:
        for name, source in {**sources, "script.py": script, "main.py": _LAUNCHER}.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = source if has_viper else _as_bytecode(source)
            path.write_text(text, encoding="utf-8")
        pipe = subprocess.PIPE
        command = [sys.executable, "-m", _MODULE, "main.py"]
        process = subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe)
        try:
            yield Interpreter(process)
        finally:
            process.kill()
            process.communicate()


def _as_bytecode(source: str) -> str:
    """Without viper, and without its sign extension, which would outgrow a small int."""
    return source.replace("@micropython.viper", "").replace(" << 32 >> 32", "")
