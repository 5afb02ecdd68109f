"""The waveguide past an exact side, and its response to a spike (Mulder 2020, section 2)."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from habc.arrays import Floats
from habc.fd.adapter import GridAdapter
from habc.fd.dispersion import domain_of_influence, stencil_reach
from habc.fd.leapfrog import Leapfrog
from habc.fd.scalar import Scalar
from habc.geometry import Side
from habc.kernels.engine.fields import squeezed
from habc.kernels.engine.regions import Region, with_span
from habc.problem import Problem
from habc.solving import Progress, silent


@dataclass(frozen=True)
class Exterior:
    """The medium of one side, carried on until no echo returns, after R nodes of the interior."""

    scheme: Scalar
    axis: int
    reach: int

    @classmethod
    def past(cls, side: Side, scheme: Scalar, problem: Problem) -> "Exterior":
        def outermost(values: Floats) -> Floats:
            return squeezed(values.take([-side.high], side.axis))

        def changed[T](values: tuple[T, ...], value: T) -> tuple[T, ...]:
            return (*values[: side.axis], value, *values[side.axis + 1 :])

        grid, reach = scheme.grid, stencil_reach(problem)
        fastest = float(outermost(scheme.speeds(side.axis, grid.whole())[0]).max())
        cells = 2 * reach + domain_of_influence(problem, side.axis, fastest) // 2
        guide = dataclasses.replace(
            grid,
            cells=changed(grid.cells, cells),
            pads=changed(grid.pads, (0, 0)),
            ends=changed(grid.ends, ("open", "open")),
        )
        stiffness = tuple(map(outermost, scheme.stiffness))
        return cls(
            Scalar(guide, outermost(scheme.mass), stiffness, scheme.staggered), side.axis, reach
        )

    @cached_property
    def across(self) -> Region:
        """The unknowns along the side."""
        component = self.scheme.components[0]
        limits = self.scheme.grid.field(component.half, component.parity).limits
        return with_span(limits, self.axis, range(1))

    @cached_property
    def _modes(self) -> dict[int, tuple[Floats, Floats]]:
        """Between two mirrors, where the medium is constant, each sine or cosine travels alone.

        By axis, the matrix that sums the modes and its inverse.
        """
        grid, modes = self.scheme.grid, {}
        arrays = (self.scheme.mass, *self.scheme.stiffness)
        for axis, (span, ends) in enumerate(zip(self.across, grid.ends, strict=True)):
            if "open" not in ends and all(array.shape[axis] == 1 for array in arrays):
                numbers = np.arange(len(span)) + ends.count("dirichlet") / 2
                phases = math.pi / grid.cells[axis] * np.outer(span, numbers)
                shapes = np.sin(phases) if ends[0] == "dirichlet" else np.cos(phases)
                modes[axis] = shapes, np.linalg.inv(shapes)
        return modes

    @cached_property
    def _order(self) -> list[int]:
        others = [axis for axis in self.scheme.grid.axes if axis != self.axis]
        return [self.axis, *sorted(others, key=lambda axis: axis not in self._modes)]

    @property
    def shape(self) -> tuple[int, int]:
        """How many independent modes there are, and how many nodes each has."""
        modes = math.prod(len(self.across[axis]) for axis in self._modes)
        return modes, math.prod(map(len, self.across)) // modes

    def analysed(self, values: Floats) -> Floats:
        """From the grid's axes to depth × mode × node."""
        return self._transformed(values, 1).transpose(self._order).reshape(-1, *self.shape)

    def synthesised(self, values: Floats) -> Floats:
        values = values.reshape(-1, *(len(self.across[axis]) for axis in self._order[1:]))
        return self._transformed(values.transpose(np.argsort(self._order)), 0)

    def _transformed(self, values: Floats, inverse: int) -> Floats:
        for axis, matrices in self._modes.items():
            values = (values.swapaxes(axis, -1) @ matrices[inverse].T).swapaxes(axis, -1)
        return values

    def kernel(self, walls: GridAdapter, progress: Progress = silent) -> Floats:
        """The first node outside after a spike inside: lag × mode × depth × node × spike's node.

        `walls` holds the guide's open flanks. By reciprocity in depth, one run that kicks the first
        node outside and listens at all R inside replaces R runs. That takes N² per step and depth
        for N nodes, where the paper's recursion takes N³ per step and lag.
        """
        leapfrog, levels = Leapfrog(self.scheme, walls, float), walls.problem.steps + 1
        (u,), (modes, nodes) = leapfrog.fields, self.shape
        inside, first = (
            with_span(self.across, self.axis, span)
            for span in (range(self.reach), range(self.reach, self.reach + 1))
        )
        inner = [u.storage.view(inside, copy) for copy in (1, 0)]
        squares = squeezed(self.scheme.speeds(self.axis, self.across)[0] ** 2)
        kernel = np.zeros((levels, modes, self.reach, nodes, nodes))

        def listen(step: int) -> None:
            if step == 0:
                u.storage.view(first, 1)[...] = squares * self.synthesised(spike)
            kernel[step, :, :, :, node] = self.analysed(inner[step % 2] / squares).swapaxes(0, 1)
            inner[step % 2][...] = 0

        actions = leapfrog.actions(1, {u: listen})
        for node in range(nodes):
            spike = np.broadcast_to(np.arange(nodes) == node, (1, modes, nodes)).astype(float)
            for array in leapfrog.state():
                array[...] = 0
            for step in range(levels):
                for action in actions:
                    action(step)
                if step % 1024 == 0:
                    progress("exact kernels", node * levels + step, nodes * levels)
        progress("exact kernels", nodes * levels, nodes * levels)
        return kernel
