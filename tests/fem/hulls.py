"""Round domains, and DOLFINx meshes. Under mpirun it saves their traces in the folder argv[1]."""

import sys
import warnings
from pathlib import Path

import numpy as np

import habc
from habc.parallel import Communicator
from habc.plan import plan
from habc.verification.trial import trial

DISC, BALL = "Disk(1) = {0, 0, 0, 300};", "Sphere(1) = {0, 0, 0, 300};"
BOWL = """Disk(1) = {0, -100, 0, 400}; Rectangle(2) = {-500, 0, 0, 1000, 500};
BooleanIntersection(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };"""


def round_case(folder, script, size, keys):
    path = folder / f"{script[:4]}-{size:.0f}.geo"
    if not path.exists():
        path.write_text(f'SetFactory("OpenCASCADE");\n{script}\nMesh.MeshSizeMax = {size};\n')
    middle = [0] * script.startswith("Sphere")
    case = habc.Case(
        domain={"mesh": path},
        medium={"speed": 1500},
        sources={"positions": [[-120, *middle, 60]], "frequency": 4},
        receivers={"positions": [[150, *middle, 50], [0, *middle, 200]]},
        time={"duration": 0.8},
        output={"report": False},
    )
    return case.replace(keys)


def spread_case(folder, comm, cells):
    """On a DOLFINx mesh of quadrilaterals that is spread over the ranks, with its tags."""
    from dolfinx import mesh

    made = mesh.create_rectangle(comm, [[-200, 0], [200, 300]], cells, mesh.CellType.quadrilateral)
    made.topology.create_connectivity(1, 2)
    fast = mesh.meshtags(made, 2, mesh.locate_entities(made, 2, lambda x: x[0] > -201), 2)
    lid = mesh.meshtags(made, 1, mesh.locate_entities(made, 1, lambda x: x[1] < 1), 3)
    keys = {
        "domain": {"mesh": (made, fast, lid), "facets": [{"group": 3, "condition": "dirichlet"}]},
        "medium.regions": [{"group": 2, "speed": 2000}],
    }
    return round_case(folder, DISC, 50, keys)


def on_ranks(folder, comm):
    cases = [
        spread_case(folder, comm.mpi, [8, 6]),
        spread_case(folder, comm.mpi, [1, 1]),  # One rank has no cell.
        round_case(folder, DISC, 50, {"boundary.kind": "pml", "solver.order": 2}),
        round_case(folder, BOWL, 50, {"domain.top": "dirichlet"}),
        round_case(folder, BALL, 120, {"boundary.kind": "pml", "boundary.cells": 2}),
    ]
    return [trial(plan(case), verify=False, comm=comm).solution.values for case in cases]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    comm, folder = Communicator.world(), Path(sys.argv[1])
    values = on_ranks(folder, comm)
    if comm.is_root:
        np.savez(folder / "traces.npz", *values)
