"""Machines other than the bundled ones."""

import numpy as np
import tomlkit

from knitdrive._machine.load import load_machine
from knitdrive._machine.machine import Machine

QZS_EXAMPLE = {
    "main_rate": 40e3,
    "main_radius": 0.05,
    "half_window": 0.03,
    "main_precompression": 0.008,
    "inner_radius": 0.04,
    "outer_radius": 0.08,
    "corrector_precompression": 0.012,
}


def drive(masses, links, **link_keys):
    """From {name: (inertia, friction)} and (a, b, stiffness); the mass "motor" drives."""
    tables = {
        "format": 1,
        "mass": [{"name": n, "inertia": j, "friction": f} for n, (j, f) in masses.items()],
        "link": [
            {"name": f"{a}-{b}", "between": [a, b], "stiffness": stiffness, **link_keys}
            for a, b, stiffness in links
        ],
        "motor": {"mass": "motor"},
    }
    return Machine._from_tables(tables, "test")


def random_drive(seed):
    """A tree of two to four masses, in any order and direction, and a torque that starts it."""
    rng = np.random.default_rng(seed)
    names = ["motor", *"abc"[: rng.integers(1, 4)]]
    links = [
        (*rng.permutation([name, names[rng.integers(i)]]).tolist(), 10 ** rng.uniform(1, 3.5))
        for i, name in enumerate(names[1:], 1)
    ]
    masses = {
        name: (rng.uniform(0.01, 0.08), rng.uniform(1, 15) * (rng.random() < 0.75))
        for name in rng.permutation(names).tolist()
    }
    friction = sum(friction for _, friction in masses.values())
    return drive(masses, links), (friction + 1) * rng.uniform(1.1, 2.5)


def edited(name, **changes):
    """A bundled machine with keys of its tables changed, or whole tables dropped by None."""
    machine = load_machine(name)
    tables = machine._tables()
    for key, change in changes.items():
        if change is None:
            del tables[key]
        else:
            tables[key] = tables.get(key, {}) | change if isinstance(change, dict) else change
    return machine._edited(tables)


def save(machine, folder):
    path = folder / "machine.toml"
    path.write_text(tomlkit.dumps(machine._tables()), encoding="utf-8")
    return path
