"""Range checks on the calculators' arguments."""

from knitdrive._errors import InputError

# Far beyond any knitting machine, yet small enough that no formula overflows.
_RANGES = {
    "m": (1e-5, 100.0),
    "kg": (1e-6, 1e5),
    "kg m^2": (1e-9, 1e4),
    "N m": (1e-3, 1e5),
    "N/m": (1.0, 1e12),
    "N m/rad": (1e-3, 1e9),
    "Pa": (1e6, 1e12),
    "Hz": (1e-3, 1e5),
    "rad/s": (-1e5, 1e5),
}


def within(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:
        span = f"{low:g} to {high:g} {unit}".rstrip()
        raise InputError(f"{name}: must be from {span}, not {value:g}.")


def check(unit: str, **values: float | None) -> None:
    """Refuse by name any given value that is outside the range for its unit."""
    for name, value in values.items():
        if value is not None:
            within(name, value, *_RANGES[unit], unit)
