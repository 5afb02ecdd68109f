import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import eigsh

import habc
from habc.fem.operator import MeshOperator
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from habc.verification.trial import trial
from tests.closed_forms import misfit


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


def echo(case):
    """The squared error along the open sides, against a mesh too large for any echo to return."""
    planned = plan(case)
    problem = planned.problem
    fixed = planned.written_into(case).replace({"receivers.positions": problem.probes[0].tolist()})
    reach = problem.model.limits("speed")[1] * problem.duration / 2
    cells = int(reach / problem.spacing.min()) + 4
    padded = fixed.replace({"boundary": {"kind": "hybrid", "cells": cells, "damping": 0}})
    return misfit(traces(fixed), traces(padded)) ** 2


def largest_eigenvalue(assembly):
    scale = diags_array(assembly.mass**-0.5)
    return eigsh(scale @ assembly.stiffness @ scale, 1, return_eigenvectors=False, tol=1e-6)[0]


def peaks_from_noise(case, steps, share=0.99, order=np.inf):
    """The largest norm of that order in each tenth of a run from random fields and memories, with
    no source, at a share of the explicit limit."""
    problem, assembly, _, _ = started(case)
    lattice = problem.model.limits("speed")[1] ** 2 * 4 * (problem.spacing**-2.0).sum()
    step = share * 2 / max(largest_eigenvalue(assembly), lattice) ** 0.5
    case = plan(case).written_into(case)
    # Fitted for a run of the usual length, as a user's would be, and then stepped on.
    problem, _, absorption, stepper = started(case.replace({"time.step": step}))
    offsets, *entries, signals = stepper._load
    stepper._load = offsets, *(each[:0] for each in entries), signals
    random = np.random.default_rng(0)
    for array in stepper.state().values():
        array[...] = random.standard_normal(array.shape)
    fields, rows, peaks = (
        stepper.state()["fields"],
        np.empty((steps // 100, len(problem.receivers))),
        [],
    )
    fields[:, absorption.dirichlet] = 0
    for first in range(0, steps, len(rows)):
        stepper.advance(first, rows)
        peaks.append(np.linalg.norm(fields.ravel(), order))
    return np.reshape(peaks, (10, -1)).max(axis=1)
