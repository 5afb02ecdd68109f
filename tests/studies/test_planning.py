import json
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.case.applicability import idle_keys
from habc.plan import plan
from habc.sizing.spectrum import dominant_frequency
from habc.verification.reference import References

FIGURES = {
    *("size_factor", "roots", "thickness", "cells", "degree", "degree_limits"),
    *("area_factor", "reference_frequency", "damping_max", "x_cr"),
}


def small(changes=None, size=(1000, 600), source=None):
    case = habc.Case(
        domain={"size": size},
        medium={"speed": 2000},
        sources={"positions": [source or [0.4 * length for length in size]], "frequency": 8},
        receivers={"positions": [size]},
        time={"duration": 1},
        solver={"spacing": 25},
    )
    return case.replace(changes or {})


@pytest.fixture
def bundled(request):
    folder = request.config.rootpath / "cases"
    return lambda name, changes: habc.load(folder / f"{name}.toml", changes)


@pytest.mark.parametrize(
    ("spacing", "frequency", "cells", "size_factor", "damping"),
    [
        (60, 1.64, 12, 0.6, 13.08),
        (60, 5.03, 4, 0.2, 39.23),
        (15, 2.75, 28, 0.35, 22.42),
        (15, 5.0, 16, 0.2, 39.23),
    ],
)
def test_the_layers_of_tables_2_and_3(bundled, spacing, frequency, cells, size_factor, damping):
    changes = {"boundary.reference_frequency": frequency, "boundary.damping": "eikonal"}
    figures = plan(bundled("bar", changes | {"solver.spacing": spacing})).diagnostics
    assert (figures["cells"], figures["size_factor"]) == (cells, pytest.approx(size_factor))
    assert figures["damping_max"] == pytest.approx(damping, abs=0.005)


@pytest.mark.parametrize("kind", ["hybrid", "pml", "sponge", "higdon"])
@pytest.mark.parametrize(
    ("method", "size"),
    [("fem", (900,)), ("fem", (900, 600, 500)), ("fd", (990, 610)), ("helmholtz", (990, 610))],
)
def test_the_choices_give_the_same_layer_again(method, size, kind):
    if (method, kind) == ("fem", "sponge"):
        method = "fd"
    rounded = {"boundary.shape": "hyperellipse"} if method == "fem" and kind != "higdon" else {}
    case = small({"solver.method": method, "boundary.kind": kind, **rounded}, size)
    first = pickle.loads(pickle.dumps(plan(case)))
    replay = first.written_into(case)
    second = plan(replay)
    layer, again = first.boundary, second.boundary
    assert not list(idle_keys(replay))
    for name in ("outline", "damping", "stretch"):
        assert getattr(again, name, None) == getattr(layer, name, None)
    assert {**second.diagnostics, "reasons": 0} == {**first.diagnostics, "reasons": 0}
    assert set(json.loads(json.dumps(first.diagnostics, allow_nan=False))) >= FIGURES
    assert (layer.cells == 0) == (kind == "higdon")


def test_helmholtz_is_sized_for_its_lowest_frequency():
    changes = {"solver.method": "helmholtz", "solver.frequencies": [9, 4], "time": None}
    planned = plan(small(changes | {"sources.frequency": None}))
    layer = planned.boundary
    assert layer.cells == math.ceil(0.766609 * 500 / 25)


def test_a_closed_box_has_no_layer():
    planned = plan(
        small({f"domain.{side}": "neumann" for side in ("left", "right", "top", "bottom")})
    )
    layer = planned.boundary
    assert (layer.cells, layer.critical_points, planned.diagnostics["area_factor"]) == (0, (), 1)


def test_unequal_spacing_gives_whole_cells_on_every_side():
    planned = plan(small({"solver.spacing": [25, 10]}))
    layer = planned.boundary
    assert layer.cells == 20
    assert layer.outline.thickness == {"left": 500, "right": 500, "top": 200, "bottom": 200}
    at_edges = layer.damping(np.array([[-500.0, 300], [400, 800]]))
    assert at_edges == pytest.approx([planned.diagnostics["damping_max"]] * 2)


@given(
    st.sampled_from([0, 1e-7, 3, 24, 26, 60]),
    st.sampled_from([0, 301.7]),
    st.sampled_from(["auto", "eikonal"]),
    st.sampled_from(["marching", "viscous"]),
)
def test_a_source_on_or_near_an_open_side_gets_the_usual_layer(x, z, damping, eikonal):
    keys = {"damping": damping, "eikonal": eikonal, "extension": "circular"}
    planned = plan(small({"boundary": keys}, source=[x, z]))
    layer = planned.boundary
    assert layer.cells == 8
    assert 0 < planned.diagnostics["damping_max"] <= 2 * np.pi * 2000 / 200
    json.dumps(planned.diagnostics, allow_nan=False)


def test_a_degree_that_cuts_the_corners_is_refused_with_the_lowest_that_does_not(bundled):
    with pytest.raises(habc.InputError, match=r"boundary\.degree: .* lowest degree") as refusal:
        plan(bundled("blocks", {"boundary.degree": 2}))
    lowest = float(str(refusal.value).split("that does is ")[1].split(". ")[0])
    assert plan(bundled("blocks", {"boundary.degree": lowest})).boundary.outline.degree == lowest
    assert 0.97 < (2400 / 2887.5) ** lowest + (1200 / 1687.5) ** lowest < 1


@pytest.mark.parametrize("cells", [1, 2])
def test_a_layer_too_thin_for_a_hyperellipse_is_a_rectangle(bundled, cells):
    case = bundled("blocks", {"boundary.cells": cells})
    with pytest.warns(habc.HabcWarning, match=r"boundary\.shape"):
        planned = plan(case)
        layer = planned.boundary
    assert layer.outline.degree is None
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "solver.spacing")  # The paper's grid is coarse.
        assert plan(planned.written_into(case)).boundary.damping == layer.damping


def test_a_slope_that_would_make_the_damping_negative_is_held_at_its_limit():
    with pytest.warns(habc.HabcWarning, match=r"boundary\.x_cr"):
        assert plan(small({"boundary.x_cr": 0})).diagnostics["x_cr"] == pytest.approx(0.999 / 8)


def test_elements_of_higher_order_get_fewer_cells():
    changes = {"solver.order": 3, "solver.spacing": 100}
    assert plan(small(changes)).boundary.cells == 2
    assert plan(small(changes | {"boundary.kind": "pml"})).boundary.cells == 6


def test_the_dominant_frequency_is_that_of_the_reference(bundled):
    changes = {"boundary.reference_frequency": "boundary", "solver.scheme": "explicit"}
    case = bundled("blocks", changes)
    planned = plan(case)
    layer = planned.boundary
    trace = References().padded(planned).values[0, :, len(case.receivers.positions)]
    expected = dominant_frequency(trace, planned.problem.step)
    assert abs(expected - 5) > 0.5
    assert layer.frequency == pytest.approx(expected, rel=0.03)


def test_a_run_too_short_to_hear_anything_falls_back_on_the_source():
    case = small({"boundary.reference_frequency": "boundary", "time.duration": 0.1})
    with pytest.warns(habc.HabcWarning, match=r"boundary\.reference_frequency"):
        assert plan(case).boundary.frequency == 8


def test_arrivals_on_a_users_mesh_go_round_its_obstacle(bundled):
    free = {point.side: point for point in plan(bundled("obstacle", {})).boundary.critical_points}
    assert free["top"].arrival_time == pytest.approx(400 / 1500)
    shadowed = plan(
        bundled("obstacle", {"sources.positions": [[790, 550]]})
    ).boundary.critical_points[-1]
    way = np.sqrt(160**2 - 150**2) + 150 * np.arcsin(150 / 160) + 650
    assert (shadowed.side, shadowed.arrival_time) == ("right", pytest.approx(way / 1500, rel=0.01))


def test_sizing_loads_neither_dolfinx_nor_gmsh(launch, request):
    script = (
        "import sys, habc; from habc.plan import plan;"
        "plan(habc.load('cases/blocks.toml'));"
        "assert not {'dolfinx', 'gmsh'} & {*sys.modules}"
    )
    assert launch("-c", script, cwd=request.config.rootpath).returncode == 0
