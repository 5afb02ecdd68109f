import numpy as np
import pytest

import habc
from habc.helmholtz.reference import reference
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from habc.verification.errors import boundary_integral
from habc.verification.shots import solve


def errors(case, thicknesses):
    """Against the solver's own reference: a thick PML, or the exact boundary."""
    plans = [
        plan(case.replace({"boundary": {"kind": "matched", "cells": cells}}))
        for cells in thicknesses
    ]
    problem = plans[0].problem
    request = Request(np.vstack([problem.receivers, problem.probes[0]]), problem.shots)
    adapters = [reference(problem, plans[0].boundary)[0], *(each.adapter for each in plans)]
    expected, *found = (solve(adapter, request, Communicator()).values for adapter in adapters)
    return [boundary_integral(values, expected) for values in found]


def small(size, **keys):
    tables = {
        "domain": {"size": size},
        "medium": {
            "speed": 1000,
            "regions": [{"box": [[0] * len(size), [90, 40][: len(size)]], "speed": 1500}],
        },
        "sources": {"positions": [[0.4 * length for length in size]]},
        "receivers": {"positions": [[0.9 * length for length in size]]},
        "solver": {"method": "helmholtz", "spacing": 10, "frequencies": [4, 9], "threads": 1},
    }
    return habc.Case.from_tables(tables).replace(keys)


def test_four_and_eight_cells_on_blocks(request):
    keys = {"solver.method": "helmholtz", "solver.frequencies": [2, 5], "time": None}
    four, eight = errors(habc.load(request.config.rootpath / "cases" / "blocks.toml", keys), (4, 8))
    assert four < 1e-6 and eight < 1e-10


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ([300], {}),
        ([300, 200], {"sources.positions": [[3, 197]]}),
        ([300, 120], {"domain.top": "neumann", "domain.bottom": "dirichlet"}),
        ([300, 200], {"medium.quality": 20, "medium.equation": "divergence"}),
        ([200, 100], {"solver.spreading": "2.5d", "solver.frequencies": [8]}),
        ([200], {"solver.frequencies": None, "sources.frequency": 5, "time.duration": 1}),
    ],
    ids=["1d", "corner", "guide", "attenuation", "2.5d", "seismograms"],
)
def test_the_echo_falls_quickly_with_the_cells(size, keys):
    four, ten = errors(small(size, **keys), (4, 10))
    assert four < 1e-3 and ten < 1e-9


def test_a_mode_next_to_its_cutoff_still_converges():
    """The second mode of the grid between these walls starts at 4.155 Hz."""
    keys = {"domain.top": "neumann", "domain.bottom": "neumann", "solver.order": 2}
    keys |= {"medium.regions": [], "solver.frequencies": [4.16]}
    thin, thick = errors(small([300, 120], **keys), (6, 12))
    assert thick < min(1e-7, thin / 1000)
