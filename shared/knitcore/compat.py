"""MicroPython's names on the desktop, so that one source serves viper, numba and plain Python."""

TYPE_CHECKING = False  # MicroPython has no typing
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol, TypeVar

    _Function = TypeVar("_Function", bound=Callable[..., Any])

    class ptr8(Protocol):  # read-only, so that bytes will do
        def __getitem__(self, index: int, /) -> int: ...

    class ptr32(ptr8, Protocol):
        def __setitem__(self, index: int, value: int, /) -> None: ...

    ptr16 = ptr32

else:
    ptr8 = ptr16 = ptr32 = object

VIPER_FUNCTIONS: "list[Callable[..., Any]]" = []  # the simulator hands these to numba


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def viper(function: "_Function") -> "_Function":
        VIPER_FUNCTIONS.append(function)
        return function
