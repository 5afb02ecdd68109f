"""The quick forms of the scripts that regenerate the tables of Salas et al. (2022)."""

import math
from importlib import import_module

import pytest


@pytest.fixture
def script(request, monkeypatch):
    monkeypatch.syspath_prepend(request.config.rootpath / "cases")
    return lambda name: import_module("benchmarks." * (name == "damping") + f"hybrid_{name}")


@pytest.fixture
def rows(script, capsys):
    def run(name, *arguments):
        script(name).main([*map(str, arguments), "--quick"])
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
        heads, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        return [dict(zip(heads, cells, strict=True)) for cells in body if cells != heads]

    return run


def test_the_bar_has_the_papers_layers_and_errors(rows):
    layers = [row for row in rows("bar", "--workers", 1) if row["D"]]
    assert [(row["M"], row["N_el"], row["η_max, 1/s"], row["F_L"]) for row in layers] == [
        ("FSM", "12", "13.08", "0.600"),
        ("ISM", "4", "39.23", "0.200"),
        ("FSM", "28", "22.42", "0.350"),
        ("ISM", "16", "39.23", "0.200"),
    ]
    errors = [float(row["e_I, %"]) for row in layers]
    assert errors[:2] == pytest.approx([0.68, 10.26], rel=0.25)
    assert errors[2:] == pytest.approx([0.91, 4.80], rel=0.03)


def test_blocks_is_under_the_papers_errors(rows):
    by_shape = {row["S"]: row for row in rows("blocks", "--workers", 1) if row["S"]}
    assert (by_shape["E03"]["N_el"], by_shape["E03"]["F_A"]) == ("16", "1.437")
    assert float(by_shape["E03"]["e_I, %"]) <= 2.53
    assert float(by_shape["REC"]["e_I, %"]) <= 7.00


def test_the_discretisation_of_marmousi(script):
    tables = script("tables")
    spacing = tables.spacing_for(1500, 6, 20)
    assert spacing == 12.5
    assert math.ceil(3.5 / tables.step_for(spacing, 5500, 2)) == 3422


def test_table_9_has_both_shapes(rows):
    assert {row["F_A"] for row in rows("blocks", "summary", "--workers", 1)} == {"1.437", "1.562"}


def test_the_study_has_132_different_models(script):
    assert len({str(variant) for variant in script("blocks").study(8)}) == 132


def test_marmousi_does_better_with_a_layer_and_better_still_with_a_thick_one(
    rows, data, monkeypatch, tmp_path
):
    monkeypatch.setenv("HABC_DATA", str(data))
    errors = {(row["M"], row["S"]): row for row in rows("marmousi", "--workers", 1)}
    assert float(errors["FHG", "E03"]["Boundary, %"]) < float(errors["HIG", ""]["Boundary, %"])
    sizes = rows("marmousi", "figure", "--workers", 1, "--out", tmp_path)
    thin, thick = (float(row["Boundary, %"]) for row in sizes if row["S"] == "REC")
    assert thick < thin
    assert (tmp_path / "marmousi-roots.png").stat().st_size > 5000


def test_auto_damping_is_near_the_best_on_models_that_it_was_not_fitted_to(rows):
    ratios = {row["Model"]: float(row["Ratio"]) for row in rows("damping", "check")}
    assert set(ratios) == {"blocks", "basin", "wells", "lens"}
    assert max(ratios.values()) < 1.5


def test_the_fit_runs(rows):
    (row,) = rows("damping", "fit")
    assert max(float(row["Fitted"]), float(row["Error over the best, weights in use"])) < 1.5
