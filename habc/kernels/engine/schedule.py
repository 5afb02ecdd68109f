"""From the assignments that end a step to all that must be computed for them, in order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from habc.arrays import Floats
from habc.kernels.engine.fields import Assignment, Coefficient, Field, Linear, Variable
from habc.kernels.engine.regions import Region, hull, overlap, rim, size, swept, with_span
from habc.kernels.engine.storage import Storage
from habc.kernels.engine.sweep import Action, Kernels, copying, sweeps, without_strips
from habc.kernels.engine.tables import Leap


class Arriving(NamedTuple):
    """Values from other ranks, which may still be on their way when a step begins."""

    inner: Region
    """Where nothing that a step computes needs them."""
    wait: Action


class Schedule:
    """Gives every field and coefficient its storage, just as large as it is used."""

    def __init__(self, last: Sequence[Assignment], dtype: DTypeLike) -> None:
        self._needs: dict[Field | Coefficient, list[Region]] = defaultdict(list)
        stages: dict[Field, int] = {}
        final = max(_stage(assignment.value, stages) for assignment in last)
        self._sweeps: list[list[Assignment]] = [[] for _ in range(final + 1)]
        self._sweeps[final] = [part for assignment in last for part in self._parts(assignment)]
        # Consumers come before their inputs, so a field's whole demand is known in its turn.
        for field, stage in reversed(stages.items()):
            if field.rule is not None and field in self._needs:
                region = overlap(hull(self._needs[field]), field.limits)
                self._sweeps[stage][:0] = self._parts(Assignment(field, 0, region, field.rule))
        for owner, regions in self._needs.items():
            owner.storage = _storage(owner, hull(regions), dtype)

    @property
    def fields(self) -> list[Field]:
        return [owner for owner in self._needs if isinstance(owner, Field)]

    def actions(
        self,
        threads: int = 1,
        after: Mapping[Field, Sequence[Action]] | None = None,
        leaps: Kernels | None = None,
        halo: Arriving | None = None,
    ) -> list[Action]:
        """The sweeps. What each wrote goes through its actions in `after`, then its mirrors."""
        actions: list[Action] = []
        for assignments in filter(None, self._sweeps):
            if halo is None or actions:
                actions += sweeps(assignments, threads, leaps)
            else:
                actions += [*sweeps(assignments, threads, leaps, halo.inner), halo.wait]
                for box in rim(hull(each.region for each in assignments), halo.inner):
                    actions += sweeps(assignments, threads, leaps, box)
            for field in dict.fromkeys(assignment.field for assignment in assignments):
                if after and field in after:
                    actions += after[field]
                if field.rule is not None:
                    actions += reflecting(field, 0)
        return actions

    def refresh(self) -> None:
        """Give every `Variable` its present values, in the storage that the tables point to."""
        for owner in self._needs:
            if isinstance(owner, Variable):
                owner.values, region = np.asarray(owner.compute(), float), owner.storage.region
                owner.storage.view(region)[...] = owner.on(region)

    def _parts(self, assignment: Assignment) -> list[Assignment]:
        """The assignment, with the terms of local fields added afterwards on their strips."""
        field, level, region, value = assignment
        by_region: dict[Region, dict] = defaultdict(dict)
        main = without_strips(assignment)
        # A leap keeps the form that its own kernel takes, even where a strip covers all of it.
        is_leap = Leap.of(main) is not None
        for term, taps in value.terms.items():
            reach = swept(term.field.limits, np.negative(list(taps)).tolist())
            if term.field.local or not is_leap:
                by_region[overlap(region, reach) if term.field.local else region][term] = taps
        parts = [main if is_leap else main._replace(value=Linear(by_region.pop(region)))] + [
            Assignment(field, level, strip, field.at(level) + Linear(terms))
            for strip, terms in by_region.items()
        ]
        parts = [part for part in parts if size(part.region)]
        for part in parts:
            self._needs[field].append(part.region)
            for term, taps in part.value.terms.items():
                self._needs[term.field].append(swept(part.region, taps))
                if term.factor is not None:
                    self._needs[term.factor].append(part.region)
        return parts


def _stage(value: Linear, stages: dict[Field, int], owner: Field | None = None) -> int:
    """The first sweep that can compute `value`. Its inputs are entered in `stages` first."""
    earliest = 0
    for term, taps in value.terms.items():
        if term.field.rule is None or term.field is owner:
            continue
        if term.field not in stages:
            stages[term.field] = _stage(term.field.rule, stages, term.field)
        earliest = max(earliest, stages[term.field] + any(map(any, taps)))
    return earliest


def _storage(owner: Field | Coefficient, region: Region, dtype: DTypeLike) -> Storage:
    if isinstance(owner, Field):
        for axis, _, pivot, _ in owner.mirrors:
            # What a mirror reads may lie on the plane, outside the limits.
            span, plane = region[axis], pivot // 2
            if span.start - 1 <= plane <= span.stop:
                reached = range(min(span.start, plane), max(span.stop, plane + 1))
                region = with_span(region, axis, reached)
        return Storage(region, dtype, owner.copies)
    values = owner.on(region)
    uniform = tuple(axis for axis, count in enumerate(values.shape[:-1]) if count == 1)
    storage = Storage(region, dtype, uniform=() if isinstance(owner, Variable) else uniform)
    storage.view(region)[...] = values
    return storage


def reflecting(field: Field, level: int) -> list[Action]:
    """Fill the storage past the field's mirrors, corners included, if there is any."""
    storage = field.storage

    def views(step: int) -> Iterator[tuple[Floats, Floats, int]]:
        for axis, high, pivot, sign in field.mirrors:
            span = storage.region[axis]
            past = range(pivot // 2 + 1, span.stop) if high else range(span.start, (pivot + 1) // 2)
            if past:
                image = range(pivot - past[-1], pivot - past[0] + 1)
                to, of = (
                    storage.view(with_span(storage.region, axis, part), step + level)
                    for part in (past, image)
                )
                yield to, np.flip(of, axis), sign

    return [copying(storage, storage, lambda step: list(views(step)))] if list(views(0)) else []
