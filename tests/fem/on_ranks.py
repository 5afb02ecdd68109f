"""Run under mpirun by test_parallel.py: saves the traces of several cases to argv[1]."""

import sys
import warnings

import numpy as np

from habc.parallel import Communicator
from habc.plan import plan
from habc.verification.trial import trial
from tests.fem.helpers import small_case


def cases():
    # Every node and edge midpoint of two rows, so that some lie on each border between ranks.
    row = [[x, z] for x in range(0, 601, 25) for z in (200, 225)]
    plane = {"receivers__positions": row, "sources__positions": row[20:30], "time__duration": 0.6}
    curved = {"boundary__shape": "hyperellipse"}
    yield small_case(1, solver__order=3, time__duration=0.6)
    yield small_case(**plane, **curved)
    yield small_case(**plane, solver__scheme="backward", boundary__condition="dirichlet")
    yield small_case(**plane, **curved, boundary__kind="pml")
    yield small_case(**plane, boundary__kind="higdon", domain__left="dirichlet")
    for order in (2, 3, 4):
        kind = "pml" if order == 3 else "hybrid"
        yield small_case(
            **plane, **curved, solver__order=order, solver__scheme="explicit", boundary__kind=kind
        )
    yield small_case(3, **curved, boundary__kind="pml", time__duration=0.6)
    yield small_case(
        3,
        **curved,
        solver__order=2,
        solver__spacing=100,
        boundary__cells=2,
        solver__scheme="explicit",
        time__duration=0.6,
    )
    matched = {"boundary": {"kind": "matched", "cells": 3}}
    yield small_case(1, **matched, solver__order=4, time__duration=0.6)
    yield small_case(**plane, **matched, domain__left="dirichlet")
    yield small_case(**plane, **matched, solver__order=3, solver__scheme="explicit")
    yield small_case(3, **matched, solver__scheme="explicit", time__duration=0.6)
    yield small_case(3, **matched, solver__order=2, solver__spacing=100, time__duration=0.3)
    # These have kept factors.
    long_steps = {"solver__order": 3, "time__step": 0.03, "time__duration": 3}
    yield small_case(**plane | long_steps, **matched, domain__left="dirichlet")
    yield small_case(**plane | long_steps, **curved, boundary__kind="pml")
    yield small_case(**plane, **curved, solver__mass="consistent")
    lossy = {"medium__regions": [{"box": [[0, 130], [600, 270]], "quality": 10}]}
    yield small_case(**plane | lossy | {"time__step": 0.03}, **matched, solver__order=3)
    yield small_case(**plane | lossy, boundary__kind="pml", medium__equation="divergence")
    yield small_case(sources__positions=row[:3], sources__firing="shots", time__duration=0.6)


def all_traces(comm, dimensions):
    chosen = [case for case in cases() if len(case.domain.size) in dimensions]
    return [trial(plan(case), verify=False, comm=comm).solution.values for case in chosen]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    comm = Communicator.world()
    values = all_traces(comm, [int(digit) for digit in sys.argv[2]])
    if comm.is_root:
        np.savez(sys.argv[1], *values)
