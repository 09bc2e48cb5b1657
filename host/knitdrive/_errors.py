"""The errors that users are meant to read. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class KnitdriveError(Exception):
    """Base of every error whose message is written for the user."""

    exit_status = 1


class InputError(KnitdriveError, ValueError):
    """A file, flag or argument is wrong."""

    exit_status = 2


class LimitError(KnitdriveError):
    """The machine cannot do what was asked within its limits."""


class DeviceError(KnitdriveError):
    """The drive is missing, silent or refused a request."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest of `choices`, or listing them when there are few."""
    names = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(names)}." if 0 < len(names) <= 16 else ""
