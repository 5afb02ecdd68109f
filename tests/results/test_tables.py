import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.io.tables import atomic, write_csv
from habc.report.wording import percent, plain


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@given(st.text(st.characters(codec="utf-8")), st.floats(allow_nan=False))
def test_text_stays_text_and_numbers_keep_every_digit(tmp_path_factory, text, number):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    write_csv(path, ["name", "value", "none"], [[text, number, None]])
    _, (cell, value, none) = read(path)
    assert cell in (text, f"'{text}")
    assert not cell.lstrip(" ").startswith(("=", "+", "-", "@"))
    assert (float(value), none) == (number, "")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1"])
def test_formulas_are_quoted_in_cells_and_headers(tmp_path, text):
    write_csv(tmp_path / "table.csv", [text], [[text]])
    assert read(tmp_path / "table.csv") == [[f"'{text}"]] * 2


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), atomic(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_numbers_read_plainly():
    assert plain([12345.6, 0.000123456, 123456, None]) == "(12346, 0.0001235, 123,456, –)"
    assert [percent(0.010444), percent(12.0)] == ["1.04 %", "1200 %"]
