"""Relaxation mechanisms on the mesh: as a drag on the lumped mass, or as memories of the field.

The assembly is that of the unrelaxed medium, which decides the stable step. What the mechanisms
answer within a step goes into the equation, and what they remember is a force.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import vstack

from habc.accuracy.relaxation import Relaxation, relaxation
from habc.arrays import Array, Floats, Indices
from habc.fem.assembly import Assembly, Medium, lump, stiffness_matrix
from habc.fem.averaging import Detail
from habc.fem.equation import Equation
from habc.fem.implicit import Inverse, Levels
from habc.fem.schemes import PRECISIONS, SCHEMES
from habc.fem.stretching import Filters, Stretching
from habc.kernels import drag, memories, passes
from habc.kernels.sliced_rows import SlicedRows, pack
from habc.meshing.tagged import LAYER
from habc.model.attenuation import Scaled, mean_loss
from habc.problem import Problem

type OfLoss = Callable[[Floats], Floats]


def unrelaxed(assembly: Assembly, problem: Problem) -> Assembly:
    """The one that a `Stepper` takes. Collective."""
    if (fit := relaxation(problem)) is None:
        return assembly
    fastest = assembly.with_model(_scaled(assembly, problem, fit, fit.unrelaxed))
    if not fit.in_mass:
        # For a layer's own stiffness, which must be the one within a step.
        fastest.medium = _medium(assembly, problem, fit, fit.gain)
    return fastest


def _scaled(assembly: Assembly, problem: Problem, fit: Relaxation, value: OfLoss) -> Scaled:
    """With a value of the filter in it."""
    power = 1 if fit.in_mass else -1
    return Scaled.of(assembly.model, lambda loss: value(loss) ** power, problem.frequency)


def _medium(assembly: Assembly, problem: Problem, fit: Relaxation, value: OfLoss) -> Medium:
    return Medium(assembly.space, Detail(_scaled(assembly, problem, fit, value), problem.spacing))


class Attenuation:
    """By itself, none."""

    drag: Floats | None = None
    """For a PML: what this step's u⁺ − 2u + u⁻ has more than the same times F over its gain."""
    reads_the_field = False
    """Whether it needs all of it between steps."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        """With what the mechanisms answer at once."""

    def connect(self, response: Floats) -> None:
        """`response` turns a force into its share of a step."""

    def begin(self, now: Floats, before: Floats) -> None:
        """At the start of a step."""

    def leap(self, matrix: SlicedRows, tasks: Indices, now: Floats, other: Floats) -> None:
        """The explicit step's pass over the matrix, in which it may do its own work."""
        passes.leap(matrix, tasks, now, other)

    def residual(self, inverse: Inverse, matrix: SlicedRows, levels: Levels, out: Floats) -> None:
        """Likewise, an implicit step's first."""
        inverse.begin(levels, out)

    def add_force(self, out: Floats) -> None:
        pass

    def end(self, after: Floats) -> None:
        """Once the new field has its ghosts."""

    def fired(self, signals: Floats) -> Floats:
        """What to inject for the sources' signals, as step × signal."""
        return signals

    def state(self) -> dict[str, Array]:
        return {}


class _InMass(Attenuation):
    def __init__(self, equation: Equation, fit: Relaxation, dtype: Any) -> None:
        assembly, lines, self._fit = equation.assembly, equation.absorption.lines, fit
        loss = np.full(len(assembly.mass), fit.losses[0])
        if np.ptp(fit.losses):
            lossy = _medium(assembly, equation.problem, fit, lambda q: fit.unrelaxed(q) * (1 + q))
            weighted = lump(assembly.space, lossy.lumped_density())
            loss = mean_loss(assembly.model.model, weighted, assembly.mass)
        loss = loss if lines is None else lines.exterior.extended(loss)
        inertia = fit.gain(loss) / fit.unrelaxed(loss)
        if lines is not None:
            lines.slow_down(inertia)
        super().__init__(replace(equation, mass=equation.mass * inertia, inertia=inertia))
        is_lumped = equation.absorption.damping_matrix is None
        theta = SCHEMES[equation.problem.options.scheme].theta * is_lumped
        p, is_shown = fit.reduced(loss), equation.absorption.stretching is not None
        only = None if np.ptp(fit.losses) else float(fit.reduced(fit.losses[0]))
        numbers = memories.numbers(fit.decays[1:], *fit.drag_polynomials(), only)
        self._drag = drag.at_rest(numbers, theta, p, is_shown, dtype)
        self.drag = self._drag.latest

    def leap(self, matrix: SlicedRows, tasks: Indices, now: Floats, other: Floats) -> None:
        drag.leap(self._drag, matrix, tasks, now, other)

    def residual(self, inverse: Inverse, matrix: SlicedRows, levels: Levels, out: Floats) -> None:
        drag.residual(self._drag, matrix, *levels, out)

    def fired(self, signals: Floats) -> Floats:
        return self._fit.fired(signals, self.equation.problem.model)

    def state(self) -> dict[str, Array]:
        return {"relaxation": self._drag.memories}


class _InStress(Attenuation):
    """Each mechanism has a stiffness of its own, which acts on a memory of the field."""

    reads_the_field = True

    def __init__(self, equation: Equation, fit: Relaxation, dtype: Any) -> None:
        assembly, problem = equation.assembly, equation.problem
        space, k, absorption = assembly.space, assembly.medium.conductivity(), equation.absorption
        lossy = _medium(assembly, problem, fit, lambda loss: fit.gain(loss) / (1 + loss))
        loss = mean_loss(problem.model, _isotropic(k), _isotropic(lossy.conductivity()))
        shares = np.array([fit.weights(loss, each) for each in np.eye(fit.memories)])
        shares /= fit.gain(loss)
        if absorption.stretching is None:
            equation = replace(equation, stiffness=stiffness_matrix(space, k)[0])
        else:
            cells = space.cell_tags.find(LAYER)
            layer = _relaxing(absorption.stretching, fit.decays, shares[:, cells], space.dimension)
            equation = replace(equation, absorption=replace(absorption, stretching=layer))
            shares[:, cells] = 0
        super().__init__(equation)
        self._stiffnesses = [stiffness_matrix(space, (k.T * share.T).T)[0] for share in shares]
        self._scheme, self._decays = SCHEMES[problem.options.scheme], fit.decays.astype(dtype)
        self._memories = np.zeros((fit.memories, equation.halo.size), dtype)

    def connect(self, response: Floats) -> None:
        stiffnesses, self._stiffnesses = self._stiffnesses, []
        self._matrices = [pack(each, response, self._memories.dtype) for each in stiffnesses]

    def begin(self, now: Floats, before: Floats) -> None:
        scheme = self._scheme
        self._mean = (1 - scheme.before - scheme.after) * now + scheme.before * before

    def add_force(self, out: Floats) -> None:
        for matrix, memory in zip(self._matrices, self._memories, strict=True):
            passes.subtract(matrix, memory, out)

    def end(self, after: Floats) -> None:
        self._memories *= self._decays[:, None]
        self._memories += self._mean + self._scheme.after * after

    def state(self) -> dict[str, Array]:
        return {"relaxation": self._memories}


def attenuation_for(equation: Equation) -> Attenuation:
    """For the equation of an `unrelaxed` assembly. Collective."""
    if (fit := relaxation(equation.problem)) is None:
        return Attenuation(equation)
    dtype = PRECISIONS[equation.problem.options.precision][0]
    return (_InMass if fit.in_mass else _InStress)(equation, fit, dtype)


def _relaxing(layer: Stretching, decays: Floats, shares: Floats, dimension: int) -> Stretching:
    """Each chain of its fluxes comes once more for each mechanism, with that memory at its end.

    `shares` are the mechanisms' weights over the gain, as mechanism × cell × point.
    """
    chains, count = layer.flux_filters, len(decays)
    longer = (np.insert(chains.sections, chains.starts[1:], [0, d, 1], axis=0) for d in decays)
    lengths = np.diff(chains.starts)
    filters = Filters(
        vstack([chains.inputs] * (count + 1), "csr"),
        np.cumsum(np.r_[0, lengths, np.tile(lengths + 1, count)]),
        np.concatenate([chains.sections, *longer]),
    )
    weights = layer.flux_weights * shares.reshape(count, -1).repeat(dimension, axis=1)
    return replace(layer, flux_filters=filters, flux_weights=np.r_[layer.flux_weights, *weights])


def _isotropic(k: Floats) -> Floats:
    return k if k.ndim == 2 else np.einsum("cqii->cq", k) / k.shape[-1]
