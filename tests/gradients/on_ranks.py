"""Run under mpirun by test_ranks.py: each rank holds the ranks' derivatives against its own."""

import warnings

import numpy as np
from mpi4py import MPI

import habc
from tests.closed_forms import misfit
from tests.gradients.checks import BOTH, FREQUENCIES, rough

ONE_SHOT = {"sources.firing": None, "solver.scheme": "explicit", "time.duration": 0.36}
CASES = [
    ("fd", "matched", 1, {}),
    ("helmholtz", "pml", 1, FREQUENCIES),
    ("fem", "pml", 2, ONE_SHOT | {"density": True}),
    ("fem", "matched", 2, ONE_SHOT),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for keys in CASES:
        variable, found = BOTH if "density" in keys[3] else "speed", []
        for comm, memory in ((MPI.COMM_SELF, None), (MPI.COMM_WORLD, 4e-4)):
            operator = habc.Operator(rough(*keys), variable=variable, memory=memory, comm=comm)
            model = operator.model * np.random.default_rng(0).uniform(0.9, 1, operator.model.shape)
            change = operator.born(model, operator.model - model)
            value, gradient = operator.misfit(model, change)
            found.append((np.array([value]), gradient, np.abs(change)))
        assert max(map(misfit, *found)) < 1e-9, keys
    print("done")
