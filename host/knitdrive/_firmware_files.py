"""Where the firmware's sources are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def firmware_folder() -> Path:
    """The checkout's firmware/ if this runs from one, or else the copy inside the wheel."""
    checkout = _PACKAGE.parent.parent / "firmware"
    if _PACKAGE.parent.name == "host" and (checkout / "drive").is_dir():
        return checkout
    return _PACKAGE / "_firmware"
