"""What commands print. Results go to standard output; warnings and progress to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_LOG_EVERY = 15  # seconds between lines of progress, where there is no terminal for a bar


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """A table whose cells are plain text: brackets in users' names are not markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if title:
        print(title)
    width = None if sys.stdout.isatty() else 160
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


def warn(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1."""
    from rich.console import Console
    from rich.progress import Progress

    console, said = Console(stderr=True), time.monotonic()

    def log(share: float) -> None:
        nonlocal said
        if time.monotonic() - said > _LOG_EVERY:
            said = time.monotonic()
            warn(f"{description}: {share:.0%}")

    if not console.is_terminal:
        yield log
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda share: bar.update(task, completed=share)
