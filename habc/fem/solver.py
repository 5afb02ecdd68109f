"""The finite-element solver, as `habc.solving.Solver` describes it."""

import dataclasses
import math

import numpy as np

from habc.fem.boundaries import BOUNDARIES
from habc.fem.resolution import discretise
from habc.geometry import Outline
from habc.layer.layer import Layer
from habc.layer.padding import padding
from habc.marching import march
from habc.parallel import load_mpi
from habc.problem import Problem
from habc.sizing.hyperellipse import fill
from habc.sizing.pml import design_pml
from habc.solving import Cost, Request, Solution, Stopwatch

__all__ = ["RANKS_SHARE", "discretise", "estimate", "kinds", "reference", "solve"]

RANKS_SHARE = "cells"

_REFERENCE_PML_POINTS, _REFERENCE_PML_REFLECTION = 24, 1e-5
# By dimension and order, for one lattice cell: its unknowns, and the bytes at the peak.
_UNKNOWNS = {1: (1, 2, 3, 4), 2: (1, 6, 13, 22), 3: (1, 26)}
_BYTES = {1: (700, 1000, 1400, 1800), 2: (1300, 6000, 16000, 36000), 3: (3500, 90000)}
# A PML cell's extra time, in passes over a plain cell, and its extra bytes.
_PML_PASSES = {1: (10, 10, 10, 10), 2: (18, 20, 17, 12), 3: (60, 45)}
_PML_BYTES = {1: (300, 700, 1200, 2000), 2: (1500, 15000, 50000, 120000), 3: (9000, 350000)}
_IMPLICIT_PASSES = 7
# Off the lattice the rows form no runs, and have more entries.
_GRADED_COST = 3


def kinds(problem: Problem) -> tuple[str, ...]:
    return tuple(BOUNDARIES)


def estimate(problem: Problem, layer: Layer, reference: bool = False) -> Cost:
    if reference:
        problem, layer = _echo_free(problem, layer)
    dimension, rank = problem.dimension, (problem.case.solver.order or 1) - 1
    inside = float(math.prod(problem.cells)) if problem.mesh is None else _user_cells(problem)
    outside = _layer_cells(problem, layer.outline)
    stretched = outside if problem.case.boundary.kind == "pml" else 0.0
    passes = 1 if problem.case.solver.scheme == "explicit" else _IMPLICIT_PASSES
    unknowns = _UNKNOWNS[dimension][rank]
    swept = inside + outside * (_GRADED_COST if layer.outline.growth > 1 else 1)
    return Cost(
        unknowns=round(unknowns * (inside + outside)),
        memory=(inside + outside) * _BYTES[dimension][rank]
        + stretched * _PML_BYTES[dimension][rank],
        work=unknowns * (passes * swept + _PML_PASSES[dimension][rank] * stretched),
    )


def solve(problem: Problem, layer: Layer, request: Request) -> Solution:
    # Here, so that sizing a layer does not wait for DOLFINx and Numba to load.
    from habc.fem.assembly import assemble
    from habc.fem.stepper import Stepper

    watch, comm = Stopwatch(), request.comm
    request.progress("meshing and assembly", 0, 0)
    assembly = assemble(problem, layer, comm, watch)
    with watch.stage("assembly"):
        absorption = BOUNDARIES[problem.case.boundary.kind](assembly, problem, layer)
        stepper = Stepper(assembly, absorption, problem, request)
        del absorption
        if request.frame_points is not None:
            assembly.interpolation(request.frame_points)
    with watch.stage("stepping"):
        traces, frames = march(stepper, problem.times, (len(request.points),), request)
        comm.mpi.Allreduce(load_mpi().IN_PLACE, traces)
    return Solution(traces, assembly.unknowns, comm.broadcast(dict(watch)), frames)


def reference(problem: Problem, layer: Layer, request: Request) -> Solution:
    problem, layer = _echo_free(problem, layer)
    method = f"a PML of {layer.cells} cells" if problem.case.boundary.kind == "pml" else "padding"
    return dataclasses.replace(solve(problem, layer, request), notes={"method": method})


def _echo_free(problem: Problem, layer: Layer) -> tuple[Problem, Layer]:
    """The padded problem or, in 3-D, where padding rarely fits in memory, one with a thick PML."""
    padded = Layer(layer.critical_points, layer.model, outline=padding(problem, layer))
    if problem.dimension == 3:
        cells = math.ceil(_REFERENCE_PML_POINTS / (problem.case.solver.order or 1))
        sides = problem.box.open_sides
        outline = Outline({side.name: cells * float(problem.spacing[side.axis]) for side in sides})
        if _layer_cells(problem, outline) < _layer_cells(problem, padded.outline):
            pml = design_pml(_REFERENCE_PML_POINTS, problem.frequency, _REFERENCE_PML_REFLECTION)
            thick = dataclasses.replace(padded, cells=cells, outline=outline, pml=pml)
            return problem.replace({"boundary.kind": "pml"}), thick
    return problem.replace({"boundary.kind": "sommerfeld"}), padded


def _user_cells(problem: Problem) -> float:
    return len(problem.mesh.cells) / math.factorial(problem.dimension)


def _layer_cells(problem: Problem, outline: Outline) -> float:
    """About how many lattice cells' worth of unknowns the layer holds."""
    lower, upper = outline.bounds(problem.box)
    dimension = problem.dimension
    whole = float(np.prod(upper - lower)) * fill(outline.degree, dimension)
    volume = max(0.0, whole - float(problem.box.size.prod()))
    return volume / float(problem.spacing.prod()) / outline.growth ** (dimension / 2)
