import runpy

import numpy as np
import pytest

import habc
from tests.closed_forms import misfit
from tests.conftest import ROOT
from tests.fem.helpers import small_case


def test_a_script_of_40_lines_with_its_own_forms_matches_a_run():
    script = ROOT / "cases" / "own_solver.py"
    assert len(script.read_text().splitlines()) <= 40
    traces = runpy.run_path(str(script))["traces"]
    assert misfit(traces, habc.run(habc.load(ROOT / "cases" / "blocks.toml")).traces) < 1e-4


@pytest.fixture(scope="module")
def layer():
    changes = {"medium.regions": (), "boundary.cells": None}
    return habc.absorbing_layer(small_case(time__duration=2).replace(changes))


def test_the_parts_are_tagged_and_the_damping_stays_out_of_the_domain(layer):
    x = layer.space.tabulate_dof_coordinates()
    inside = (np.abs(x[:, 0] - 300) < 301) & (x[:, 1] < 401)
    assert layer.damping.x.array[inside] == pytest.approx(0)
    assert layer.damping.x.array.max() == pytest.approx(layer.figures["damping_max"])
    assert len(layer.cell_tags.find(1)) == 2 * 12 * 8
    assert len(layer.facets("top")) == 12 + 2 * layer.figures["cells"]


def test_a_slightly_different_model_keeps_the_mesh(layer):
    updated = layer.updated(np.full((4, 3), 1501.0))
    assert updated.mesh is layer.mesh
    assert updated.speed.x.array == pytest.approx(1501)
    assert layer.speed.x.array == pytest.approx(1500)


def test_traces_of_a_lower_frequency_thicken_the_layer(layer):
    time = np.arange(2000) * 0.01
    traces = np.sin(2 * np.pi * 2 * time)[:, None] * np.ones(3)
    updated = layer.updated(1500, time, traces)
    assert updated.figures["reference_frequency"] == pytest.approx(2, rel=0.01)
    assert updated.figures["cells"] >= 2 * layer.figures["cells"] - 1
    assert updated.mesh is not layer.mesh


def test_what_cannot_be_given_is_refused(layer):
    with pytest.raises(habc.InputError, match=r"boundary\.kind"):
        habc.absorbing_layer(small_case(boundary__kind="auto"))
    with pytest.raises(habc.InputError, match="3 receivers"):
        layer.updated(1500, np.arange(5), np.ones((5, 2)))
    with pytest.raises(habc.InputError, match="outside the mesh"):
        layer.interpolation([[1e5, 0]])


def test_a_new_array_keeps_the_spacing_of_a_grid_that_is_larger_than_the_domain():
    values = np.tile(np.linspace(1500, 3500, 21), (31, 1))
    case = habc.Case(
        domain={"size": [600, 400]},
        medium={"speed": {"values": values, "spacing": 50}},
        sources={"positions": [[300, 200]], "frequency": 4},
        receivers={"positions": [[0, 0]]},
        time={"duration": 1},
        solver={"spacing": 50},
    )
    layer = habc.absorbing_layer(case)
    for same in (values, values[:13, :9]):
        assert layer.updated(same).speed.x.array == pytest.approx(layer.speed.x.array)
