"""Small cases whose boundary does not depend on where the sources are."""

import numpy as np

import habc

BASE = habc.Case(
    domain={"size": [400, 300], "top": "neumann"},
    medium={"speed": 1500},
    sources={"positions": [[123, 101], [207, 88], [281, 143]], "frequency": 10},
    receivers={"positions": [[60, 33], [333, 251]]},
    time={"duration": 0.5, "step": 0.003},
    solver={"method": "fd", "spacing": 20},
    boundary={"kind": "sommerfeld"},
    output={"report": False},
)
_ELASTIC = {"medium.equation": "elastic", "medium.shear_speed": 900, "medium.density": 2000}
SOLVERS = {
    "fd": {},
    "fd corrected": {"solver.time_correction": True},
    "fd fourth order": {"solver.time_order": 4},
    "elastic": _ELASTIC | {"solver.time_correction": True},
    "fem": {"solver.method": "fem", "solver.order": 1, "solver.time_correction": True},
    "helmholtz": {"solver.method": "helmholtz", "solver.threads": 1, "sources.frequency": 6},
    "frequencies": {"solver.method": "helmholtz", "solver.frequencies": [4, 7], "time": None},
}


def gap(values, expected):
    return np.abs(values - expected).max() / np.abs(expected).max()
