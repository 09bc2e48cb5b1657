"""Lengths of the tick's coefficient and state arrays."""

from knitcore.compat import const
from knitcore.slots import K_END, S_END

K_SIZE = const(K_END)
S_SIZE = const(S_END)
