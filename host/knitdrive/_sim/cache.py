"""Loading compiled functions from disk without first setting up numba's compiler."""

from typing import Any

from numba.core.runtime import rtsys


class _LoadingContext:
    """numba's target, but for `refresh`, which imports all that numba can compile: half a second.

    Finished code needs only the runtime. If the cache misses, the compiler refreshes for itself.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        rtsys.initialize(self._context)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def load_quickly(dispatcher: Any) -> None:
    """The cache is private to numba, so one that looks different is left as it is."""
    cache: Any = getattr(dispatcher, "_cache", None)
    if load := getattr(cache, "load_overload", None):
        cache.load_overload = lambda signature, context: load(signature, _LoadingContext(context))
