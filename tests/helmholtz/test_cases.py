"""The scripts that reproduce the papers, in their quick forms."""

import re
import runpy
from pathlib import Path

import pytest

import habc

CASES = Path(__file__).parents[2] / "cases"


def table(printed):
    """By each row's first cell, the first number in each of the others."""
    rows = [line.strip("|").split("|") for line in printed.splitlines() if line.startswith("| ")]
    return {
        name.strip(): [float(n[0]) for cell in cells if (n := re.search(r"\d[\d.e+-]*", cell))]
        for name, *cells in rows
    }


@pytest.fixture
def quick(launch):
    def run(script, *arguments):
        done = launch(CASES / script, "--quick", *arguments)
        assert done.returncode == 0, done.stderr
        return table(done.stdout)

    return run


def test_the_homogeneous_example_has_the_known_errors(quick, tmp_path):
    rows = quick("helmholtz_convergence.py", "--plot", tmp_path / "errors.png")
    assert rows["4"] == pytest.approx([0.306] * 3, rel=0.02)
    assert rows["2"] == pytest.approx([0.0765, 0.0754, 0.0754], rel=0.02)
    assert (tmp_path / "errors.png").stat().st_size


def test_at_one_metre_higdon_falls_behind():
    script = runpy.run_path(str(CASES / "helmholtz_convergence.py"))
    for kind, expected in (("higdon", 0.0234), ("exact", 0.0188)):
        result = habc.run(script["example"](1, {"kind": kind}))
        assert script["error"](result) == pytest.approx(expected, rel=0.02)


def test_each_set_up_of_the_salt_example_beats_the_last(quick, tmp_path):
    rows = quick("helmholtz_salt.py", "--plot", tmp_path / "salt.png")
    higdon, lateral, everywhere = (row[0] for row in rows.values() if row)
    assert higdon > 2 * lateral > 4 * everywhere
    assert (tmp_path / "salt.png").stat().st_size


def test_a_thin_sponge_returns_mostly_its_outer_edge(quick):
    rows = quick("../benchmarks/helmholtz_sponges.py")
    first, second, both = rows["n-SBC"]
    assert 0 < first < second and second - first <= both <= second + first
    assert rows["PML"][0] < first / 10
    assert rows["growth 5"][0] > rows["PML"][0] and len(rows["PML-50"]) == 2
