import pytest
import tomlkit

from identify import two_masses
from knitdrive._identify.fit import fit_machine
from support.identification import machine


@pytest.fixture(scope="session")
def fitted():
    """The two-mass drive, identified from its rough file."""
    return fit_machine(machine(two_masses.rough_file()), two_masses.captures())


@pytest.fixture
def workshop(tmp_path, monkeypatch):
    """The working folder, with the two-mass drive's rough.toml and its captures in saved/."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("KNITDRIVE_PORT", raising=False)
    (tmp_path / "rough.toml").write_text(tomlkit.dumps(two_masses.rough_file()), encoding="utf-8")
    (tmp_path / "saved").mkdir()
    for name, capture in two_masses.captures().items():
        capture.save(tmp_path / "saved" / f"{name}.csv")
    return tmp_path
