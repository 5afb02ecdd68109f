"""One step in time, of order 2 or 4, for any equation and boundary."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Array, Floats
from habc.fd.time.absorber import Absorber
from habc.fd.time.engine.fields import Assignment, Coefficient, Field
from habc.fd.time.engine.regions import rim
from habc.fd.time.engine.schedule import Schedule, reflecting
from habc.fd.time.engine.sweep import Action
from habc.fd.time.scheme import Component, Scheme


class Leapfrog:
    """u⁺ = 2u − u⁻ + Δt²/m·(forces(v) + f), written over u⁻.

    At order 2, v is u. At order 4 it is u + Δt²/(12m)·(forces(u) + f), which brings in the next
    term of the Taylor series (Dablain's scheme; Mulder 1997, Appendix B).
    """

    def __init__(self, scheme: Scheme, absorber: Absorber, dtype: DTypeLike) -> None:
        self._lattice, components, step = scheme.lattice, scheme.components, absorber.problem.step
        self._loss = absorber.loss(self._lattice)
        self.fields = [self._lattice.field(c.half, c.parity, copies=2) for c in components]
        self.predictors: list[Field] = []
        self.mobilities: dict[Field, Coefficient] = {}
        """What multiplies a force, for each of the fields and predictors."""

        differences = absorber.differences(scheme)
        forces = scheme.forces([u.at() for u in self.fields], differences)
        if absorber.problem.case.solver.time_order == 4:
            for component, u, force in zip(components, self.fields, forces, strict=True):
                mobility = Coefficient(step**2 / 12 / component.mass)
                rule = u.at() + mobility * force
                self.predictors.append(self._lattice.field(component.half, component.parity, rule))
                self.mobilities[self.predictors[-1]] = mobility
            forces = scheme.forces([v.at() for v in self.predictors], differences)

        last = []
        for component, u, force in zip(components, self.fields, forces, strict=True):
            losses, gain = self._losses(component, u)
            self.mobilities[u] = mobility = Coefficient(step**2 * gain / component.mass)
            last += [*losses, Assignment(u, 1, u.limits, 2 * u.at() - u.at(-1) + mobility * force)]
        self._schedule = Schedule(last, dtype)
        self._edge = absorber.edge(scheme, self.fields)

    def _losses(self, component: Component, u: Field) -> tuple[list[Assignment], Floats | float]:
        """Changes to u⁻ on the layer's strips, after which the plain step is the damped one."""
        if self._loss is None:
            return [], 1.0
        changes, gains = [], np.ones([len(span) for span in self._lattice.whole(component.half)])
        for strip in rim(u.limits, self._lattice.domain(component.half)):
            gain, recall = self._loss(strip, component.half)
            gains[*(slice(span.start, span.stop) for span in strip)] = gain
            corner = tuple(span.start for span in strip)
            # With the same factor on u and u⁻, rounding cannot make a constant grow.
            drag = Coefficient(2 - 2 * gain, corner)
            value = u.at(-1) + drag * u.at() - drag * u.at(-1)
            if np.abs(leak := recall + 1 - 2 * gain).max() > 1e-14:
                value += Coefficient(leak, corner) * u.at(-1)
            changes.append(Assignment(u, -1, strip, value))
        return changes, gains

    def actions(self, threads: int, sources: Mapping[Field, Action]) -> list[Action]:
        """All the work of a step. `sources` adds to each field or predictor once it is computed."""
        mirrors = [action for u in self.fields for action in reflecting(u, 1)]
        return [*self._schedule.actions(threads, sources), *self._edge.actions, *mirrors]

    def state(self) -> list[Array]:
        """All that one step leaves to the next. Zeros are a field at rest."""
        lasting = [field for field in self._schedule.fields if field.rule is None or field.local]
        return [*(field.storage.flat for field in lasting), *self._edge.state]
