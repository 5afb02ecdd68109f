"""The layer alone, for those who have a DOLFINx solver of their own."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from scipy.sparse import csr_array

from habc import limits
from habc.arrays import Floats
from habc.boundaries.critical import CriticalPoint
from habc.boundaries.radiation import Radiating
from habc.boundaries.registry import KINDS
from habc.case import Case
from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.fem import forms, parts
from habc.fem.assembly import Assembly, assemble, assemble_on
from habc.fem.conformal import strengths
from habc.io.models.placing import Site
from habc.io.models.reading import read_grid
from habc.meshing.tagged import FACET_NAMES
from habc.model.grid import Grid
from habc.parallel import Communicator
from habc.pipeline.coordinates import box_keys, corners, critical_points
from habc.pipeline.entry import ranks_on
from habc.plan import Plan, prepare, with_resolution
from habc.search.resolving import resolve
from habc.sizing.spectrum import LOWEST_DOMINANT, dominant_frequency
from habc.solving import Stopwatch


@dataclass(frozen=True, eq=False)
class AbsorbingLayer:
    """The parts of m·(u_tt + η·u_t) − ∇·(k∇u) = f on the domain with its layer.

    Under MPI the mesh is spread over the ranks, and every rank must make the same calls.
    """

    _case: Case
    _plan: Plan
    _assembly: Assembly
    _own_nodes: Floats
    """The mesh's nodes in the problem's frame. The mesh itself has them in the user's."""

    @property
    def case(self) -> Case:
        """The case with every automatic choice filled in."""
        return self._plan.written_into(self._case)

    @property
    def figures(self) -> Mapping[str, Any]:
        """The `layer` table of a summary."""
        return self._plan.diagnostics

    @property
    def critical_points(self) -> tuple[CriticalPoint, ...]:
        return critical_points(self._plan.problem.frame, self._plan.boundary.critical_points)

    @property
    def mesh(self) -> Any:
        return self._assembly.space.mesh

    @property
    def cell_tags(self) -> Any:
        """1 in the domain, 2 in the layer."""
        return self._assembly.space.cell_tags

    @property
    def facet_tags(self) -> Any:
        return self._assembly.space.facet_tags

    @property
    def space(self) -> Any:
        """habc's own function space, of `solver.order`. Any other on `mesh` will do as well."""
        return self._assembly.space.functions

    @cached_property
    def speed(self) -> Any:
        """Extended into the layer, and constant in each cell."""
        return self._property("speed")

    @cached_property
    def density(self) -> Any:
        return self._property("density")

    @cached_property
    def coefficients(self) -> tuple[Any, Any]:
        """m and the tensor k, averaged over each cell as in a run. Collective."""
        with self._in_own_frame():
            return parts.mean_coefficients(self._assembly, self._plan.problem.frame.signs)

    @cached_property
    def damping(self) -> Any:
        """η in 1/s, a function in `space`."""
        self._check_viscous()
        with self._in_own_frame():
            values = self._plan.boundary.damping_at(self._plan.problem, self._assembly.nodes)
        return parts.nodal_function(self._assembly.space, values, "damping")

    def boundary_term(self, velocity: Any, v: Any, metadata: dict[str, Any] | None = None) -> Any:
        """The outer condition in UFL, to add to the left-hand side: Z·cos θ·u_t·v·ds.

        `velocity` is the scheme's u_t, `v` the test function, and `metadata` sets the quadrature.
        """
        self._check_viscous()
        edge = forms.outer_edge(self._assembly.space)
        return forms.radiation(self._impedance * velocity, v, edge(metadata=metadata))

    def curvature_term(self, u: Any, v: Any, metadata: dict[str, Any] | None = None) -> Any:
        """The rest of the outer condition round a disc or a ball: k·κ/2·u·v·ds. Else it is zero."""
        self._check_viscous()
        with self._in_own_frame():
            spring = parts.spring_function(
                self._assembly, cast(Radiating, self._plan.boundary).outer
            )
        edge = forms.outer_edge(self._assembly.space)
        return forms.radiation(spring * u, v, edge(metadata=metadata))

    def stretch(self, frequency: float) -> tuple[tuple[Any, Any], ...]:
        """A PML at a frequency in Hz, for e^(−iωt): the real and then the imaginary parts of the
        UFL tensor A and scalar J in ∫ k·A∇u·∇v − ω²·m·J·u·v. In the domain both are 1."""
        problem, boundary = self._plan.problem, cast(Any, self._plan.boundary)
        if boundary.is_viscous or not frequency > 0:
            raise InputError("boundary.kind: only a PML stretches, at a frequency above 0 Hz.")
        rate = boundary.stretch.shift - 2j * np.pi * frequency
        strength = partial(strengths, space := self._assembly.space, problem, boundary)
        with self._in_own_frame():
            return parts.stretch_coefficients(space, strength, rate, problem.frame.signs)

    def _check_viscous(self) -> None:
        if not self._plan.boundary.is_viscous:
            raise InputError("boundary.kind: a PML has no damping or boundary term. Use stretch().")

    def facets(self, name: str) -> Any:
        """The local facets of a closed side such as "top", or another of `FACET_NAMES`."""
        if name not in FACET_NAMES:
            raise InputError(f"No facets are called {name!r}. Choose from {list(FACET_NAMES)}.")
        return self.facet_tags.find(FACET_NAMES[name])

    def interpolation(self, points: Any) -> csr_array:
        """The matrix from this rank's own unknowns in `space` to points; sum it over the ranks.

        Its rows are also the load vectors of unit point sources.
        """
        points = np.array(points, dtype=float).reshape(-1, self._plan.problem.dimension)
        with self._in_own_frame():
            matrix, found = self._assembly.interpolation(self._plan.problem.frame.from_user(points))
        if not found.all():
            raise InputError(f"The point {points[~found][0].tolist()} lies outside the mesh.")
        return matrix.copy()

    def updated(
        self, speed: Any, time: Floats | None = None, traces: Floats | None = None
    ) -> "AbsorbingLayer":
        """The layer for a new `medium.speed`, on the same mesh unless its size or shape changed.

        With the last run's `time` and `traces` (time × receiver), it is sized for the dominant
        frequency at the receiver nearest the critical point (Salas et al. 2022, section 3.4).
        """
        problem = self._plan.problem
        changes = {"medium.speed": self._on_own_grid(speed)} | box_keys(problem)
        if time is not None or traces is not None:
            changes["boundary.reference_frequency"] = self._dominant_frequency(time, traces)
        return _build(
            with_resolution(self._case, problem).replace(changes), self._assembly.space.comm, self
        )

    def _on_own_grid(self, speed: Any) -> Any:
        """An array of the present grid's shape keeps its spacing. Any other spans the domain."""
        problem, given = self._plan.problem, self._case.medium.speed
        grid = problem.model.background.get("speed")
        if isinstance(speed, np.ndarray) and isinstance(given, Gridded) and isinstance(grid, Grid):
            if speed.shape != grid.values.shape:
                corner = tuple(corners(problem)[0].tolist())
                site = Site(tuple(problem.box.size.tolist()), corner, problem.frame.upward)
                grid = read_grid("speed", given, site)[0]
            if speed.shape == grid.values.shape and grid.depths is None:
                origin = problem.frame.to_user(grid.start).tolist()
                return {"values": speed, "spacing": grid.spacing, "origin": origin}
        return speed

    @cached_property
    def _impedance(self) -> Any:
        outer, sources = cast(Radiating, self._plan.boundary).outer, self._plan.problem.sources
        with self._in_own_frame():
            return parts.impedance_function(self._assembly, outer, sources)

    def _property(self, name: str) -> Any:
        model = self._plan.boundary.model
        with self._in_own_frame():
            return parts.cell_function(self._assembly.space, lambda x: model.at(name, x), name)

    @contextmanager
    def _in_own_frame(self) -> Iterator[None]:
        """Move the mesh to where the plan has it, and afterwards to where the user has it."""
        nodes = self.mesh.geometry.x[:, : self._plan.problem.dimension]
        nodes[:] = self._own_nodes
        try:
            yield
        finally:
            nodes[:] = self._plan.problem.frame.to_user(self._own_nodes)

    def _dominant_frequency(self, time: Floats | None, traces: Floats | None) -> float:
        receivers = self._case.receiver_positions().reshape(-1, self._plan.problem.dimension)
        if time is None or traces is None or np.shape(traces) != (len(time), len(receivers)):
            raise InputError(
                "traces: give them with their `time`, as an array of a row for each time and a "
                f"column for each of the {len(receivers)} receivers."
            )
        gaps = np.linalg.norm(receivers - self.critical_points[0].position, axis=1)
        trace = np.asarray(traces)[:, gaps.argmin()]
        if not np.isfinite(trace).all() or not trace.any():
            raise InputError(
                f"traces: that of receiver {gaps.argmin()}, the nearest to the critical point, is "
                "silent or not finite, so it has no dominant frequency. Leave the traces out."
            )
        lowest = LOWEST_DOMINANT * self._plan.problem.frequency
        return dominant_frequency(trace, float(time[1] - time[0]), lowest)


def absorbing_layer(case: Case, *, comm: Any = None) -> AbsorbingLayer:
    """Size and mesh a case's layer, and give its parts as DOLFINx objects, spread over `comm`."""
    ranks = ranks_on(case, comm)
    kinds = [name for name, kind in KINDS.items() if kind.is_viscous or hasattr(kind, "strength")]
    if case.solver.method != "fem" or case.boundary.kind not in kinds:
        raise InputError(
            'boundary.kind: a layer for your own forms needs solver.method = "fem" and one of '
            f"{', '.join(kinds)}. The other kinds are more than coefficients."
        )
    return _build(case, ranks, None)


def _build(case: Case, comm: Communicator, last: AbsorbingLayer | None) -> AbsorbingLayer:
    with ranks_on(case, comm).together():
        problem = prepare(case)
    plan = resolve(problem, case.boundary.own_keys(), comm)[0]
    comm.on_root(lambda: limits.check_run(plan.adapter, verify=False))
    if last is not None and last._plan.boundary.outline == plan.boundary.outline:
        with last._in_own_frame():
            assembly = assemble_on(last._assembly.space, problem, plan.boundary.model)
        return AbsorbingLayer(case, plan, assembly, last._own_nodes)
    assembly = assemble(problem, plan.boundary, comm, Stopwatch())
    nodes = assembly.space.mesh.geometry.x[:, : problem.dimension]
    layer = AbsorbingLayer(case, plan, assembly, nodes.copy())
    nodes[:] = problem.frame.to_user(nodes)
    return layer
