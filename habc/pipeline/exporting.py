"""A case's mesh with its layer and its medium, written for other solvers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from habc import limits
from habc.case import Case
from habc.errors import InputError
from habc.io.draft import Contents
from habc.meshing import build_mesh
from habc.meshing.export import write_msh, write_xdmf
from habc.meshing.simplices import positive
from habc.meshing.tagged import LAYER
from habc.parallel import Communicator
from habc.pipeline.summary import outline_summary
from habc.plan import prepare
from habc.search.resolving import resolve
from habc.solving import Progress

CONTENTS = Contents(("mesh.xdmf", "mesh.h5", "mesh.msh"), ("cells.xdmf", "facets.xdmf"))


def export_mesh(case: Case, folder: Path, progress: Progress) -> dict[str, Any]:
    """Write `CONTENTS`, and give the layer's summary with the mesh's counts and `fields`."""
    if case.solver.method != "fem":
        raise InputError(
            f'solver.method: "{case.solver.method}" works on a grid and has no mesh. Use "fem".'
        )
    if case.boundary.kind == "auto":
        raise InputError('boundary.kind: "auto" is settled by a run. Name the kind to mesh.')
    plan = resolve(prepare(case), case.boundary.own_keys(), Communicator(), progress)[0]
    problem, boundary = plan.problem, plan.boundary
    limits.check_run(plan.adapter, verify=False)

    progress("meshing", 0, 0)
    mesh = build_mesh(
        problem.box,
        problem.cells,
        boundary.outline,
        speed=lambda points: boundary.model.at("speed", points),
        user=problem.mesh,
    )
    centres = mesh.points[mesh.cells].mean(axis=1)
    fields = {name: boundary.model.at(name, centres) for name in ("speed", "density")}
    if boundary.is_viscous:
        fields["damping"] = boundary.damping_at(problem, centres)

    progress("writing", 0, 0)
    points = problem.frame.to_user(mesh.points)
    mesh = replace(mesh, points=points, cells=positive(points, mesh.cells))
    write_msh(folder / "mesh.msh", mesh, fields)
    write_xdmf(folder, mesh, fields)
    return outline_summary(plan) | {
        "nodes": len(mesh.points),
        "cells": len(mesh.cells),
        "layer_cells": np.count_nonzero(mesh.cell_tags == LAYER),
        "fields": list(fields),
    }
