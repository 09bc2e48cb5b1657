import re
from pathlib import Path

import numpy as np
import pytest

from knitdrive._device.capture import load_capture
from knitdrive._errors import InputError

SAMPLE = Path(__file__).parents[1] / "formats" / "capture-1.csv"
CLEAN = SAMPLE.read_text()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.csv").write_bytes(text.encode(encoding))
    return load_capture(tmp_path / "c.csv")


def test_the_sample_of_format_1_opens_and_is_written_again_as_it_was(tmp_path):
    capture = load_capture(SAMPLE)
    assert list(capture.t) == [-0.002, -0.001, 0, 0.001]
    assert list(capture.signals["brake"]) == [0, 0, 1.5, 0.625]
    assert (capture.trigger, capture.counts_per_turn) == ("fault", 4096)
    capture.save(tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == CLEAN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Останов, машина 3;;;\n;;;\n" + EUROPEAN.replace("\n", "\n;;;\n"), "cp1251"),
        ("sep=;\n" + EUROPEAN.upper().replace("4096", "4.096"), "utf-8"),
        (EUROPEAN.replace("4096", "4\xa0096").replace("-", "\u2212"), "utf-8"),
        (re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","), "utf-8"),
        (CLEAN.replace("\n", ",заметка\n").replace(",", " , "), "utf-8"),
    ],
)
def test_a_capture_from_a_spreadsheet_reads_as_the_clean_one(tmp_path, text, encoding):
    clean, capture = load_capture(SAMPLE), load(tmp_path, text, encoding)
    assert np.array_equal(capture.t, clean.t)
    np.testing.assert_equal(capture.signals, clean.signals)
    assert (capture.trigger, capture.counts_per_turn) == ("fault", 4096)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        (CLEAN.splitlines()[0], "no rows"),
        (CLEAN.replace(".", ","), "line 2: more cells.*semicolons"),
        (CLEAN[:-8], "line 5, format: the cell is empty"),
        (CLEAN.replace("-0.001", "0.00"), "line 3, t: .*rounded"),
        (EUROPEAN.replace("1,5", "1.500"), "line 4, brake: .*another decimal mark"),
        (CLEAN.replace("1.5", "01.мая"), "line 4, brake: .*not a number"),
        (CLEAN.replace("1.5", "1e999"), "not a number"),
        (CLEAN.replace(",1\n", ",2\n"), "newer than this knitdrive"),
        (CLEAN.replace("speed", "Step"), '"step" is there twice'),
        (CLEAN.replace("format", "note"), '"format" is missing'),
    ],
)
def test_a_damaged_capture_is_refused_with_its_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
