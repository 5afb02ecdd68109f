import numpy as np

import habc
from habc.fem.operator import MeshOperator
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from habc.verification.trial import trial


def small_case(dimension=2, **changes):
    """A few hundred unknowns, with two speeds, two densities and a free top."""
    size = {1: [600], 2: [600, 400], 3: [300, 200, 200]}[dimension]
    corner = [0.4 * size[0], *[0] * (dimension - 2), 0.5 * size[-1]][:dimension]
    case = habc.Case(
        domain={"size": size, "top" if dimension > 1 else "left": "neumann"},
        medium={
            "speed": 1500,
            "density": 1000,
            "regions": [{"box": [corner, size], "speed": 2500, "density": 2200}],
        },
        sources={"positions": [[0.37 * length for length in size]], "frequency": 4},
        receivers={"positions": [[0.81 * length for length in size], [0] * dimension, size]},
        time={"duration": 1.0},
        solver={"spacing": 50},
        boundary={"cells": 5},
    )
    return case.replace({key.replace("__", "."): value for key, value in changes.items()})


def traces(case):
    return trial(plan(case), verify=False).solution.values[0]


def errors(case):
    return trial(plan(case), padded=True).errors


def started(case):
    """The problem, its assembly and absorption, and a stepper at step 0."""
    adapter = plan(case).adapter
    problem, operator = adapter.problem, MeshOperator(adapter, Communicator())
    operator.stepper.prepare(Request(problem.receivers, problem.shots))
    operator.stepper.start(problem.shots[0])
    return problem, operator.assembly, adapter.absorption(operator.assembly), operator.stepper


def fields_every(stepper, problem, stride):
    """The step, the field and the field before, at every `stride` steps."""
    rows = np.empty((stride, len(problem.receivers)))
    for first in range(0, problem.steps - stride + 1, stride):
        stepper.advance(first, rows)
        fields, step = stepper.state()["fields"], first + stride
        yield step, fields[step % 2].astype(float), fields[1 - step % 2].astype(float)
