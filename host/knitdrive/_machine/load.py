"""Finding and reading machine files."""

import os
from pathlib import Path

from knitdrive._errors import InputError, suggest
from knitdrive._io.files import StrPath, read_text
from knitdrive._io.toml import parse_toml
from knitdrive._machine.machine import Machine

BUNDLED = Path(__file__).parent / "bundled"


def bundled_names(folder: Path = BUNDLED) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def find_file(name: StrPath, folder: Path = BUNDLED, kind: str = "machine") -> Path:
    """The file that `name` means: one on disk if there is one, or else a bundled one."""
    if os.path.isfile(name):  # noqa: PTH113 - Path's tests raise on an over-long name
        return Path(name)
    bundled = bundled_names(folder)
    if str(name) in bundled:
        return folder / f"{name}.toml"
    if not os.path.exists(name):  # noqa: PTH110
        raise InputError(
            f"{name}: no such file or bundled {kind}. {suggest(str(name), bundled)}".strip()
        )
    return Path(name)


def load_machine(name: StrPath) -> Machine:
    """Read and check a machine file, or a bundled machine such as "ko2"."""
    path = find_file(name)
    data = parse_toml(read_text(path), str(name))
    machine = Machine._from_tables(data, str(name))
    machine._folder = path.absolute().parent
    return machine


def as_machine(machine: Machine | StrPath) -> Machine:
    """What the public functions take: a machine, its file or its bundled name."""
    return machine if isinstance(machine, Machine) else load_machine(machine)
