"""Imports the firmware's hardware-independent package, under a name that clashes with nothing."""

import importlib
import importlib.util
import sys
from types import ModuleType

from knitdrive._firmware_files import firmware_folder

_PACKAGE = "_knitdrive_firmware"


def firmware_module(name: str) -> ModuleType:
    """A module of firmware/drive, such as "service"."""
    if _PACKAGE not in sys.modules:
        path = firmware_folder() / "drive" / "__init__.py"
        spec = importlib.util.spec_from_file_location(_PACKAGE, path)
        assert spec is not None
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{_PACKAGE}.{name}")
