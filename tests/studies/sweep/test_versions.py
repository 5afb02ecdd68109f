"""Folders that another habc wrote. format-1/ is a sweep of the `small` case by habc 0.1.0."""

import json
import shutil
from pathlib import Path

import pytest

import habc
from habc.studies.sweep import ledger

FORMAT_1 = Path(__file__).parent / "format-1"
VARY = {
    "boundary.kind": ["pml", "sponge"],
    "boundary.cells": [4, 8],
    "sources.positions": [[[400, 200]], [[9999, 0]]],
}
CELLS = {"boundary.cells": [3, 4, 5]}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Starting workers and drawing plots would take most of these tests' time."""
    monkeypatch.setattr("habc.studies.sweep.workers._Child.call", lambda _, work, run: work(run))
    monkeypatch.setattr("habc.studies.sweep.report.write_products", lambda *_: None)


def resumed(case, vary, out):
    with pytest.warns(habc.HabcWarning) as told:
        study = habc.sweep(case, vary, out=out, workers=1)
    return study, " ".join(str(item.message) for item in told)


def test_format_1_opens():
    study = habc.Study.load(FORMAT_1)
    assert (study.keys, len(study.rows), len(study.failures)) == (tuple(VARY), 8, 4)
    assert [study.best[key] for key in VARY] == ["pml", 8, [[400, 200]]]
    assert study.best["boundary_integral"] == 8.39224332124166e-07
    assert study.best["resolved"] == {"kind": "pml", "cells": 8}
    assert "lies outside" in study.failures[0]["failure"]
    assert len(study.table()[1]) == 4


def test_format_1_resumes_with_todays_figures_even_if_a_run_is_lost(small, tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    min(out.glob("runs/*")).unlink()
    before, more = habc.Study.load(out), VARY | {"boundary.cells": [4, 8, 6]}
    study, told = resumed(small, more, out)
    assert "another habc (0.1.0)" in told and "done again" in told
    assert habc.Study.load(out / "habc-0.1.0").rows == before.rows
    assert habc.Study.load(out).rows == study.rows
    assert sum(row["version"] == "0.1.0" for row in study.rows) == study.reused
    for row in study.ranked():
        errors = habc.run(small.replace({key: row[key] for key in VARY}), verify=True).errors
        assert row["integral"] == pytest.approx(errors["integral"], rel=1e-6)
    assert len(study.ranked()) == 6


def test_format_1_lends_no_row_to_another_sweep(small, tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    with pytest.raises(habc.InputError, match=r"2 runs of .* other values"):
        habc.sweep(small, VARY | {"boundary.cells": [4]}, out=out)
    study, told = resumed(small.replace({"receivers.positions[0]": [150, 100]}), VARY, out)
    assert study.reused == 0 and "2 were done again because" in told


def test_format_2_outlives_the_numerics_that_wrote_it(small, tmp_path, monkeypatch):
    out = tmp_path / "out"
    first = habc.sweep(small, CELLS, out=out, workers=1)
    monkeypatch.setattr(ledger, "numerics_digest", lambda: "later")
    with pytest.raises(habc.InputError, match="3 runs of another case"):
        habc.sweep(small.replace({"medium.speed": 1501}), CELLS, out=out)
    second, told = resumed(small, CELLS, out)
    assert second.reused == 2 and "2 are kept" in told
    assert sum(row in first.rows for row in second.rows) == 2
    assert habc.sweep(small, CELLS, out=out).rows == second.rows

    mark = json.loads((out / "sweep.json").read_text())
    mark["rows"] = [row | {"peak": 2 * row["peak"]} for row in mark["rows"]]
    (out / "sweep.json").write_text(json.dumps(mark | {"numerics": "faulty"}))
    third, told = resumed(small, CELLS, out)
    assert third.reused == 0 and "0 are kept" in told
    assert [row["peak"] for row in third.rows] == [row["peak"] for row in first.rows]
    # If this digest changes, no stored sweep of format 2 resumes.
    assert first.rows[0]["case"] == "0e9a50ac1201"


@pytest.mark.parametrize("mark", [None, "", "[]", '{"format": 2}', '{"format": 3}'])
def test_what_is_no_sweep_is_refused(tmp_path, mark):
    if mark is not None:
        (tmp_path / "sweep.json").write_text(mark)
    with pytest.raises(habc.InputError, match=r"sweep\.json|format 3"):
        habc.Study.load(tmp_path)
