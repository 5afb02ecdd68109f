"""Relaxation mechanisms on the mesh: as a drag on the lumped mass, or as memories of the field.

The assembly is that of the unrelaxed medium, which decides the stable step. What the mechanisms
answer within a step goes into the equation, and what they remember is a force.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from habc.accuracy.relaxation import Relaxation, relaxation
from habc.arrays import Array, Floats
from habc.fem.assembly import Assembly, Medium, stiffness_matrix
from habc.fem.averaging import Detail
from habc.fem.equation import Equation
from habc.fem.schemes import PRECISIONS, SCHEMES
from habc.kernels import passes
from habc.kernels.compiled import kernel
from habc.kernels.sliced_rows import pack
from habc.model.attenuation import Scaled, mean_loss
from habc.problem import Problem

_CHUNK = 256


def unrelaxed(assembly: Assembly, problem: Problem) -> Assembly:
    """The one that a `Stepper` takes. Collective."""
    fit = relaxation(problem)
    return assembly if fit is None else assembly.with_model(_medium(assembly, problem, fit))


def _medium(assembly: Assembly, problem: Problem, fit: Relaxation, share: float = 0) -> Scaled:
    """The unrelaxed one, and with a `share` of 1 weighted for `mean_loss`."""

    def factor(loss: Floats) -> Floats:
        return fit.terms(loss)[0] ** (1 if fit.in_mass else -1) * (1 + share * loss)

    return Scaled.of(assembly.model, factor, problem.frequency)


class Attenuation:
    """By itself, none."""

    drag: Floats | None = None
    """What this step's u⁺ − 2u + u⁻ has more than the same times F over its gain."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        """With what the mechanisms answer at once."""

    def connect(self, response: Floats) -> None:
        """`response` turns a force into its share of a step."""

    def begin(self, now: Floats, before: Floats) -> None:
        """At the start of a step."""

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
    drag: Floats

    def __init__(self, equation: Equation, fit: Relaxation, dtype: Any) -> None:
        assembly, lines, self._fit = equation.assembly, equation.absorption.lines, fit
        loss = np.full(len(assembly.mass), fit.losses[0])
        if np.ptp(fit.losses):
            weighted = assembly.with_model(_medium(assembly, equation.problem, fit, 1)).mass
            loss = mean_loss(assembly.model.model, weighted, assembly.mass)
        loss = loss if lines is None else lines.exterior.extended(loss)
        inertia = fit.filter(loss)[0] / fit.terms(loss)[0]
        if lines is not None:
            lines.slow_down(inertia)
        super().__init__(replace(equation, mass=equation.mass * inertia, inertia=inertia))
        numbers = fit.reduced(loss), fit.decays[1:], *fit.drag_polynomials()
        self._numbers = [np.ascontiguousarray(each, dtype) for each in numbers]
        self._memories = np.zeros((fit.memories, len(loss)), dtype)
        self.drag = np.zeros(len(loss), dtype)

    def connect(self, response: Floats) -> None:
        mass = self.equation.stretched_mass / self.equation.problem.step**2
        self._shares = (mass * response).astype(self.drag.dtype)

    def begin(self, now: Floats, before: Floats) -> None:
        _find_drag(*self._numbers, self._memories, now, before, self.drag)

    def add_force(self, out: Floats) -> None:
        _add_product(self._shares, self.drag, out)

    def fired(self, signals: Floats) -> Floats:
        return self._fit.fired(signals, self.equation.problem.model)

    def state(self) -> dict[str, Array]:
        return {"relaxation": self._memories}


class _InStress(Attenuation):
    """Each mechanism has a stiffness of its own, which acts on a memory of the field."""

    def __init__(self, equation: Equation, fit: Relaxation, dtype: Any) -> None:
        assembly, problem = equation.assembly, equation.problem
        space, k = assembly.space, assembly.medium.conductivity()
        detail = Detail(_medium(assembly, problem, fit, 1), problem.spacing)
        lossy = Medium(space, detail).conductivity()
        loss = mean_loss(problem.model, _isotropic(k), _isotropic(lossy))
        gain, weights = fit.filter(loss)
        shares = np.array([gain, *weights]) / fit.terms(loss)[0]
        instant, *self._stiffnesses = (
            stiffness_matrix(space, (k.T * share.T).T)[0] for share in shares
        )
        super().__init__(replace(equation, stiffness=instant))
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
            passes.subtract(*matrix, memory, out)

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


def _isotropic(k: Floats) -> Floats:
    return k if k.ndim == 2 else np.einsum("cqii->cq", k) / k.shape[-1]


@kernel
def _find_drag(
    reduced: Floats,
    decays: Floats,
    numerators: Floats,
    denominator: Floats,
    memories: Floats,
    now: Floats,
    before: Floats,
    drag: Floats,
) -> None:
    """With `Relaxation.drag_polynomials`, and then feed the memories."""
    velocity, first, second = np.empty((3, _CHUNK), drag.dtype)
    one, linear, square = drag.dtype.type(1), denominator[0], denominator[1]
    for start in range(0, len(drag), _CHUNK):
        rows = slice(start, min(start + _CHUNK, len(drag)))
        new, old, p, out = now[rows], before[rows], reduced[rows], drag[rows]
        count, a, b = np.uint64(len(out)), numerators[0, 0], numerators[0, 1]
        for i in range(count):
            velocity[i] = new[i] - old[i]
            first[i], second[i] = a * velocity[i], b * velocity[i]
        for each in range(len(decays)):
            memory, decay = memories[each, rows], decays[each]
            a, b = numerators[each + 1, 0], numerators[each + 1, 1]
            for i in range(count):
                first[i] += a * memory[i]
                second[i] += b * memory[i]
                memory[i] = decay * memory[i] + velocity[i]
        for i in range(count):
            out[i] = p[i] * (first[i] + p[i] * second[i]) / (one + p[i] * (linear + p[i] * square))


@kernel
def _add_product(shares: Floats, drag: Floats, out: Floats) -> None:
    for row in range(np.uint64(len(drag))):
        out[row] += shares[row] * drag[row]
