"""Parameter sets in engineering units, and their files."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

from knitcore.derive import derive
from knitcore.parameter_help import CHOICES, GROUPS, HELP
from knitcore.parameters import INDEX, PARAMETERS, Parameter, ParameterError
from knitdrive._errors import InputError, suggest
from knitdrive._io.files import StrPath, read_text, write_text
from knitdrive._io.units import to_unit

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FORMAT = 1


def _find(name: str) -> Parameter:
    if name not in INDEX:
        raise InputError(f'no parameter is called "{name}". {suggest(name, INDEX)}'.strip())
    return PARAMETERS[INDEX[name]]


def to_value(parameter: Parameter, raw: int) -> float:
    return raw if parameter.scale == 1 else float(f"{raw * parameter.scale:.12g}")


def to_raw(name: str, value: float | str) -> int:
    """The register value for a number in the parameter's unit, text with a unit, or a choice."""
    parameter, words = _find(name), CHOICES.get(name, ())
    if value in words:
        return words.index(value)
    try:
        number = to_unit(value, parameter.unit)
    except InputError as error:
        hint = f" {suggest(str(value), words)}" if words else ""
        raise InputError(f"{name}: {error}.{hint}") from None
    steps = number / parameter.scale
    if not parameter.low - 0.5 <= steps < parameter.high + 0.5:
        low, high = (to_value(parameter, raw) for raw in (parameter.low, parameter.high))
        span = f"{low:.10g} to {high:.10g} {parameter.unit}".rstrip()
        raise InputError(f"{name}: must be from {span}, not {number:g}.")
    if parameter.scale == 1 and not parameter.unit and not number.is_integer():
        raise InputError(f"{name}: must be a whole number, not {number:g}.")
    return min(max(round(steps), parameter.low), parameter.high)


class Parameters(Mapping[str, float]):
    """A whole, consistent set of the drive's parameters: name to value, in the table's units."""

    def __init__(self, values: Mapping[str, float | str]) -> None:
        """Parameters that `values` leaves out take their defaults."""
        self._take([each.default for each in PARAMETERS], values)

    def _take(self, raw: list[int], values: Mapping[str, float | str]) -> Self:
        for name, value in values.items():
            steps = to_raw(name, value)
            raw[INDEX[name]] = steps
        try:
            self._derived = derive(raw)
        except ParameterError as error:
            raise InputError(f"{error.name}: {error.reason}.") from None
        self._raw = tuple(raw)
        return self

    @classmethod
    def from_raw(cls, raw: Sequence[int]) -> Self:
        return cls.__new__(cls)._take(list(raw), {})

    @property
    def raw(self) -> tuple[int, ...]:
        """The register values, in the table's order."""
        return self._raw

    def replace(self, **values: float | str) -> Self:
        """A copy with some values changed."""
        return self.__class__.__new__(self.__class__)._take(list(self._raw), values)

    def save(self, path: StrPath) -> None:
        lines = ["# knitdrive parameters", f"format = {FORMAT}", "", "[parameters]"]
        for title, names in GROUPS.items():
            lines += ["", f"# {title}"]
            for name in names:
                value = f'"{CHOICES[name][int(self[name])]}"' if name in CHOICES else self[name]
                unit = f"[{_find(name).unit}] " if _find(name).unit else ""
                lines.append(f"{f'{name} = {value}':<32}# {unit}{HELP[name]}")
        write_text(path, "\n".join(lines) + "\n")

    def _coefficients(self) -> "NDArray[np.int32]":
        return self._array.copy()

    @cached_property
    def _array(self) -> "NDArray[np.int32]":
        import numpy as np

        return np.array(self._derived, np.int32)

    def __getitem__(self, name: str) -> float:
        return to_value(PARAMETERS[INDEX[name]], self._raw[INDEX[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(INDEX)

    def __len__(self) -> int:
        return len(INDEX)

    def __repr__(self) -> str:
        return f"Parameters({dict(self)})"


def load_parameters(path: StrPath) -> Parameters:
    """Read and check a parameter file."""
    from knitdrive._io.toml import parse_toml

    data = parse_toml(read_text(path), str(path), FORMAT)
    values = data.get("parameters")
    if not isinstance(values, dict):
        raise InputError(f"{path}: there is no [parameters] table, so this is no parameter file.")
    for key in data.keys() - {"format", "parameters"}:
        raise InputError(f'{path}: unknown key "{key}". Parameters go under [parameters].')
    try:
        for name in values:
            _find(name)
        # A default would belong to some other machine.
        if missing := [name for name in INDEX if name not in values]:
            more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
            raise InputError(f"missing {', '.join(missing[:5])}{more}.")
        return Parameters(values)
    except InputError as error:
        raise InputError(f"{path}, parameters: {error}") from None
