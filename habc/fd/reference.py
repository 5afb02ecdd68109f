"""The surroundings of a reference run."""

from habc.accuracy.relaxation import speed_excess
from habc.boundaries.base import Boundary
from habc.boundaries.padding import padding
from habc.fd.adapter import GridAdapter
from habc.fd.dispersion import domain_of_influence
from habc.fd.grid import NodeGrid
from habc.problem import Problem


class Padding(GridAdapter[Boundary]):
    """Plain cells, so many that no echo returns in time."""

    def grid(self) -> NodeGrid:
        problem, added = self.problem, {}
        thickness = padding(problem, self.boundary).thickness
        for side in problem.box.open_sides:
            cells = round(thickness[side.name] / problem.spacing[side.axis])
            if problem.box.is_waveguide:
                # Here `exact` is judged, so even the echo's foot must stay below round-off.
                speed = self.boundary.model.fastest_beyond(side, problem.cells) * speed_excess(
                    problem
                )
                cells = domain_of_influence(problem, side.axis, speed) // 2
            added[side.name] = cells + problem.order + 1
        return NodeGrid.around(problem, added)


def reference(problem: Problem, boundary: Boundary) -> tuple[GridAdapter, str]:
    return Padding(problem, boundary), "padding"


def thinner_reference(problem: Problem, boundary: Boundary) -> None:
    """Padding needs none."""
