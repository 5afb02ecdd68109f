"""Boundaries that follow a convex domain of the user's own."""

import numpy as np
import pytest

import habc
from habc.parallel import Communicator
from habc.plan import plan
from tests.closed_forms import misfit
from tests.conftest import ROOT
from tests.fem.helpers import errors, fields_every, started, traces
from tests.fem.hulls import BALL, BOWL, DISC, on_ranks, round_case

TRIANGLE = """Point(1) = {-400, -200, 0}; Point(2) = {400, -100, 0}; Point(3) = {-100, 400, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};
"""
ROCK = {"box": [[-900, 120], [900, 900]], "speed": 2200, "density": 1800}
LAYERED = {"domain.top": "dirichlet", "medium.density": 1000, "medium.regions": [ROCK]}


def echo(case):
    return errors(case)["boundary_integral"]


@pytest.mark.parametrize(
    ("script", "keys"),
    [(DISC, {"solver.order": 2}), (TRIANGLE, {}), (BOWL, LAYERED)],
    ids=["disc", "triangle", "layered bowl"],
)
def test_the_conformal_pml_is_matched(tmp_path, script, keys):
    size = 25 * keys.get("solver.order", 1) ** 1.5
    assert echo(round_case(tmp_path, script, size, keys | {"boundary.kind": "pml"})) < 1e-5


def test_the_hybrid_layer_halves_the_echo_of_its_bare_condition(tmp_path):
    case = round_case(tmp_path, DISC, 25, {})
    assert echo(case) < 0.5 * echo(case.replace({"boundary.kind": "higdon"}))


@pytest.mark.parametrize("kind", ["sommerfeld", "higdon"])
def test_the_forecast_knows_that_a_disc_focuses_its_echo(tmp_path, kind):
    """The receiver stands at the source's image."""
    keys = {"boundary.kind": kind, "receivers.positions": [[120, -60]], "time.duration": 1}
    result = habc.run(round_case(tmp_path, DISC, 25, keys), verify=True)
    for name, expected in result.summary["expected_errors"].items():
        assert 0.5 < expected / result.errors[name] < 2


def test_ones_own_forms_get_the_curvature_term(tmp_path):
    """Round any closed curve the curvature adds up to 2π."""
    layer = habc.absorbing_layer(round_case(tmp_path, DISC, 50, {"medium.density": 2}))
    from dolfinx import fem

    one = fem.Constant(layer.mesh, 1.0)
    assert fem.assemble_scalar(fem.form(layer.curvature_term(one, one))) == pytest.approx(
        np.pi / 2, rel=0.01
    )


@pytest.mark.parametrize(("kind", "scheme"), [("sommerfeld", "explicit"), ("higdon", "newmark")])
def test_the_curvature_term_lets_a_spherical_wave_out_of_a_ball(tmp_path, kind, scheme):
    """The radius is a fifth of a wavelength. Without the term, the trace is 77 % off."""
    keys = {"sources.positions": [[0, 0, 0]], "sources.frequency": 1, "time.duration": 3}
    keys |= {"receivers.positions": [[0, 150, 200]], "boundary.kind": kind, "solver.scheme": scheme}
    result = habc.run(round_case(tmp_path, BALL, 70, keys))
    phase = (np.pi * (result.time - result.case.sources.delay - 250 / 1500)) ** 2
    assert misfit(result.traces[:, 0], (1 - 2 * phase) * np.exp(-phase) / (4 * np.pi * 250)) < 0.05


def test_the_conformal_pml_does_not_grow_in_100_000_steps(tmp_path):
    keys = {"boundary.kind": "pml", "boundary.cells": 4, "sources.frequency": 1}
    case = round_case(tmp_path, DISC, 110, keys | {"solver.scheme": "explicit"})
    step = plan(case.replace({"time.duration": 100})).problem.step
    problem, _, _, stepper = started(case.replace({"time.step": step, "time.duration": 1e5 * step}))
    motion = [np.abs(now - before).max() for _, now, before in fields_every(stepper, problem, 50)]
    tenths = np.reshape(motion, (10, -1)).max(axis=1)
    assert tenths[-1] < 1e-5 * tenths[0]
    assert tenths[-1] <= max(tenths[4], 1e-14 * tenths[0])


@pytest.mark.parametrize(("eikonal", "slack"), [("marching", 0.01), ("viscous", 0.2)])
def test_the_critical_points_lie_on_the_circle(tmp_path, eikonal, slack):
    case = round_case(tmp_path, DISC, 25, {"sources.positions": [[-120, 90]]})
    size = habc.size(case.replace({"boundary.eikonal": eikonal}))
    first, *others = size["critical_points"]
    assert first["position"] == pytest.approx([-240, 180], abs=25)
    assert first["source"] == pytest.approx([-120, 90])
    assert first["arrival_time"] == pytest.approx(0.1, rel=slack)
    assert np.linalg.norm([p["position"] for p in others], axis=1) == pytest.approx(300, abs=1)
    assert size["layer"]["area_factor"] == pytest.approx(
        (1 + size["layer"]["thickness"] / 300) ** 2, rel=0.01
    )


def test_the_matched_layer_takes_a_disc_whose_medium_is_the_same_all_round(tmp_path):
    case = round_case(tmp_path, DISC, 50, {"solver.order": 2, "boundary.kind": "matched"})
    assert misfit(traces(case), traces(case.replace({"boundary.kind": "pml"}))) < 0.01
    with pytest.raises(habc.InputError, match=r"varies along the curved boundary.*pml"):
        plan(case.replace({"medium.density": 1000, "medium.regions": [ROCK]}))


def test_a_source_on_a_soft_edge_is_named_in_the_users_coordinates(tmp_path):
    script = (
        DISC
        + "Disk(2) = {0, 0, 0, 50}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
    )
    keys = {"domain.obstacles": "dirichlet", "sources.positions": [[50, 0]]}
    with pytest.raises(habc.InputError, match=r"x = 50, z = \S+ m lies on an edge"):
        traces(round_case(tmp_path, script, 50, keys))


def test_two_ranks_give_the_same_traces(launch, tmp_path):
    alone = on_ranks(tmp_path, Communicator())
    done = launch("-m", "tests.fem.hulls", tmp_path, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "traces.npz") as archive:
        for expected, values in zip(alone, archive.values(), strict=True):
            assert np.abs(values - expected).max() < 1e-7 * np.abs(expected).max()
