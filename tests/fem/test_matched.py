import numpy as np
import pytest

import habc
from habc.fem import costs
from habc.fem.joint import transparent
from habc.plan import plan
from habc.verification.trial import trial
from tests.closed_forms import fitted_order, misfit
from tests.conftest import ROOT
from tests.fem.helpers import echo, errors, peaks_from_noise, small_case, started, traces

SLANTED = """
Point(1) = {0, 30, 0, 50}; Point(2) = {600, 0, 0, 35};
Point(3) = {600, 400, 0, 60}; Point(4) = {0, 400, 0, 40};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""


def matched(dimension=2, cells=4, **changes):
    return small_case(dimension, boundary={"kind": "matched", "cells": cells}, **changes)


@pytest.mark.parametrize("scheme", ["explicit", "newmark"])
@pytest.mark.parametrize(("cells", "most"), [(4, 1e-6), (8, 1e-10)])
def test_linear_elements_on_blocks(scheme, cells, most):
    boundary = {"kind": "matched", "cells": cells}
    changes = {"boundary": boundary, "solver.scheme": scheme}
    assert errors(habc.load(ROOT / "cases" / "blocks.toml", changes))["boundary_integral"] < most


@pytest.mark.parametrize("scheme", ["explicit", "newmark", "backward"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_every_scheme_with_a_held_side_and_oblong_cells(dimension, scheme):
    case = matched(dimension, 8, solver__scheme=scheme, solver__spacing=(50, 35)[:dimension])
    assert echo(case.replace({"domain.left": "dirichlet"})) < 1e-10


@pytest.mark.parametrize(("cells", "most"), [(4, 1e-5), (8, 1e-9)])
def test_linear_elements_in_3d_with_a_dipping_bed(cells, most):
    bed = {
        "polygon": [[-10, 20], [310, 130], [310, 160], [-10, 50]],
        "speed": 1800,
        "density": 2000,
    }
    case = matched(3, cells, solver__scheme="explicit", medium__regions=[bed], time__duration=0.7)
    assert echo(case) < most


def test_marmousi_with_a_source_two_cells_from_a_side(data, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    changes = {
        "domain": {"size": [1500, 1000]},
        "sources": {"positions": [[700, 25]], "frequency": 8},
        "receivers.positions": [[0, 0]],
        "time": {"duration": 1.2},
        "solver.scheme": "explicit",
        "boundary": {"kind": "matched", "cells": 8},
    }
    assert echo(habc.load(ROOT / "cases" / "marmousi.toml", changes)) < 1e-6


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(("order", "cells"), [(2, 9), (3, 5), (4, 3.75)])
def test_higher_orders(dimension, order, cells):
    changes = {"solver__order": order, "solver__spacing": 375 / cells, "medium__regions": []}
    assert echo(matched(dimension, solver__scheme="explicit", **changes)) < 1e-6


def test_the_joint_reflects_at_the_sixth_order():
    turns = np.array([0.1, 0.2, 0.4])
    impedance = transparent().impedance(1j * turns)
    reflection = np.abs((impedance - 1j * turns) / (impedance + 1j * turns))
    assert fitted_order(turns, reflection) == pytest.approx(6, abs=0.05)


def test_a_thicker_layer_shows_the_echo_of_a_thinner_ones_joint():
    """On cells so coarse that the joint's echo is all there is."""
    case = matched(cells=6, solver__order=2, solver__spacing=75, solver__scheme="explicit")
    case = case.replace({"receivers.positions": plan(case).problem.probes[0].tolist()})
    gap = misfit(traces(case), traces(case.replace({"boundary.cells": 9}))) ** 2
    assert 0.5 < gap / echo(case) < 5


@pytest.mark.parametrize(("order", "most"), [(1, 1e-10), (3, 1e-6)])
def test_a_users_mesh_with_an_uneven_top(tmp_path, order, most):
    (tmp_path / "slanted.geo").write_text(SLANTED)
    domain = {"mesh": str(tmp_path / "slanted.geo"), "top": "dirichlet"}
    solver = {"order": order, "scheme": "explicit"}
    case = matched(cells=8, domain=domain, solver=solver, receivers__positions=[[300, 200]])
    assert echo(case.replace({"medium.regions": [], "time.duration": 0.8})) < most


@pytest.mark.parametrize("is_factorised", [False, True])
def test_long_implicit_steps(monkeypatch, is_factorised):
    monkeypatch.setattr(costs, "is_factorised", lambda *_: is_factorised)
    assert echo(matched(cells=8, solver__spacing=25, time__step=0.025)) < 1e-9


@pytest.mark.parametrize(("scheme", "order"), [("explicit", 1), ("newmark", 3)])
def test_single_precision_follows_double(scheme, order):
    case = matched(solver__scheme=scheme, solver__order=order)
    assert 0 < misfit(traces(case.replace({"solver.precision": "single"})), traces(case)) < 1e-4


@pytest.mark.parametrize(
    ("dimension", "order", "precision", "steps"),
    [
        (1, 4, "double", 100_000),
        (2, 1, "single", 100_000),
        (2, 3, "double", 20_000),
        (3, 2, "single", 1000),
    ],
)
def test_noise_does_not_grow_near_the_explicit_limit(dimension, order, precision, steps):
    solver = {"order": order, "spacing": 100, "scheme": "explicit", "precision": precision}
    peaks = peaks_from_noise(matched(dimension, solver=solver), steps)
    assert peaks[5:].max() <= peaks[:5].max()


def test_a_short_wave_that_the_lines_cannot_carry_away_dies():
    """It sits in a corner, and without their viscosity this layer's stretches feed it."""
    solver = {"order": 4, "spacing": 100, "scheme": "explicit"}
    norms = peaks_from_noise(matched(cells=3, solver=solver), 60_000, order=2)
    assert norms[-1] < norms[4]


def test_reciprocity():
    points = [[30, 390], [600, 80]]
    case = matched(
        solver__order=4,
        sources__positions=points,
        sources__firing="shots",
        receivers__positions=points,
    )
    shots = trial(plan(case), verify=False).solution.values
    assert misfit(shots[0, :, 1], shots[1, :, 0]) < 1e-8


@pytest.mark.parametrize("scheme", ["explicit", "newmark"])
def test_the_state_is_all_that_a_run_needs_to_go_on(scheme):
    case = matched(solver__scheme=scheme, solver__order=2)
    (problem, _, _, first), second = started(case), started(case)[3]
    half = problem.steps // 2
    whole, resumed = np.zeros((2, half, len(problem.receivers)))
    first.advance(0, whole)
    for name, array in second.state().items():
        array[...] = first.state()[name]
    first.advance(half, whole)
    second.advance(half, resumed)
    assert whole.any() and np.array_equal(whole, resumed)


def test_a_consistent_mass_is_refused_with_the_kinds_that_take_it():
    with pytest.raises(
        habc.InputError, match=r'not offered with solver.mass = "consistent".*hybrid'
    ):
        plan(matched(solver__mass="consistent"))
