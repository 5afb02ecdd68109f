"""The assembled equation as a `habc.linearising.Linearised`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.fem import discretisation
from habc.fem.adapter import MeshAdapter
from habc.fem.assembly import assemble
from habc.fem.equation import Equation
from habc.fem.imaging import Fields, Wave
from habc.fem.terms import terms
from habc.linearising import Weighing, not_exact
from habc.model.active import deactivated
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.problem import Problem
from habc.reversal import Reversal
from habc.solving import Request, Stopwatch


def stable_step(problem: Problem) -> float:
    return discretisation.stable_step(problem) if problem.options.scheme == "explicit" else math.inf


class MeshLinearised:
    def __init__(self, adapter: MeshAdapter, comm: Communicator) -> None:
        self._adapter, self._problem, self._comm = adapter, (problem := adapter.problem), comm
        if problem.options.mass != "lumped":
            raise not_exact("solver.mass", "with the consistent mass", "Leave the key out")
        self._assembly = assemble(problem, adapter.meshed, comm, Stopwatch(), adapter.layer_weight)
        absorption = adapter.absorption(self._assembly)
        if absorption.lines is not None and (
            problem.model.equation != "acoustic" or "density" in problem.model.variable
        ):
            setting = "by the stiffness along this layer's lines, with finite elements"
            raise not_exact("boundary.kind", setting, 'Choose another, or solver.method = "fd"')
        # This fixes any extra mass as the plan's own model needs it.
        Equation.of(self._assembly, absorption, problem)
        self._reversal = Reversal(problem.steps, comm)

    def update(self, model: ExtendedModel) -> list[Any]:
        problem, assembly = self._problem, self._assembly.with_model(deactivated(model))
        absorption = self._adapter.absorption(assembly)
        found = list(terms(self._adapter, assembly, absorption, assembly.medium.of(model)))
        self._fields = Fields(Wave(assembly, absorption, problem), found, problem.steps)
        return [term.coefficients for term in found]

    def born(self, request: Request, changes: Sequence[Floats]) -> tuple[Floats, Floats]:
        both = np.stack([self._fields.born(request, shot, changes) for shot in request.shots], 1)
        self._comm.add_up(both)
        return both[0], both[1]

    def images(self, request: Request, weighing: Weighing, memory: float | None) -> list[Floats]:
        def weigh(shot: int, traces: Floats) -> Floats:
            self._comm.add_up(traces)
            return weighing(shot, traces)

        fields = self._fields
        for image in fields.images:
            image[...] = 0
        self._reversal.run([fields], request, weigh, self._reversal.budget(fields, memory))
        return list(fields.images)


DIVIDES = True
build = MeshLinearised
