"""Scope captures, and their CSV files as knitdrive writes them or a spreadsheet saves them."""

import csv
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from knitdrive._device.registers import SIGNALS, TRIGGERS
from knitdrive._errors import InputError
from knitdrive._io.files import MEGABYTE, StrPath, open_atomic, read_text

TICK = 0.001  # seconds
_FORMAT = 1
_FACTS = ("trigger", "counts_per_turn", "format")
_MAX_BYTES = 16 * MEGABYTE
_HEADER_SEARCH = 50  # lines
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True, eq=False)
class Capture:
    """One row per tick: what the tick measured, and the commands in force from it.

    `t` is in seconds from the trigger. In `signals`, `step` is in encoder counts, speeds are in
    m/s, `angle` is in radians, commands and `heat` are shares, and the rest are codes.
    """

    t: NDArray[np.float64]
    signals: Mapping[str, NDArray[np.float64]]
    trigger: str  # start, stop, fault or manual; empty if the trigger's row was cut away
    counts_per_turn: int

    def save(self, path: StrPath) -> None:
        """Write a CSV file of one header and numbers only."""
        code = 1 + TRIGGERS.index(self.trigger) if self.trigger else 0
        with open_atomic(path) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["t", *self.signals, *_FACTS])
            for t, *values in zip(self.t, *self.signals.values(), strict=True):
                facts = [code if abs(t) < TICK / 2 else 0, self.counts_per_turn, _FORMAT]
                writer.writerow([f"{t:.3f}", *(f"{value:.12g}" for value in values), *facts])


def load_capture(path: StrPath) -> Capture:
    """Read a capture, also one that has been through a spreadsheet."""
    lines, cells = _read_columns(path)
    mark = "," if any("," in cell for cell in cells["t"]) else "."

    def column(name: str) -> NDArray[np.float64]:
        numbers = [_number(cell, mark, name == "counts_per_turn") for cell in cells[name]]
        if None in numbers:
            row = numbers.index(None)
            raise InputError(f"{path}, line {lines[row]}, {name}: {_why(cells[name][row], mark)}.")
        return np.array(numbers)

    def require(good: NDArray[np.bool_], name: str, rule: str) -> None:
        if not good.all():
            raise InputError(f"{path}, line {lines[int(np.argmin(good))]}, {name}: {rule}.")

    version = column("format")
    require(version <= _FORMAT, "format", "the file is newer than this knitdrive. Upgrade it")
    require(version == _FORMAT, "format", f"must be {_FORMAT}")
    t, counts, trigger = column("t"), column("counts_per_turn"), column("trigger")
    require(
        np.abs(t - t[0] - TICK * np.arange(len(t))) < TICK / 10,
        "t",
        "rows must follow each other by 0.001 s. Were some deleted, sorted or rounded?",
    )
    whole = (counts == counts[0]) & (counts >= 0) & (counts % 1 == 0)
    require(whole, "counts_per_turn", "must be the same whole number in every row")
    require(np.isin(trigger, range(len(TRIGGERS) + 1)), "trigger", "must be from 0 to 4")
    signals = {name: column(name) for name in cells if name in SIGNALS}
    if not signals:
        raise InputError(f"{path}: no column is a signal. Their names: {', '.join(SIGNALS)}.")
    return Capture(t, signals, ("", *TRIGGERS)[int(trigger.max())], int(counts[0]))


def _read_columns(path: StrPath) -> tuple[list[int], dict[str, list[str]]]:
    """The rows' line numbers, and the cells of each known column. Other columns are the user's."""
    text = read_text(path, _MAX_BYTES).split("\n")
    lines: list[int] = []
    rows = []
    try:
        start, delimiter, names = _find_header(text, path)
        reader = csv.reader(text[start:], delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            if not "".join(row).strip():
                continue
            lines.append(start + reader.line_num)
            if "".join(row[len(names) :]).strip():
                raise InputError(
                    f"{path}, line {lines[-1]}: more cells than the header has. With decimal "
                    "commas, separate the cells by semicolons."
                )
            rows.append(row + [""] * (len(names) - len(row)))
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}).") from None
    if not rows:
        raise InputError(f"{path}: there are no rows below the header.")
    known = [name for name in names if name in ("t", *_FACTS, *SIGNALS)]
    for name in ("t", *_FACTS, *known):
        if known.count(name) != 1:
            how = "is there twice" if name in known else "is missing"
            raise InputError(f'{path}, line {start}: the column "{name}" {how}.')
    return lines, {name: [row[names.index(name)].strip() for row in rows] for name in known}


def _find_header(text: list[str], path: StrPath) -> tuple[int, str, list[str]]:
    for number, line in enumerate(text[:_HEADER_SEARCH], start=1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[\s-]+", "_", cell.strip().casefold()) for cell in cells]
            if "t" in names and not {*SIGNALS, *_FACTS}.isdisjoint(names):
                return number, delimiter, names
    raise InputError(
        f'{path}: no header with the column "t" and a signal. Is it a CSV file from '
        "`knitdrive scope`?"
    )


def _number(cell: str, mark: str, grouped: bool) -> float | None:
    """`mark` is the file's decimal mark. Only a `grouped` column reaches the thousands."""
    other = "," if mark == "." else "."
    cell = cell.replace("\u2212", "-")
    if grouped:
        cell = re.sub(rf"(?<=\d)[{other}\s'’](?=\d{{3}}\b)", "", cell)
    plain = cell.replace(mark, ".")
    if other in cell or not _NUMBER.fullmatch(plain):
        return None
    return float(plain) if math.isfinite(float(plain)) else None


def _why(cell: str, mark: str) -> str:
    if not cell:
        return "the cell is empty"
    if re.fullmatch(r"[-+]?\d+[.,]\d+", cell):
        return f'"{cell}" has another decimal mark than the column t, which uses "{mark}"'
    return f"{cell[:40]!r} is not a number"
