"""Experiments and fit together, on virtual drives whose machines are up to 30 % off their files."""

import pytest

from knitdrive._identify.fit import fit_machine
from support.identification import TARGETS, astray, bundled, headline, machine, record


@pytest.mark.parametrize("name", ["ko2-clutch", "ov7"])
def test_a_machine_is_found_within_the_targets(name):
    tables = bundled(name)
    file, true = machine(tables), machine(astray(tables, seed=2))
    assert (abs(headline(file) / headline(true) - 1) > TARGETS).any()
    result = fit_machine(file, record(file, true))
    assert (abs(headline(result.machine) / headline(true) - 1) < TARGETS).all()
    assert not result.warnings()
    for part in filter(None, (true.clutch and "clutch", "brake")):
        found, real = getattr(result.machine, part), getattr(true, part)
        assert found.delay == pytest.approx(real.delay, abs=0.0005)
        assert found.rise == pytest.approx(real.rise, rel=0.05)
    if true.clutch:
        assert result.machine.clutch.windings == pytest.approx(true.clutch.windings, rel=0.05)
