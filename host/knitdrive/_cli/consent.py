"""Asking before a command moves the machine by itself."""

import sys
from typing import Annotated

import typer

from knitdrive._errors import DeviceError, InputError

Yes = Annotated[
    bool, typer.Option("--yes", help="Confirm that the machine may move, and do not ask.")
]


def check_askable(yes: bool) -> None:
    if not (yes or (sys.stdin and sys.stdin.isatty())):
        raise InputError(
            "This moves the machine, and there is no terminal to ask at. "
            "Make sure that everyone is clear of it, then add --yes."
        )


def ask_to_move(yes: bool) -> None:
    if not yes and not typer.confirm("Is everyone clear, and may the machine move?", err=True):
        raise DeviceError("Nothing was moved.")
