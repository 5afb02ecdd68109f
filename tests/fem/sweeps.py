"""Runs with and without the sweeps of a `Wavefront`: for test_runs.py, and under mpirun."""

import warnings
from unittest.mock import patch

import numpy as np

from habc.fem.operator import MeshOperator
from habc.kernels import wavefront
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from tests.fem.helpers import small_case

_FINE = {"solver__spacing": 6.25, "time__step": 1e-3, "time__duration": 0.3}
_EXPLICIT = {**_FINE, "solver__scheme": "explicit"}
CASES = {
    "curved": small_case(**_EXPLICIT, boundary__shape="hyperellipse"),
    "pml with a drag": small_case(**_EXPLICIT, boundary__kind="pml", medium__quality=20),
    "matched": small_case(**_EXPLICIT, boundary={"kind": "matched", "cells": 3}),
    "polynomial": small_case(
        **_FINE | {"time__step": 2e-3}, boundary={"kind": "matched", "cells": 3}
    ),
    "factors with a pml": small_case(**_FINE, boundary__kind="pml"),
    "recurrence": small_case(**_FINE | {"time__step": 4e-3}, boundary__shape="hyperellipse"),
}


def check(case, comm):
    """From noise, so that every row counts."""
    adapter, found = plan(case).adapter, []
    problem = adapter.problem
    for fewest in (np.inf, 0):
        with patch.multiple(wavefront, _FEWEST_ROWS=fewest, _SHORTEST_MEAN_TASK=1, _TILE=64):
            stepper = MeshOperator(adapter, comm).stepper
            stepper.prepare(Request(problem.receivers, problem.shots))
            stepper.start(problem.shots[0])
        assert ((stepper._wavefront or stepper._inverse._wavefront).depth > 1) == (fewest == 0)
        fields, traces = stepper.state()["fields"], np.empty((30, len(problem.receivers)))
        fields[:] = np.random.default_rng(0).normal(size=fields.shape)
        stepper.advance(0, traces[:3])
        stepper.advance(3, traces[3:])
        found.append([traces, *stepper.state().values()])
    assert all(map(np.array_equal, *found))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in ("pml with a drag", "matched", "polynomial", "recurrence"):
        check(CASES[name], Communicator.world())
