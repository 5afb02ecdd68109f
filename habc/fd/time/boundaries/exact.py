"""The numerically exact boundary of Mulder (2020), with Higdon's condition where open sides meet."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from habc.cache import cached, fingerprint
from habc.errors import InputError, warn
from habc.fd.time.absorber import Edge, Extra, order_of
from habc.fd.time.boundaries.convolution import Convolution, block_length
from habc.fd.time.boundaries.exterior import Exterior
from habc.fd.time.boundaries.higdon import Higdon
from habc.fd.time.engine.fields import Field
from habc.fd.time.engine.regions import with_span
from habc.fd.time.lattice import Lattice
from habc.fd.time.scalar import Scalar
from habc.fd.time.scheme import Scheme
from habc.geometry import Side
from habc.problem import Problem

# The time of one number of the kernel in a sum, over that of a node's update.
_WORK = 0.5


def is_waveguide(problem: Problem) -> bool:
    """Whether no open sides meet."""
    return len({side.axis for side in problem.box.open_sides}) <= 1


class Exact(Higdon):
    @staticmethod
    def is_offered(problem: Problem) -> bool:
        case = problem.case
        scalar, straight = case.medium.equation != "elastic", case.boundary.extension == "straight"
        return scalar and straight and case.solver.time_order == 2

    @property
    def exact_sides(self) -> list[Side]:
        """Unless given: those of the axis with the most open sides, and then the smallest ones."""
        box, given = self.problem.box, self.problem.case.boundary.exact_sides
        if given is not None:
            return [side for side in box.open_sides if side.name in given]
        axes = [side.axis for side in box.open_sides]
        best = max(axes, key=lambda axis: (axes.count(axis), box.size[axis]), default=None)
        return [side for side in box.open_sides if side.axis == best]

    def check(self) -> None:
        super().check()
        names = [side.name for side in self.problem.box.open_sides]
        given = self.problem.case.boundary.exact_sides
        if given is not None and (not given or not set(given) <= set(names)):
            raise InputError(
                f"boundary.exact_sides: {list(given)} must name some of the open sides, which are "
                f"{', '.join(names) or 'none'}. Change it, or leave it out."
            )
        if self.is_exact:
            return
        exact = [side.name for side in self.exact_sides]
        others = [name for name in names if name not in exact]
        where = " and ".join(others) if others else "the corners"
        warn(
            "boundary.kind: the result is no longer exact, since that needs one open side or two "
            f"opposite ones, all in boundary.exact_sides. Kernels hold {' and '.join(exact)}, and "
            f"Higdon's condition holds {where}."
        )

    @property
    def is_exact(self) -> bool:
        everywhere = len(self.exact_sides) == len(self.problem.box.open_sides)
        return everywhere and is_waveguide(self.problem)

    def sides(self, lattice: Lattice) -> list[Side]:
        return [side for side in lattice.open_sides if side not in self.exact_sides]

    def edge(self, scheme: Scheme, fields: Sequence[Field]) -> Edge:
        assert isinstance(scheme, Scalar)
        edges = (self._exact_edge(side, scheme, fields[0]) for side in self.exact_sides)
        return sum(edges, super().edge(scheme, fields))

    def _exact_edge(self, side: Side, scheme: Scalar, u: Field) -> Edge:
        problem, exterior = self.problem, Exterior.past(side, scheme, self.problem)
        walls = _Flanks(problem, self.layer, side.axis, progress=self.progress)
        flanks = (self.order, self.angles, self.damping) if walls.sides(scheme.lattice) else None
        key = fingerprint(exterior, order_of(problem), problem.step, problem.steps, flanks)
        entry = cached("exact-time", key, lambda: {"kernel": exterior.kernel(walls)})
        convolution, reach = Convolution(entry["kernel"]), exterior.reach

        stored = u.storage.region[side.axis]
        span = stored[-2 * reach :] if side.high else stored[: 2 * reach]
        bands = [u.storage.view(with_span(u.limits, side.axis, span), copy) for copy in (1, 0)]
        halves = [np.split(b if side.high else np.flip(b, side.axis), 2, side.axis) for b in bands]

        def predict(step: int) -> None:
            inside, outside = halves[step % 2]
            values = convolution.outside(step + 1, exterior.analysed(inside))
            outside[...] = exterior.synthesised(values)

        return Edge((predict,), convolution.state)

    def extra(self) -> Extra:
        work, memory = super().extra()
        lattice, levels = self.lattice(), self.problem.steps + 1
        for side in self.exact_sides:
            exterior = Exterior.past(side, self._face(side, lattice), self.problem)
            (modes, nodes), reach = exterior.shape, exterior.reach
            numbers = modes * reach * nodes**2
            guide = math.prod(cells + 1 for cells in exterior.scheme.lattice.cells)
            work += _WORK * numbers * block_length(levels) + nodes * guide
            memory += 8 * levels * (3 * numbers + 4 * reach * modes * nodes)
        return Extra(work, memory)

    def _face(self, side: Side, lattice: Lattice) -> Scalar:
        """The scheme on the outermost cell of one side alone, which is quick to sample."""
        cells, pads = list(lattice.cells), list(lattice.pads)
        cells[side.axis] = 1
        pads[side.axis] = (-self.problem.cells[side.axis] - 1, 0) if side.high else (2, 0)
        thin = dataclasses.replace(lattice, cells=tuple(cells), pads=tuple(pads))
        return Scalar.sampled(thin, self.layer.model)

    def notes(self) -> Mapping[str, Any]:
        names = [side.name for side in self.exact_sides]
        return {**super().notes(), "exact_sides": names, "exact": self.is_exact}


@dataclass(frozen=True)
class _Flanks(Higdon):
    """Higdon's condition on the open sides of an exterior that runs along `axis`."""

    axis: int

    def sides(self, lattice: Lattice) -> list[Side]:
        return [side for side in lattice.open_sides if side.axis != self.axis]
