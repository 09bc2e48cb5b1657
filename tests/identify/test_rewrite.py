"""The fitted file is the user's own, with other numbers in it."""

import shutil
import tomllib
from dataclasses import replace

from knitdrive._identify.estimates import Estimate
from knitdrive._identify.rewrite import rewrite
from knitdrive._machine.load import BUNDLED, load_machine

TEXT = """\
# Цех 2, machine 14
format = 1
knitting = { mass = "cylinder" }  # abridged

[[mass]]   # the rotor
name = "motor"
inertia = "240 kg cm^2"    # from the catalogue

# Weighed in March.
[[mass]]
name = "cylinder"
inertia = 0.04
friction = 21  # a guess

[[link]]
name = "belt"
stiffness = 1200

[motor]
max_torque = 50  # nameplate

[brake]  # assumed
torque = 120
"""


def test_comments_and_untouched_lines_are_kept(fitted, tmp_path):
    new = rewrite(TEXT, fitted, tmp_path)
    changed = ("inertia", "friction", "stiffness", "torque", "[brake]")
    kept = [line for line in TEXT.splitlines() if line and not line.startswith(changed)]
    assert [line for line in new.splitlines() if line in kept] == kept
    assert 'was "240 kg cm^2": from the catalogue' in new
    assert "was 21: a guess" in new
    assert "[brake]  # assumed, except where marked" in new
    tables = tomllib.loads(new)
    assert tables["mass"][0]["inertia"] == fitted.machine.masses[0].inertia
    assert tables["link"][0]["damping"] == fitted.machine.links[0].damping


def test_identifying_again_piles_up_no_remarks(fitted, tmp_path):
    once = rewrite(TEXT, fitted, tmp_path)
    assert rewrite(once, fitted, tmp_path) == once


def test_inline_tables_get_their_values(fitted, tmp_path):
    text = """mass = [
    { name = "motor", inertia = 0.024 },  # the rotor
    { name = "cylinder", inertia = 0.04, friction = 21 },
]
link = [{ name = "belt", stiffness = 1200 }]
motor = { max_torque = 50 }
brake.torque = 120
"""
    new = rewrite(text, fitted, tmp_path)
    tables = tomllib.loads(new)
    assert "# the rotor" in new
    assert tables["link"][0]["damping"] == fitted.machine.links[0].damping
    assert tables["brake"]["torque"] == fitted.machine.brake.torque
    assert tables["brake"]["delay"] == fitted.machine.brake.delay


def test_both_windings_are_written_to_their_one_line(fitted, tmp_path):
    windings = [
        Estimate("", "N m", 20, value, 0.1, "measured", ("clutch", "windings", i))
        for i, value in enumerate((14.5, 25.0))
    ]
    text = (BUNDLED / "ko2-clutch.toml").read_text(encoding="utf-8")
    new = rewrite(text, replace(fitted, estimates=windings), tmp_path)
    assert "windings = [14.5, 25.0]" in new
    assert "# identified ±0.69 %; was [20, 20]: N m that each" in new


def test_linkage_files_are_still_found_from_another_folder(fitted, tmp_path):
    source, target = tmp_path / "mill", tmp_path / "fitted"
    source.mkdir()
    target.mkdir()
    shutil.copy(BUNDLED.parents[1] / "linkage/bundled/ov7-guide.toml", source / "bar.toml")
    text = (BUNDLED / "ov7.toml").read_text(encoding="utf-8").replace("ov7-guide", "bar.toml")
    (source / "warp.toml").write_text(text, encoding="utf-8")
    result = replace(fitted, machine=load_machine(source / "warp.toml"), estimates=[])
    linkages = tomllib.loads(rewrite(text, result, target))["mass"][1]["linkages"]
    assert [each["file"] for each in linkages] == ["ov7-needle", "../mill/bar.toml"]
