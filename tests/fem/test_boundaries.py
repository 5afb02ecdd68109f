import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.fem.boundaries.radiation import higdon_cosine
from habc.plan import plan, prepare
from habc.verification.trial import trial
from tests.closed_forms import misfit
from tests.conftest import ROOT
from tests.fem.helpers import errors, fields_every, small_case, started, traces


@pytest.fixture(scope="module")
def blocks():
    return habc.load(ROOT / "cases" / "blocks.toml", {"boundary.shape": "rectangle"})


def test_higdons_angle_is_folded_at_45_degrees():
    angles = np.radians([0, 30, 45, 60, 89])
    points = np.column_stack([np.ones(5), np.tan(angles)])
    cosines = higdon_cosine(points, np.tile([1.0, 0.0], (5, 1)), np.zeros((1, 2)))
    assert cosines == pytest.approx(np.cos(np.radians([0, 30, 45, 30, 1])))


@pytest.mark.parametrize(("kind", "independent"), [("sommerfeld", 0.049), ("higdon", 0.038)])
def test_bare_conditions_on_blocks_match_an_independent_code(blocks, kind, independent):
    measured = errors(blocks.replace({"boundary.kind": kind}))["boundary_integral"]
    assert measured == pytest.approx(independent, rel=0.1)


def test_sommerfeld_is_transparent_in_one_dimension():
    case = small_case(1, boundary__kind="sommerfeld", solver__order=4, time__duration=2)
    assert errors(case)["boundary_integral"] < 1e-7


@pytest.mark.parametrize(("cells", "bound"), [(8, 2e-4), (16, 1e-5)])
@pytest.mark.parametrize("shape", ["rectangle", "hyperellipse"])
def test_pml_on_blocks(blocks, shape, cells, bound):
    case = blocks.replace(
        {"boundary.kind": "pml", "boundary.cells": cells, "boundary.shape": shape}
    )
    assert errors(case)["boundary_integral"] < bound


@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
@pytest.mark.parametrize("shape", ["rectangle", "hyperellipse"])
@pytest.mark.parametrize("scheme", ["newmark", "backward", "explicit"])
def test_pml_absorbs_for_every_scheme_shape_and_equation(scheme, shape, equation):
    case = small_case(
        solver__scheme=scheme,
        solver__spacing=25,
        medium__equation=equation,
        boundary__kind="pml",
        boundary__cells=12,
        boundary__shape=shape,
    )
    assert errors(case)["boundary_integral"] < 1e-4


@pytest.mark.parametrize(("dimension", "order"), [(1, 1), (1, 4), (2, 2), (2, 3), (2, 4)])
def test_pml_absorbs_at_every_order(dimension, order):
    case = small_case(
        dimension,
        solver__order=order,
        solver__spacing=25 * order,
        boundary__kind="pml",
        boundary__cells=12 // order,
    )
    assert errors(case)["boundary_integral"] < 1e-4


@pytest.mark.parametrize(
    ("scheme", "shape", "order"),
    [
        ("newmark", "rectangle", 1),
        ("newmark", "hyperellipse", 1),
        ("explicit", "rectangle", 1),
        ("explicit", "hyperellipse", 1),
        ("explicit", "hyperellipse", 2),
    ],
)
def test_pml_does_not_grow_in_100_000_steps(scheme, shape, order):
    case = small_case(
        solver__scheme=scheme,
        solver__order=order,
        solver__spacing=100,
        boundary__kind="pml",
        boundary__cells=4 // order,
        boundary__shape=shape,
        sources__frequency=2,
        time__duration=100,
    )
    step = prepare(case).step
    problem, _, _, stepper = started(case.replace({"time.step": step, "time.duration": 1e5 * step}))
    motion = [np.abs(now - before).max() for _, now, before in fields_every(stepper, problem, 50)]
    tenths = np.reshape(motion, (10, -1)).max(axis=1)
    assert tenths[-1] < 1e-5 * tenths[0]
    assert tenths[-1] <= max(tenths[4], 1e-14 * tenths[0])


def test_the_3d_reference_is_a_named_pml_that_agrees_with_padding():
    case = small_case(3, solver__scheme="explicit", time__duration=0.95)
    done = trial(plan(case), padded=True)
    assert done.reference.floor < 1e-5
    assert done.reference.notes["method"] == "a PML of 24 cells"
    padded = case.replace({"boundary.cells": 27, "boundary.damping": 0})
    assert misfit(done.reference.values[0, :, :3], traces(padded)) ** 2 < 1e-6


def test_the_padded_reference_holds_no_echo():
    case = small_case(solver__spacing=25, time__duration=1.5)
    wider = case.replace({"boundary.cells": 110, "boundary.damping": 0})
    assert errors(wider)["worst_integral"] < 1e-11


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.floats(0, 600), st.floats(0, 400)), min_size=2, max_size=2),
    st.sampled_from(["newmark", "backward", "explicit"]),
    st.sampled_from([1, 3]),
)
def test_reciprocity(points, scheme, order):
    case = small_case(
        solver__scheme=scheme,
        solver__order=order,
        sources__positions=points,
        sources__firing="shots",
        receivers__positions=points,
        boundary__shape="hyperellipse",
    )
    shots = trial(plan(case), verify=False).solution.values
    assert misfit(shots[0, :, 1], shots[1, :, 0]) < 1e-9


def test_sources_that_fire_together_are_the_sum_of_their_shots():
    case = small_case(sources__positions=[[100, 0], [333, 210]], boundary__kind="pml")
    shots = trial(plan(case.replace({"sources.firing": "shots"})), verify=False).solution.values
    assert misfit(shots.sum(axis=0), traces(case)) < 1e-10
