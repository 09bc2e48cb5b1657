import csv
import math
import shutil

import pytest
from pytest import approx

from knitdrive._machine.load import load_machine
from support.linkages import SAMPLE, edited_sample, four_bar

ROD = ("ov7-guide", "--rod", "E-G", "--section")


def test_tables_are_in_millimetres_and_degrees(cli):
    run = cli("linkage", "ov7-needle", "ov7-guide", "--phase", "0", "--phase", "-30")
    assert run.status == 0
    for text in ("11.448 mm", "203.71°", "66.68° to 178.16° (111.48°)", "96.68° to 208.16°"):
        assert text in run.out


def test_loads_grow_with_the_square_of_the_speed(cli):
    slow, fast = (cli("linkage", SAMPLE, "--speed", n, "--json").json for n in (300, "10 rps"))
    assert fast["peak_torque"] == approx(4 * slow["peak_torque"])
    assert fast["peak_angular_velocity"]["O-A"] == approx(20 * math.pi)
    assert fast["transmission_angles"]["B"] == approx(
        [math.acos((90**2 + 60**2 - span**2) / (2 * 90 * 60)) for span in (75, 125)]
    )


def test_ov7_has_the_published_phases_and_stops_in_the_yarn_laying_dwell(cli):
    needle = cli("linkage", "ov7", "--json").json
    (guide,) = needle["others"]
    assert needle["speed"] == approx(94.4, rel=0.002)
    assert needle["phase"] == approx(needle["lowest_angle"], abs=1e-4)
    assert math.degrees(needle["phase"] - guide["phase"]) == approx(35 + 14 / 60, abs=0.01)
    ((start, end),) = needle["dwells"]
    stop = load_machine("ov7").knitting.stop_angle + needle["phase"]
    assert stop == approx((start + end) / 2, abs=math.radians(5))


def test_two_sections_are_compared_and_a_weak_one_exits_1(cli):
    run = cli("linkage", *ROD, "round:4", "--section", "Rectangle 2 × 0.8 cm", "--json")
    thin, flat = run.json["rods"]
    assert run.status == 1 and "round:4: the safety factor of 1.22 misses" in run.err
    assert thin["highest_speed"] < run.json["speed"] < flat["highest_speed"]
    assert flat["mass"] == approx(7850 * 0.02 * 0.008 * 0.423)
    assert cli("linkage", *ROD, "round:4", "--margin", 1.1).status == 0


def test_material_flags_take_datasheet_units(cli):
    flags = ("--yield", 150, "--modulus", "70000 MPa", "--density", "2.7 g/cm3", "--json")
    (rod,) = cli("linkage", *ROD, "tube:6x4", *flags).json["rods"]
    assert rod["yield_strength"] == 150e6
    assert rod["mass"] == approx(2700 * math.pi * 5e-6 * 0.423)
    assert rod["buckling_load"] == approx(math.pi**3 * 70e9 * (6**4 - 4**4) / 64e12 / 0.423**2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ov7-neadle",), 'Did you mean "ov7-needle"?'),
        (("ko2",), "carries no linkages"),
        (("ov7",) * 9, "limit of 16"),
        (("ov7", "--phase", 10), "one per linkage"),
        (("ov7", "--trace", "x.csv"), "takes one linkage"),
        (("ov7-guide", "--rod", "E-G"), "go together"),
        (("ov7-guide", "--margin", 2), "need --rod"),
        (("ov7-guide", "--speed", 0), "--speed"),
        ((*ROD, "hexagon:3"), "write round:DIAMETER"),
        ((*ROD, "round:1,5"), "decimal comma"),
        ((*ROD, "tube:10x12"), "bore"),
    ],
)
def test_wrong_arguments_exit_2(cli, arguments, message):
    run = cli("linkage", *arguments)
    assert (run.status, run.out) == (2, "") and message in run.err


def test_a_report_never_replaces_its_input(cli, tmp_path):
    path = four_bar(tmp_path)
    before = path.read_text()
    assert cli("linkage", path, "--report", path).status == 2
    assert path.read_text() == before


def test_the_trace_holds_a_whole_turn(cli, tmp_path):
    result = cli("linkage", SAMPLE, "--trace", tmp_path / "turn.csv", "--json").json
    with (tmp_path / "turn.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3600
    assert float(rows[900]["y.A"]) == approx(0.025)
    assert max(float(row["lift"]) for row in rows) == approx(result["stroke"], rel=1e-5)


def test_a_linkage_without_masses_has_no_forces(cli, tmp_path):
    run = cli("linkage", four_bar(tmp_path), "--report", tmp_path / "page.html")
    assert run.status == 0 and "gives no masses" in run.out
    assert "Driving torque" not in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_animates_offline_and_shows_names_as_text(cli, tmp_path):
    from playwright.sync_api import sync_playwright

    name = "<b>bold</b></script>"
    path = edited_sample(tmp_path, "Кривошип і коромисло", name)
    assert cli("linkage", path, "ov7-guide", "--report", tmp_path / "page.html").status == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.goto((tmp_path / "page.html").as_uri())
        assert page.locator(".annotation-text").first.text_content() == name
        assert page.locator(".shapelayer path").count() == 1  # the guide bar's dwell
        plot = page.locator(".js-plotly-plot", has_text="Play").first
        drawn = (
            "plot => [...plot.querySelectorAll('.js-line')].map(l => l.getAttribute('d')).join()"
        )
        before = plot.evaluate(drawn)
        plot.get_by_text("Play").click()
        page.wait_for_function(
            f"([plot, before]) => ({drawn})(plot) != before", arg=[plot.element_handle(), before]
        )
        browser.close()
