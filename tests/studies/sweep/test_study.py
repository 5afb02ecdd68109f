import csv
import tomllib

from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.cli import main
from habc.studies.compare import contenders
from habc.studies.sweep.report import write_products
from habc.studies.sweep.study import FIGURES, Study


def row(work, error, name="a"):
    figures = dict.fromkeys(FIGURES, error) | {"work": work, "stepping": work, "unknowns": 9}
    return {"boundary.x": name} | figures | {"failure": None, "warnings": (), "resolved": {}}


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(0, 5)), min_size=1, max_size=9))
def test_the_tradeoffs_are_the_points_that_none_beats(points):
    front = Study(("boundary.x",), tuple(row(*point) for point in points)).tradeoffs()
    unbeaten = {
        (work, error)
        for work, error in points
        if not any(w <= work and e <= error and (w, e) != (work, error) for w, e in points)
    }
    assert [(each["work"], each["boundary_integral"]) for each in front] == sorted(unbeaten)


def test_text_stays_text_in_every_file(tmp_path):
    names = ["=1+1", "<script>$\\x$"]
    study = Study(("boundary.x",), (row(1, 0.1, names[0]), row(20, 0.0, names[1])))
    study.write_csv(tmp_path / "results.csv")
    write_products(study, tmp_path, "<b>")
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [line[0] for line in csv.reader(file)][1:] == ["'=1+1", names[1]]
    page = (tmp_path / "report.html").read_text()
    assert "<script>$" not in page
    assert "&lt;script&gt;$" in page


def test_a_comparison_has_every_kind_of_each_method(small):
    kinds = {}
    for variant in contenders(small.replace({"solver.order": 8}), ["fem", "fd", "helmholtz"]):
        kinds.setdefault(variant.case.solver.method, set()).add(variant.case.boundary.kind)
    common = {"hybrid", "sommerfeld", "higdon", "pml", "matched"}
    everything = common | {"sponge", "exact"}
    assert kinds == {"fem": common, "fd": everything | {"supergrid"}, "helmholtz": everything}


def test_the_lines_to_paste_give_the_error_that_they_promise(small, small_file, tmp_path, capsys):
    sides = ["--set", "domain.bottom=neumann", "--workers", "1"]
    assert main(["compare", str(small_file), *sides, "--out", str(tmp_path / "out")]) == 0
    blocks = capsys.readouterr().out.split("# rank ")[1:]
    promised = [float(block.split()[2].rstrip(",")) for block in blocks]
    assert promised == sorted(promised, reverse=True)
    # Between two walls, the exact boundary is exact.
    assert 'kind = "exact"' in blocks[-1]
    assert promised[-1] < 1e-20
    for block, error in zip(blocks[:-1], promised, strict=False):
        pasted = tomllib.loads(block.partition("\n")[2]) | {"domain.bottom": "neumann"}
        result = habc.run(small.replace(pasted), verify=True)
        assert float(f"{result.errors['boundary_integral']:.2e}") == error
