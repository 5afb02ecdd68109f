"""The numerically exact boundary of Mulder (2020), with Higdon's where open sides meet."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from habc.boundaries.exact import Exact
from habc.cache import cached, fingerprint
from habc.errors import warn
from habc.fd.adapter import Extra, GhostUpdate
from habc.fd.boundaries.convolution import Convolution, block_length
from habc.fd.boundaries.exterior import Exterior
from habc.fd.boundaries.radiation import Higdon
from habc.fd.dispersion import domain_of_influence, stencil_reach
from habc.fd.grid import NodeGrid
from habc.fd.scalar import Scalar
from habc.fd.scheme import SpatialScheme
from habc.geometry import Side
from habc.kernels.engine.fields import Field, squeezed
from habc.kernels.engine.regions import size, with_span
from habc.solving import Progress

# The time of one number of the kernel in a sum, over that of a node's update.
_WORK = 0.5


class ExactAdapter(Higdon[Exact]):
    def why_undivided(self) -> str:
        return f'"{self.boundary.name}" needs a whole side on one rank'

    def why_unsupported(self) -> str | None:
        settings = {
            'medium.equation = "elastic"': self.is_elastic,
            'boundary.extension = "circular"': self.boundary.keys.extension == "circular",
            "solver.time_order = 4": self.problem.options.time_order == 4,
            "medium.quality": self.problem.model.has("quality"),
            "a model that changes": self.problem.model.variable,
        }
        return next((setting for setting, applies in settings.items() if applies), None)

    @property
    def exact_sides(self) -> list[Side]:
        """Unless given: those of the axis with the most open sides, and then the smallest ones."""
        if named := self.boundary.named_sides:
            return named
        box = self.problem.box
        axes = [side.axis for side in box.open_sides]
        best = max(axes, key=lambda axis: (axes.count(axis), box.size[axis]), default=None)
        return [side for side in box.open_sides if side.axis == best]

    def check(self) -> None:
        super().check()
        names = [side.name for side in self.problem.box.open_sides]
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
        return everywhere and self.problem.box.is_waveguide

    def sides(self, grid: NodeGrid) -> list[Side]:
        return [side for side in grid.open_sides if side not in self.exact_sides]

    def ghosts(
        self, scheme: SpatialScheme, fields: Sequence[Field], progress: Progress
    ) -> GhostUpdate:
        scalar = cast(Scalar, scheme)
        updates = (self._kernels(side, scalar, fields[0], progress) for side in self.exact_sides)
        return sum(updates, super().ghosts(scheme, fields, progress))

    def _kernels(self, side: Side, scheme: Scalar, u: Field, progress: Progress) -> GhostUpdate:
        problem, exterior = self.problem, Exterior.past(side, scheme, self.problem)
        walls = _Flanks(problem, self.boundary, side.axis)
        flanks = (self.condition, self.damping) if walls.sides(scheme.grid) else None
        key = fingerprint(exterior, problem.order, problem.step, problem.steps, flanks)
        entry = cached("exact-time", key, lambda: {"kernel": exterior.kernel(walls, progress)})
        convolution, reach = Convolution(entry["kernel"]), exterior.reach

        stored = u.storage.region[side.axis]
        span = stored[-2 * reach :] if side.high else stored[: 2 * reach]
        bands = [u.storage.view(with_span(u.limits, side.axis, span), copy) for copy in (1, 0)]
        halves = [np.split(b if side.high else np.flip(b, side.axis), 2, side.axis) for b in bands]

        def predict(step: int) -> None:
            inside, outside = halves[step % 2]
            values = convolution.outside(step + 1, exterior.analysed(inside))
            outside[...] = exterior.synthesised(values)

        return GhostUpdate((predict,), convolution.state)

    def extra(self) -> Extra:
        work, memory = super().extra()
        problem, grid = self.problem, self.grid()
        levels, reach = problem.steps + 1, stencil_reach(problem)
        for side in self.exact_sides:
            modes, nodes = self._modes_and_nodes(side, grid)
            numbers = modes * reach * nodes**2
            length = domain_of_influence(problem, side.axis, problem.model.limits("speed")[1]) // 2
            work += _WORK * numbers * block_length(levels) + modes * nodes**2 * length
            memory += 8 * levels * (3 * numbers + 4 * reach * modes * nodes)
        return Extra(work, memory)

    def _modes_and_nodes(self, side: Side, grid: NodeGrid) -> tuple[int, int]:
        """`Exterior.shape`, from the model on the side alone."""
        counts = [cells + 1 for cells in self.problem.cells]
        counts[side.axis] = 1
        on_side = self.boundary.model.coefficients(
            self.problem.box.side_points(side, tuple(counts))
        )
        _, *varying = squeezed(np.reshape(on_side, (2, *counts))).shape
        face = with_span(grid.whole(), side.axis, range(1))
        modes = math.prod(
            len(span)
            for span, count, ends in zip(face, varying, grid.ends, strict=True)
            if count == 1 and "open" not in ends
        )
        return modes, size(face) // modes

    def notes(self) -> Mapping[str, Any]:
        names = [side.name for side in self.exact_sides]
        return {**super().notes(), "exact_sides": names, "exact": self.is_exact}


@dataclass(frozen=True)
class _Flanks(Higdon[Exact]):
    """Higdon's condition on the open sides of an exterior that runs along `axis`."""

    axis: int

    def sides(self, grid: NodeGrid) -> list[Side]:
        return [side for side in grid.open_sides if side.axis != self.axis]


ADAPTER = ExactAdapter
