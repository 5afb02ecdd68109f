"""Every boundary stays matched and stable with attenuation, or refuses it."""

import numpy as np
import pytest

from habc.errors import InputError
from habc.fd import stability
from habc.fd.equations import scheme_for
from habc.fd.leapfrog import Leapfrog
from habc.fem.discretisation import stable_step
from habc.operators import build_operator
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request, silent
from habc.verification.expected import expected_errors
from habc.verification.trial import trial
from tests.attenuation.setups import BEDS, DIVERGENCE, ELASTIC, EXPLICIT, FEM, case, solve

SIZE, STEPS = [120, 100], 1500


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("matched", {"solver__order": 6}),
        ("matched", DIVERGENCE | {"solver__order": 4}),
        ("pml", DIVERGENCE | {"solver__time_order": 4, "solver__order": 4}),
        ("pml", ELASTIC | {"solver__order": 4}),
        ("matched", EXPLICIT),
        ("pml", FEM),
        ("pml", EXPLICIT | DIVERGENCE),
    ],
)
def test_a_layer_stays_matched(kind, keys):
    keys = keys | BEDS | {"boundary__kind": kind, "time__step": 0.003, "time__duration": 0.35}
    plain = {"medium__regions": [{"box": [[0, 67], [900, 900]], "speed": 1200}]}
    lossy, lossless = (
        trial(plan(case(SIZE, **each)), padded=True).errors["boundary_integral"]
        for each in (keys, keys | plain)
    )
    assert lossy < 3 * lossless < 1e-3


@pytest.mark.parametrize("keys", [{}, FEM | {"solver__order": 3}], ids=["fd", "fem"])
def test_sommerfeld_returns_what_no_real_speed_can_take_and_that_is_expected(keys):
    """Far from its reference frequency, where the wave is a quarter faster than `speed`."""
    keys = keys | {"medium__quality_frequency": 1e-5, "solver__spacing": 4}
    done = solve([200], verify=True, boundary__kind="sommerfeld", **keys)
    echo = done.errors["boundary_integral"]
    assert 0.5 < echo * (4 * (20 - np.log(1e6) / np.pi)) ** 2 < 2
    assert 1 / 3 < expected_errors(done.plan)["boundary_integral"] / echo < 3


def at_the_limit(limit, **keys):
    keys = BEDS | {"boundary__cells": 4, "time__duration": 100} | keys
    step = limit(plan(case(SIZE, **keys)).problem)
    return plan(case(SIZE, **keys, time__step=step))


def assert_decays(norms):
    first, middle, last = norms
    assert middle < 0.1 * first and last < max(middle, 1e-3 * first)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("hybrid", {"boundary__condition": "sommerfeld"}),
        *((kind, {}) for kind in ("sponge", "matched", "supergrid")),
        ("matched", DIVERGENCE | {"solver__order": 4}),
        ("pml", DIVERGENCE),
        ("pml", {"solver__time_order": 4, "medium__quality": 6, "medium__regions": []}),
        ("supergrid", ELASTIC | {"domain__top": "neumann"}),
    ],
)
def test_random_data_comes_to_rest_on_a_grid_at_the_longest_step(kind, keys):
    planned = at_the_limit(stability.stable_step, boundary__kind=kind, **keys)
    scheme = scheme_for(planned.problem, planned.adapter.grid(), planned.boundary.model)
    leapfrog, random = Leapfrog(scheme, planned.adapter, np.float64), np.random.default_rng(0)
    views = [[u.storage.view(u.limits, level) for u in leapfrog.fields] for level in (0, 1)]
    for now, before in zip(*views, strict=True):
        now[...] = before[...] = random.normal(size=now.shape)
    actions, norms = leapfrog.actions(1, {}), []
    for steps in np.split(np.arange(STEPS), [10, STEPS // 2]):
        for step in steps.tolist():
            for action in actions:
                action(step)
        norms.append(sum(np.linalg.norm(a - b) for a, b in zip(*views, strict=True)))
    assert_decays(norms)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("matched", {"solver__order": 3, "solver__spacing": 25}),
        ("pml", {"medium__quality": 6, "medium__regions": []}),
        ("pml", DIVERGENCE),
    ],
)
def test_random_data_comes_to_rest_on_a_mesh_at_the_longest_step(kind, keys):
    planned = at_the_limit(stable_step, boundary__kind=kind, **EXPLICIT | keys)
    stepper, problem = (
        build_operator(planned.adapter, Communicator(), silent).stepper,
        planned.problem,
    )
    stepper.prepare(Request(problem.receivers, problem.shots))
    stepper.start(problem.shots[0])
    fields, norms = stepper.state()["fields"], []
    fields[...] = np.random.default_rng(0).normal(size=fields.shape[1])
    for steps in np.split(np.arange(STEPS), [10, STEPS // 2]):
        stepper.advance(steps[0], np.empty((len(steps), 1)))
        norms.append(np.linalg.norm(fields[0] - fields[1]))
    assert_decays(norms)


@pytest.mark.parametrize(
    ("kind", "keys"), [("exact", {}), ("matched", FEM | DIVERGENCE | BEDS)], ids=["exact", "fem"]
)
def test_what_cannot_be_matched_is_refused_with_the_cause(kind, keys):
    with pytest.raises(InputError, match=rf'"{kind}" is not offered with .*medium.quality.* pml'):
        plan(case(SIZE, boundary__kind=kind, **keys))
