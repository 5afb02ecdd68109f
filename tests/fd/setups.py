"""Small cases for the tests of finite differences in time. `a__b=1` sets the key a.b."""

import numpy as np

from habc.case import Case
from habc.case.case import with_changes
from habc.plan import plan
from habc.verification.trial import trial

SPEED, FREQUENCY, DELAY = 1000, 10, 0.15
ELASTIC = {"medium__equation": "elastic", "medium__shear_speed": 500}
BLOCKS = [
    {"box": [[0, 0], [300, 70]], "speed": 700},
    {"box": [[200, 120], [300, 200]], "speed": 1300},
]
_COUPLING = np.random.default_rng(1).normal(size=(6, 6))
TRICLINIC = 2.5e5 * (np.diag([2.0, 2, 2, 1, 1, 1]) + np.pad(np.full((3, 3), 2), (0, 3)))
TRICLINIC += 2.5e4 * (_COUPLING + _COUPLING.T)
ANISOTROPIC = {
    "medium__equation": "elastic",
    "medium__speed": None,
    "medium__stiffness": TRICLINIC.tolist(),
}


def case(size, **changes):
    keys = {
        "domain.size": size,
        "medium.speed": SPEED,
        "sources.positions": [[0.43 * length for length in size]],
        "sources.frequency": FREQUENCY,
        "receivers.positions": [[0.71 * length for length in size]],
        "time.duration": 0.6,
        "solver.method": "fd",
        "solver.spacing": 10,
        "solver.threads": 1,
        "boundary.kind": "pml",
    }
    keys |= {key.replace("__", "."): value for key, value in changes.items()}
    return Case.from_tables(with_changes({}, keys))


def solve(size, verify=False, **changes):
    return trial(plan(case(size, **changes)), verify=verify)


def traces(size, **changes):
    """The times, and the first shot."""
    done = solve(size, **changes)
    return done.plan.problem.times, done.solution.values[0]


def sides(condition, dimension):
    names = ("left", "right", "top", "bottom", "front", "back")[: 2 * dimension]
    return {f"domain__{name}": condition for name in names}


def largest_difference(values, expected):
    return np.abs(values - expected).max() / np.abs(expected).max()
