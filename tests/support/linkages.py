"""Small linkage files for tests. Sizes are in metres."""

from pathlib import Path

SAMPLE = Path(__file__).parents[1] / "formats" / "linkage-1.toml"


def four_bar(
    folder,
    crank=0.025,
    coupler=0.09,
    rocker=0.06,
    ground=0.1 + 0j,
    turns="counterclockwise",
    side="left",
    output='joint = "B"\nabout = "Q"',
    more="",
):
    """The file of a four-bar: crank O-A, coupler A-B, rocker Q-B."""
    path = folder / "four-bar.toml"
    path.write_text(
        f"""format = 1
speed = 50
pivot = [{{ name = "O", at = [0, 0] }}, {{ name = "Q", at = [{ground.real}, {ground.imag}] }}]
crank = {{ pivot = "O", joint = "A", length = {crank}, turns = "{turns}" }}
[output]
{output}
[[joint]]
name = "B"
from = ["A", "Q"]
lengths = [{coupler}, {rocker}]
side = "{side}"
{more}
""",
        encoding="utf-8",
    )
    return path


def edited_sample(folder, old, new):
    text = SAMPLE.read_text(encoding="utf-8")
    assert old in text
    path = folder / "edited.toml"
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path
