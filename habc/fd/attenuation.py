"""Relaxation mechanisms on the grid: as a drag on the mass, or as memories of the stresses.

Both are filters at single points, so they commute with whatever a layer does to a derivative.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from habc.accuracy.relaxation import Relaxation, relaxation
from habc.arrays import Array, Floats
from habc.fd.elastic import Elastic
from habc.fd.grid import NODES, Half, NodeGrid, mesh_points
from habc.fd.sampling import on_grid
from habc.fd.scheme import SpatialScheme
from habc.kernels.engine.drag import Drag, rounded
from habc.kernels.engine.fields import Assignment, Coefficient, Field, Linear, coefficient, total
from habc.kernels.engine.regions import FAR, Region, hull, overlap, swept
from habc.kernels.engine.sweep import Kernels, are_leaps
from habc.model.attenuation import Scaled, loss_limits, mean_loss, slowness_ratio
from habc.model.extension import ExtendedModel
from habc.model.lumping import lumped_means
from habc.model.phases import Phase, into_matter, phases_at
from habc.problem import Problem


class Attenuation:
    """By itself, none."""

    inertia: Floats | float = 1.0
    """What multiplies the mass within a step."""
    kernels: Kernels | None = None
    """Those for the leaps, if not the engine's own."""

    def relaxed(self, half: Half, stress: Linear) -> Linear:
        """From the stress or flux of the medium without attenuation, which lies at `half`."""
        return stress

    def drag(self, u: Field) -> Linear:
        """For a predictor: what it adds to u⁺ − 2u + u⁻."""
        return total([])

    def with_drag(self, leaps: list[Assignment], gain: Floats) -> list[Assignment]:
        """From those of one component, where a loss scales forces by `gain`."""
        return leaps

    def fired(self, signals: Floats) -> Floats:
        """What to inject for the sources' signals, as step × signal."""
        return signals

    def pressures(self, traces: Floats, points: Floats) -> Floats:
        """From those that the medium without attenuation would have, as step × point."""
        return traces

    def resample(self, model: ExtendedModel) -> None:
        """Follow a `variable` model, before the coefficients are refreshed."""

    def state(self) -> list[Array]:
        """What it keeps outside the engine's fields."""
        return []


class _Relaxing(Attenuation):
    def __init__(
        self, fit: Relaxation, scheme: SpatialScheme, model: ExtendedModel, dtype: DTypeLike
    ) -> None:
        self._fit, self._grid, self._model, self._dtype = fit, scheme.grid, model, dtype
        self._scheme = scheme
        self._variable = scheme.variable and bool(np.ptp(fit.losses))
        self._losses: dict[Half, Floats] = {}

    def _loss(self, half: Half) -> Floats:
        if half not in self._losses:
            self._losses[half] = self._sampled(half)
        return self._losses[half]

    def _sampled(self, half: Half) -> Floats:
        return _mean_losses(self._scheme, self._model, half)

    def _coefficient(self, half: Half, value: Callable[[Floats], Floats]) -> Coefficient:
        return coefficient(lambda: value(self._loss(half)), self._variable)

    def pressures(self, traces: Floats, points: Floats) -> Floats:
        points = into_matter(self._model, points, self._grid.spacing, wet=True)
        loss = 1 / self._model.at("quality", points)
        return self._fit.applied(traces, loss, inverse=self._fit.in_mass)

    def resample(self, model: ExtendedModel) -> None:
        self._model, self._losses = model, {}


class _InStress(_Relaxing):
    def relaxed(self, half: Half, stress: Linear) -> Linear:
        """The engine feeds a memory before it reads it, so φ is (that − the stress)/decay."""
        everywhere, fit = (range(-FAR, FAR),) * len(self._grid.axes), self._fit
        held = Field(everywhere, rule=stress).at()

        def rest(loss: Floats) -> Floats:
            return fit.gain(loss) - fit.weights(loss, 1 / fit.decays)

        parts = [self._coefficient(half, rest) * held]
        for decay, shares in zip(fit.decays.tolist(), np.diag(1 / fit.decays), strict=True):
            memory = Field(everywhere)
            memory.rule = held + decay * memory.at()
            parts.append(self._coefficient(half, partial(fit.weights, shares=shares)) * memory.at())
        return total(parts)


class _InMass(_Relaxing):
    """F·(u⁺ − 2u + u⁻) is the change of F·v, and a memory of v changes by v − (1 − decay)·φ."""

    def __init__(
        self,
        fit: Relaxation,
        scheme: SpatialScheme,
        model: ExtendedModel,
        dtype: DTypeLike,
        radius: int,
    ) -> None:
        """`radius` is that of the forces' stencil, or more."""
        super().__init__(fit, scheme, model, dtype)
        self._radius = radius
        self._drags: dict[Field, Field] = {}
        self._feeds: dict[Field, list[Assignment]] = {}
        self._fused: Drag | None = None
        self._largest = float(fit.reduced(fit.losses[-1]))
        self.inertia = fit.gain(self._loss(NODES))

    def _sampled(self, half: Half) -> Floats:
        p = rounded(self._fit.reduced(super()._sampled(half)), self._largest)
        return p / (1 + p * self._fit.top)

    def drag(self, u: Field) -> Linear:
        # A predictor is also computed in the halo, so its memories are kept there too.
        shifts = np.outer([-self._radius, self._radius], np.ones(len(u.limits), int)).tolist()
        reached = overlap(u.limits, swept(self._grid.own(u.limits), shifts))
        rule, self._feeds[u] = self._memories(u, reached)
        self._drags[u] = Field(u.limits, rule=rule)
        return self._drags[u].at()

    def _memories(self, u: Field, region: Region) -> tuple[Linear, list[Assignment]]:
        """New ones: their drag, and what feeds them."""
        velocity, decays = u.at() - u.at(-1), self._fit.decays[1:].tolist()
        memories = [Field(u.limits) for _ in decays]
        drag = total(
            self._coefficient(NODES, partial(self._share, index)) * value
            for index, value in enumerate([velocity, *(memory.at() for memory in memories)])
        )
        return drag, [
            Assignment(memory, 0, region, velocity + decay * memory.at())
            for memory, decay in zip(memories, decays, strict=True)
        ]

    def _share(self, index: int, loss: Floats) -> Floats:
        return self._fit.weights(loss, self._fit.drag_matrix[index]) / self._fit.gain(loss)

    def with_drag(self, leaps: list[Assignment], gain: Floats) -> list[Assignment]:
        u, fit, own = leaps[0].field, self._fit, hull(leap.region for leap in leaps)
        coasts, pushes = (leaps, []) if are_leaps(leaps) else _coasting(leaps)
        if u not in self._drags and are_leaps(coasts):
            numerators, denominator = fit.drag_polynomials()
            # The kernel's `carry` is twice the gain.
            filters = fit.decays[1:], numerators / 2, denominator
            p = self._reduced(), self._largest
            self._fused = Drag(own, *p, filters, self._dtype, self._variable)
            self.kernels = self._fused.kernels
            return [*coasts, *pushes]
        if u not in self._drags:
            # With no predictor to need it first, it joins the sweep that feeds the memories.
            (value, feeds), self._drags[u] = self._memories(u, own), Field(u.limits)
            self._feeds[u] = [Assignment(self._drags[u], 0, own, value), *feeds]
        push = Coefficient(gain) * self._drags[u].at()
        return [*self._feeds[u], *(leap._replace(value=leap.value + push) for leap in leaps)]

    def _reduced(self) -> Coefficient:
        return Coefficient(self._fit.reduced(self._loss(NODES)))

    def fired(self, signals: Floats) -> Floats:
        return self._fit.fired(signals, self._model.model)

    def resample(self, model: ExtendedModel) -> None:
        super().resample(model)
        self.inertia = self._fit.gain(self._loss(NODES))
        if self._fused is not None:
            self._fused.refresh(self._reduced())

    def state(self) -> list[Array]:
        return [] if self._fused is None else [self._fused.memories.flat]


def _coasting(leaps: list[Assignment]) -> tuple[list[Assignment], list[Assignment]]:
    """The leaps without their forces, in a form that a `Drag` can take, and then the forces."""
    u, coasts, pushes = leaps[0].field, [], []
    nothing = Coefficient(np.zeros((1,) * len(u.limits))) * u.at()
    for leap in leaps:
        own = {term: taps for term, taps in leap.value.terms.items() if term.field is u}
        rest = {term: taps for term, taps in leap.value.terms.items() if term.field is not u}
        coasts.append(leap._replace(value=Linear(own) + nothing))
        pushes.append(leap._replace(value=u.at(1) + Linear(rest)))
    return coasts, pushes


def attenuation_for(
    problem: Problem, scheme: SpatialScheme, model: ExtendedModel, dtype: DTypeLike
) -> Attenuation:
    if (fit := relaxation(problem)) is None:
        return Attenuation()
    if fit.in_mass:
        return _InMass(fit, scheme, model, dtype, problem.order)
    return _InStress(fit, scheme, model, dtype)


def slowness_ratios(
    problem: Problem, grid: NodeGrid, model: ExtendedModel, region: Region
) -> Floats | float:
    """At a region's nodes, `speed` over the phase speed at the wavelet's peak."""
    if not problem.model.has("quality"):
        return 1.0
    points = mesh_points([grid.coordinates(axis, span) for axis, span in enumerate(region)])
    loss = 1 / model.at("quality", points).reshape([len(span) for span in region])
    return slowness_ratio(problem.model, loss, problem.frequency)


def _mean_losses(scheme: SpatialScheme, model: ExtendedModel, half: Half) -> Floats:
    """1/Q in each cell, weighted by the compliance, as a wave that crosses the cell meets it."""
    grid, medium, (least, most) = scheme.grid, model.model, loss_limits(model.model)
    if least == most:
        return np.full((1,) * len(grid.axes), most)

    def compliance(share: float, points: Floats) -> Floats:
        is_matter = phases_at(model, points) > Phase.VACUUM
        factor = 1 + share / model.at("quality", points)
        return factor * np.where(is_matter, 1, 1e-9) / model.at("speed", points) ** 2

    def means(each: ExtendedModel) -> Floats:
        link = min(half, default=None)
        return on_grid(grid, each, lambda at: lumped_means(each, at, grid.spacing, link), half)

    if isinstance(scheme, Elastic):
        weighted, plain = (scheme.surfaces.means(partial(compliance, s), (), half) for s in (1, 0))
    else:
        in_mass = medium.equation == "acoustic"
        lossy = Scaled.of(model, lambda loss: 1 + loss, medium.quality_frequency)
        weighted, plain = (means(each) ** (1 if in_mass else -1) for each in (lossy, model))
    return Coefficient(mean_loss(medium, weighted, plain)).values
