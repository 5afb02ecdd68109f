"""One step in time, of order 2 or 4, for any equation and boundary."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Array, Floats
from habc.fd.adapter import GridAdapter, Loss
from habc.fd.attenuation import attenuation_for
from habc.fd.lines import Line
from habc.fd.scheme import Component, SpatialScheme
from habc.kernels.engine.fields import Assignment, Coefficient, Field, Linear, coefficient
from habc.kernels.engine.regions import Region, blocks, overlap
from habc.kernels.engine.schedule import Arriving, Schedule, reflecting
from habc.kernels.engine.strips import Strip
from habc.kernels.engine.sweep import Action
from habc.solving import Progress, silent


class Leapfrog:
    """u⁺ = 2u − u⁻ + Δt²/m·(forces(v) + f), written over u⁻.

    At order 2, v is u. At order 4 it is u + Δt²/(12m)·(forces(u) + f), which brings in the next
    term of the Taylor series (Dablain's scheme; Mulder 1997, Appendix B).
    """

    def __init__(
        self,
        scheme: SpatialScheme,
        adapter: GridAdapter,
        dtype: DTypeLike,
        progress: Progress = silent,
    ) -> None:
        def over_mass(factor: Floats | float, component: Component) -> Coefficient:
            return coefficient(
                lambda: factor / (component.mass * attenuation.inertia), scheme.variable
            )

        grid, components, step = scheme.grid, scheme.components, adapter.problem.step
        self.fields = [grid.field(c.half, c.parity, copies=2) for c in components]
        self.predictors: list[Field] = []
        self.inverse_masses: dict[Field, Coefficient] = {}
        """What multiplies a force, for each of the fields and predictors."""

        attenuation = attenuation_for(adapter.problem, scheme, adapter.boundary.model, dtype)
        self.attenuation, corrections = attenuation, adapter.corrections(scheme)
        differences = replace(adapter.differences(scheme), relaxed=attenuation.relaxed)
        forces = scheme.forces([u.at() for u in self.fields], differences)
        stages = [(self.fields[0], forces[0])]
        if adapter.problem.options.time_order == 4:
            for component, u, force in zip(components, self.fields, forces, strict=True):
                inverse_mass = over_mass(step**2 / 12, component)
                rule = u.at() + inverse_mass * force + 1 / 12 * attenuation.drag(u)
                predictor = grid.field(component.half, component.parity, rule)
                # A line's correction takes the field to be zero past the grid.
                predictor.limits = u.limits if corrections else predictor.limits
                self.predictors.append(predictor)
                self.inverse_masses[predictor] = inverse_mass
            forces = scheme.forces([v.at() for v in self.predictors], differences)
            stages.append((self.predictors[0], forces[0]))

        last = []
        for component, u, force in zip(components, self.fields, forces, strict=True):
            loss = adapter.loss(grid, component.half)
            self.inverse_masses[u] = inverse_mass = over_mass(step**2 * loss.gain, component)
            push = inverse_mass * force + differences.dissipated(component, u, loss.gain)
            leaps = _leaps(u, grid.own(u.limits), loss, grid.domain(component.half), push)
            last += attenuation.with_drag(leaps, loss.gain)
        self._schedule = Schedule(last, dtype)
        self._ghosts = adapter.ghosts(scheme, self.fields, progress)

        self._strips: list[tuple[Field, Strip]] = []
        targets = [*self.predictors[:1], self.fields[0]]
        for (source, force), target in zip(stages, targets, strict=True):
            # A predictor is also computed in the halo.
            region = overlap(target.limits, target.storage.region)
            region = grid.own(region) if target.rule is None else region
            for side in filter(grid.owns, corrections):
                correction = corrections[side]
                line = Line(grid, side, correction.nodes, source, force, region)
                line.add_to(target, correction.force(line), self.inverse_masses[target])
                self._strips.append((target, line.strip))

    def actions(
        self, threads: int, sources: Mapping[Field, Action], halo: Arriving | None = None
    ) -> list[Action]:
        """All the work of a step. `sources` adds to each field or predictor once it is computed."""
        mirrors = [action for u in self.fields for action in reflecting(u, 1)]
        after = {field: [action] for field, action in sources.items()}
        for field, strip in self._strips:
            after.setdefault(field, []).append(strip.action(threads))
        sweeps = self._schedule.actions(threads, after, self.attenuation.kernels, halo)
        return [*sweeps, *self._ghosts.actions, *mirrors]

    def refresh(self) -> None:
        """Take up the scheme's present coefficients."""
        strips = (strip.refresh for _, strip in self._strips)
        for call in (self._schedule.refresh, *strips, *self._ghosts.refresh):
            call()

    def state(self) -> list[Array]:
        """All that one step leaves to the next. Zeros are a field at rest."""
        lasting = [field for field in self._schedule.fields if _lasts(field)]
        memories = [*(strip.state for _, strip in self._strips), *self.attenuation.state()]
        return [*(field.storage.flat for field in lasting), *memories, *self._ghosts.state]


def _lasts(field: Field) -> bool:
    rule = field.rule
    return rule is None or field.local or any(term.field is field for term in rule.terms)


def _leaps(u: Field, own: Region, loss: Loss, domain: Region, push: Linear) -> list[Assignment]:
    """u⁺ = u⁻ + 2·gain·(u − u⁻) + leak·u⁻ + push, a form in which a constant survives rounding.

    The rows of a block mostly share a few profiles of loss, which then stay in the cache.
    """
    gain, leak = Coefficient(loss.gain), Coefficient(2 * loss.gain - 1 - loss.recall)
    core = own if gain.values.size == 1 else (*domain[:-1], own[-1])
    leaps = []
    for region in blocks(own, core):
        corner = tuple(span.start for span in region)
        value = u.at(-1) + Coefficient(2 * gain.on(region), corner) * (u.at() - u.at(-1))
        if np.abs(leak.values).max() > 1e-14:
            value += Coefficient(leak.on(region), corner) * u.at(-1)
        leaps.append(Assignment(u, 1, region, value + push))
    return leaps
