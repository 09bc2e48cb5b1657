"""A word to whoever waits at a terminal while the simulator compiles."""

import sys
from typing import Any

from numba.core import event


class _Notice(event.Listener):  # type: ignore[misc]  # numba has no stubs
    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].__module__.startswith("knitdrive"):
            self.said = True
            print("Compiling the simulator. This takes half a minute, once.", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


def announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        event.register("numba:compile", _Notice())
