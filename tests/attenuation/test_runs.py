"""The mechanisms' fit, and all that a run offers besides its traces."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.accuracy.relaxation import relaxation, speed_excess
from habc.errors import HabcWarning, InputError
from habc.kernels.engine import sweep, tables
from habc.plan import plan, prepare
from habc.verification.trial import trial
from tests.attenuation.setups import BEDS, DIVERGENCE, ELASTIC, EXPLICIT, FEM, case, traces
from tests.fd.setups import largest_difference
from tests.fd.test_solver import Interrupted, OneCheckpoint

SIZE = [120, 100]


@settings(max_examples=8)
@given(st.floats(5, 5000), st.floats(-2, 3), st.booleans(), st.floats(0.3, 30))
def test_mechanisms_only_take_energy_and_keep_under_the_bound(quality, power, in_mass, duration):
    keys = {"medium__regions": [{"box": [[0], [50]], "quality": quality}], "medium__quality": None}
    keys |= {"medium__quality_frequency": 10**power, "time__duration": duration}
    problem = prepare(case([5000], **keys, **({} if in_mass else DIVERGENCE)))
    fit, losses = relaxation(problem), np.linspace(0, 1 / quality, 50)
    sign = 1 if in_mass else -1
    assert fit.error < 0.03 and (np.abs(fit.decays) <= 1).all()
    assert all((sign * fit.weights(losses, each) >= 0).all() for each in np.eye(len(fit.decays)))
    assert (fit.unrelaxed(losses) ** (-sign / 2) <= speed_excess(problem) * (1 + 1e-6)).all()


def test_a_fit_that_falls_short_is_warned_of_and_a_shorter_step_mends_it():
    keys = {"solver__accuracy": 3e-4, "time__duration": 3, "solver__time_correction": True}
    with pytest.warns(HabcWarning) as caught:
        prepare(case([3000], **keys, time__step=0.005, solver__order=2))
    assert any("medium.quality: with steps of 0.005 s" in str(each.message) for each in caught)
    with warnings.catch_warnings(action="error"):
        prepare(case([3000], **keys, time__step=0.001, solver__spacing=4))


def test_a_quality_with_no_bound_on_the_speed_is_refused():
    with pytest.raises(InputError, match=r"medium.quality: with Q = 2, .* Q of 3.2 or more"):
        prepare(case(SIZE, medium__quality=2, **FEM))


def test_a_step_that_only_the_relaxed_speed_allows_is_refused():
    prepare(case([300], medium__quality=None, time__step=0.0075))
    with pytest.raises(InputError, match=r"time.step: 0.0075 s is unstable"):
        prepare(case([300], time__step=0.0075))


DENSE = {"medium__regions": [*BEDS["medium__regions"], {"box": [[0, 0], [55, 900]], "density": 2}]}


@pytest.mark.parametrize(
    ("kind", "medium"),
    [("hybrid", BEDS), ("supergrid", BEDS), ("sponge", {}), ("pml", BEDS | DENSE)],
    ids=["hybrid", "supergrid", "uniform", "staggered"],
)
def test_the_unrolled_kernel_gives_what_the_general_one_does(monkeypatch, kind, medium):
    keys = medium | {"boundary__kind": kind, "domain__top": "dirichlet", "boundary__cells": 5}
    general = traces(SIZE, **keys)[1]
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 0)
    assert 0 < largest_difference(traces(SIZE, **keys)[1], general) < 1e-11


@pytest.mark.parametrize(("precision", "bound"), [("double", 1e-11), ("single", 1e-4)])
def test_so_does_it_with_a_grid_of_quality_on_rows_in_pieces(monkeypatch, precision, bound):
    quality = {"values": np.random.default_rng(0).uniform(8, 300, (4, 4, 9)), "spacing": 20}
    keys = {"medium__quality": quality, "solver__spacing": 5, "solver__order": 4}
    keys |= {"boundary": {"kind": "sponge", "cells": 3}, "solver__precision": precision}
    keys |= {"time__duration": 0.3}
    general = traces([60, 60, 160], **keys)[1]
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 0)
    monkeypatch.setattr(tables, "_BYTES_UNDER_A_STENCIL", 2000)
    assert 0 < largest_difference(traces([60, 60, 160], **keys)[1], general) < bound


@pytest.mark.parametrize(
    "keys",
    [
        {},
        DIVERGENCE,
        ELASTIC | {"receivers__quantity": "pressure"},
        EXPLICIT,
        EXPLICIT | DIVERGENCE,
    ],
    ids=["fd", "in-stress", "elastic", "fem", "fem-in-stress"],
)
def test_shots_are_independent_and_resume_from_a_checkpoint(monkeypatch, keys):
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 10**9 if keys else 0)
    keys = keys | BEDS | {"sources__positions": [[33, 41], [70, 22]], "time__duration": 0.25}
    keys |= {"boundary__cells": 3, "solver__order": None if "solver__method" in keys else 4}
    planned = plan(case(SIZE, **keys, sources__firing="shots"))
    whole = trial(planned, verify=False).solution.values
    assert largest_difference(whole.sum(axis=0), traces(SIZE, **keys)[1]) < 1e-9

    checkpoints = OneCheckpoint(planned.problem.steps * 5 // 2)
    monkeypatch.setattr("habc.marching._SECONDS_BETWEEN_REPORTS", 0)
    with pytest.raises(Interrupted):
        trial(planned, verify=False, checkpoints=checkpoints)
    resumed = trial(planned, verify=False, checkpoints=checkpoints)
    assert np.array_equal(resumed.solution.values, whole)


def test_a_delay_only_shifts_the_traces():
    keys = {"time__step": 0.002, "time__duration": 0.9}
    early, late = (traces([300], **keys, sources__delay=delay)[1] for delay in (0.2, 0.274))
    assert largest_difference(late[37:], early[:-37]) < 1e-10


@pytest.mark.parametrize("keys", [{}, DIVERGENCE, FEM], ids=["fd", "in-stress", "fem"])
def test_an_operator_takes_another_speed(monkeypatch, keys):
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 10**9 if keys else 0)
    speed, quality = np.random.default_rng(0).uniform(
        [[[900]], [[10]]], [[[1100]], [[50]]], (2, 25, 21)
    )
    grids = {
        f"medium__{name}": {"values": values, "spacing": 5}
        for name, values in (("speed", speed), ("quality", quality))
    }
    operator = habc.Operator(case(SIZE, **keys | grids, boundary__kind="sommerfeld"))
    first = operator.forward(speed)
    other = operator.case.replace({"medium.speed": {"values": speed[::-1], "spacing": 5}})
    expected = trial(plan(other), verify=False).solution.values[0]
    assert largest_difference(operator.forward(speed[::-1]), expected) < 1e-10
    assert largest_difference(first, expected) > 1e-3


def test_auto_verify_and_refine_account_for_it():
    keys = {"boundary": {"kind": "auto", "tolerance": 1e-5}, "solver__spacing": 8}
    keys |= {"sources__positions": [[50]], "receivers__positions": [[950]], "time__duration": 1.3}
    given = case([1000], **keys)
    result = habc.run(given, verify=True, refine=True)
    finer = habc.run(result.case.replace({"solver.accuracy": 0.004}))
    error = np.linalg.norm(result.traces - finer.traces) / np.linalg.norm(finer.traces)
    accuracy = result.summary["accuracy"]
    assert result.summary["errors"]["boundary_integral"] < 1e-5
    assert accuracy["from_attenuation"] / 10 < error < accuracy["from_attenuation"] < 0.03 / 4
    assert error / 2 < result.summary["discretisation_error"] < accuracy["expected_error"]
