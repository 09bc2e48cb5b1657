"""MicroPython's names on the desktop, so that one source serves viper, numba and plain Python."""

try:
    from typing import TYPE_CHECKING
except ImportError:
    TYPE_CHECKING = False

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol, TypeVar

    _Function = TypeVar("_Function", bound=Callable[..., Any])

    class ptr32(Protocol):
        def __getitem__(self, index: int, /) -> int: ...
        def __setitem__(self, index: int, value: int, /) -> None: ...

else:
    ptr32 = object

VIPER_FUNCTIONS: "list[Callable[..., Any]]" = []  # the simulator hands these to numba


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def viper(function: "_Function") -> "_Function":
        VIPER_FUNCTIONS.append(function)
        return function
