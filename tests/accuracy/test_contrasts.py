"""Where the grid is worst: strong contrasts inside cells, and receivers beside their source."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.fem.positivity import lifted, moment_metric
from habc.kernels.autodiff import Active, pull, push
from habc.pipeline.summary import outline_summary
from habc.plan import plan
from habc.report.facts import accuracy_line
from tests.accuracy.setups import DELAY, FREQUENCY, SPEED, across_a_contrast, bed, far
from tests.closed_forms import free_field, misfit

SOLVERS = [{"method": "fd"}, {"method": "helmholtz"}, {}, {"scheme": "explicit"}]


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_the_chosen_grid_keeps_its_accuracy_across_steel_in_water(solver):
    with warnings.catch_warnings(action="error", category=habc.HabcWarning):
        assert max(across_a_contrast(7.8, solver)) < 0.03


@pytest.mark.parametrize(("ratio", "solver"), [(1 / 100, {"method": "fd"}), (40, {})])
def test_an_extreme_contrast_is_warned_of_with_its_error(ratio, solver):
    with pytest.warns(habc.HabcWarning, match="densities of .* meet inside cells"):
        found, stated = across_a_contrast(ratio, solver)
    assert stated / 2 < found < 1.2 * stated


@pytest.mark.parametrize(
    ("method", "top", "receiver", "is_poor"),
    [
        ("fem", 400, 500, False),
        ("fem", 401, 200, True),
        ("fd", 401, 200, False),
        ("fd", 401, 500, True),
    ],
)
def test_air_counts_only_where_it_spoils_the_traces(method, top, receiver, is_poor):
    solver = {"method": method, "spacing": 5 if method == "fem" else 0.8, "order": 4}
    case = bed(method, top, 1e4, (343, 1.2), solver=solver, receivers__positions=[[receiver]])
    assert (outline_summary(plan(case))["accuracy"]["expected_error"] > 0.1) == is_poor


@pytest.mark.parametrize("scheme", ["newmark", "explicit"])
@pytest.mark.parametrize("speed", [5300, 600])
def test_the_shadow_of_a_fast_or_a_slow_body_is_right(scheme, speed):
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    body = {"polygon": np.c_[200 + 70 * np.cos(turns), 100 + 33 * np.sin(turns)], "speed": speed}
    keys = {"sources__positions": [[50, 90]], "receivers__positions": [[330, 110], [300, 160]]}
    keys |= {"time__duration": 0.5, "output__interval": 0.004, "medium__regions": [body]}
    keys |= {"boundary": {"kind": "matched"}}
    found = habc.run(far(2, 2, "fem", **keys, solver__scheme=scheme)).traces
    fine = habc.run(far(2, 2, "fd", **keys, solver__accuracy=0.001)).traces
    assert max(map(misfit, np.transpose(found), np.transpose(fine))) < 0.01


def test_extra_mass_inside_the_domain_is_warned_of_with_a_step_that_needs_none():
    solver = {"scheme": "explicit", "spacing": 20, "order": 4}
    light = {"polygon": [[0, 150], [300, 120], [300, 200], [0, 200]], "density": 0.01}
    case = far(2, 1, solver=solver, time__duration=0.05, boundary={"kind": "sommerfeld"})
    keys = {"time.step": plan(case).problem.step, "medium.density": 1, "medium.regions": [light]}
    with pytest.warns(habc.HabcWarning, match="extra mass") as caught:
        habc.run(case := case.replace(keys))
    (message,) = (str(each.message) for each in caught if "extra mass" in str(each.message))
    shorter = case.replace({"time.step": float(message.split("Use ")[1].split()[0])})
    assert not [each for each in habc.run(shorter).summary["warnings"] if "extra mass" in each]


@given(st.integers(0, 9999))
def test_lifted_values_keep_their_floor_and_their_mean_and_have_a_derivative(seed):
    random = np.random.default_rng(seed)
    points, weights = np.polynomial.legendre.leggauss(6)
    polynomials = np.polynomial.legendre.legvander(points, 4) * np.sqrt(np.arange(5) + 0.5)
    metric = moment_metric(polynomials, np.arange(5), weights)
    size, (change, pulled) = 10.0 ** random.integers(-12, 9), random.normal(size=(2, 3, 6))
    values, floors = size * random.uniform(-0.1, 1, (3, 6)), np.full(3, size / 100)
    values[:, 2] += size

    found = lifted(values.copy(), floors, metric)
    assert found.min() >= floors[0]
    assert found @ weights == pytest.approx(values @ weights, rel=1e-6, abs=0)
    end = lifted((start := Active(values)).copy(), floors, metric)
    (slope,), (gradient,) = push([start], [change], [end]), pull([end], [pulled], [start])
    moved = lifted(values + 1e-6 * size * change, floors, metric)
    assert (moved - found) / (1e-6 * size) == pytest.approx(slope, abs=1e-3)
    assert np.vdot(slope, pulled) == pytest.approx(np.vdot(change, gradient))


@pytest.mark.parametrize("method", ["fd", "fem", "helmholtz"])
def test_every_trace_is_within_the_stated_error_or_counted_as_near(method):
    offsets = np.arange(1, 90, 6.0)
    receivers = np.c_[103 + 0.8 * offsets, 100 + 0.6 * offsets]
    result = habc.run(far(2, 1, method, receivers__positions=receivers))
    exact = (free_field(2, each, result.time, SPEED, FREQUENCY, DELAY) for each in offsets)
    errors = np.array([*map(misfit, np.transpose(result.traces), exact)])
    accuracy = result.summary["accuracy"]
    near = offsets < accuracy["near_distance"]
    assert errors[~near].max() < accuracy["target"] < errors[near].max()
    assert f"more in {near.sum()} traces within" in accuracy_line(result.summary)


def test_receivers_that_are_mostly_near_their_own_shot_are_warned_of():
    keys = {"sources__positions": [[50, 100], [250, 100]], "receivers__positions": [[55, 100]]}
    with pytest.warns(habc.HabcWarning, match="100 % of the traces are within"):
        plan(far(2, 1, **keys))
    with warnings.catch_warnings(action="error", category=habc.HabcWarning):
        survey = plan(far(2, 1, **keys, sources__firing="shots"))
    assert outline_summary(survey)["accuracy"]["near_traces"] == 1
