"""Steps of the assembled equation, as `habc.marching` asks for them."""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array
from scipy.spatial import Delaunay

from habc.arrays import Array, Floats, Indices
from habc.errors import InputError, RunError
from habc.fem.adapter import Absorption
from habc.fem.assembly import Assembly
from habc.fem.memories import PmlMemory
from habc.fem.schemes import SCHEMES, chebyshev_sweeps
from habc.fem.stability import explicit_mass, largest, row_bounds
from habc.kernels import passes
from habc.kernels.compiled import denormals_flushed
from habc.kernels.sliced_rows import pack
from habc.problem import Problem
from habc.solving import MeshPiece, Request

_PRECISIONS = {"double": (np.float64, 1e-7), "single": (np.float32, 1e-5)}
"""The type of the fields, and the tolerance of the implicit solve."""


class Stepper:
    """One rank's share. With D = M + θ·Δt·C, it keeps B = Δt²·D⁻¹·K and the loss Δt·D⁻¹·C."""

    def __init__(self, assembly: Assembly, absorption: Absorption, problem: Problem) -> None:
        solver, step, stretching = problem.options, problem.step, absorption.stretching
        dtype, tolerance = _PRECISIONS[solver.precision]
        self._assembly, self._problem = assembly, problem
        self._scheme = scheme = SCHEMES[solver.scheme]

        mass = assembly.mass if scheme.after else explicit_mass(assembly, step)
        stiffness = assembly.stiffness if stretching is None else stretching.stiffness
        diagonal = mass if stretching is None else mass * stretching.mass_gain
        diagonal = diagonal + scheme.theta * step * absorption.damping
        self._response = step**2 / diagonal
        self._response[absorption.dirichlet] = 0
        self._matrix = pack(stiffness, self._response, dtype)
        self._loss = (step * absorption.damping / diagonal).astype(dtype)
        self._fields = np.zeros((2, assembly.halo.size), dtype)
        self._step = 0

        self._memory = None
        if stretching is not None:
            self._memory = PmlMemory(stretching, mass / step**2, self._response, scheme, dtype)
        if scheme.after:
            top = step**2 * largest(assembly, row_bounds(assembly, stiffness, diagonal))
            sweeps, scale = chebyshev_sweeps(scheme.after, top, tolerance)
            self._sweeps, self._scale = list(sweeps.astype(dtype)), dtype(scale)
            self._work = tuple(np.zeros((3, assembly.halo.size), dtype))

    def prepare(self, request: Request) -> None:
        """Place the request's sources and points."""
        problem = self._problem
        sources = problem.sources if request.sources is None else request.sources
        wavelet = request.wavelet or problem.wavelet
        self._signal = self._scheme.mean(wavelet.at(problem.times)).tolist()
        self._sources = self._locate(sources)
        self._check_sources_radiate(sources)
        self._receivers = _arrays(self._locate(request.points))
        if request.frame_points is not None:
            self._camera = self._assembly.interpolation(request.frame_points)

    def start(self, shot: Indices) -> None:
        for array in self.state().values():
            array[...] = 0
        load = self._response * self._sources[shot].sum(axis=0)
        rows = np.flatnonzero(load)
        self._load, self._step = (rows.astype(np.uint32), load[rows]), 0

    def advance(self, first: int, traces: Floats) -> None:
        take_step = self._implicit_step if self._scheme.after else self._explicit_step
        fields, halo = tuple(self._fields), self._assembly.halo
        with denormals_flushed():
            for step, row in enumerate(traces, first):
                now, other = fields[step % 2], fields[1 - step % 2]
                take_step(self._signal[step], now, other)
                halo.update(other)
                if self._memory is not None:
                    self._memory.update(now, other, halo)
                passes.record(*self._receivers, other, row)
        self._step = first + len(traces)

    def state(self) -> Mapping[str, Array]:
        return {"fields": self._fields, **(self._memory.state() if self._memory else {})}

    def frame(self) -> Floats:
        matrix, found = self._camera
        values = matrix @ self._fields[self._step % 2, : matrix.shape[1]].astype(float)
        self._assembly.space.comm.mpi.Allreduce(MPI.IN_PLACE, values)
        return np.where(found, values, np.nan)

    def piece(self) -> MeshPiece:
        space = self._assembly.space
        parts = _linear_parts(space.element.nodes)
        cells = space.cell_unknowns[:, parts].reshape(-1, space.dimension + 1)
        return MeshPiece(space.nodes, cells, self._fields[self._step % 2, : len(space.nodes)])

    def _explicit_step(self, strength: float, now: Floats, other: Floats) -> None:
        passes.leap(*self._matrix, self._loss, now, other)
        self._add_forces(strength, other)

    def _implicit_step(self, strength: float, now: Floats, other: Floats) -> None:
        right, *spare = self._work
        predicted = now
        if self._scheme.after != self._scheme.before:
            predicted = np.subtract(now, other, out=spare[0])
            predicted += now
        passes.residual(*self._matrix, self._loss, now, other, predicted, right)
        self._add_forces(strength, right)
        latest = right
        for index, weights in enumerate(self._sweeps):
            self._assembly.halo.update(latest)
            passes.relax(*self._matrix, weights, right, latest, spare[index % 2])
            latest = spare[index % 2]
        passes.accelerate(self._scale, latest, now, other)

    def _add_forces(self, strength: float, out: Floats) -> None:
        passes.inject(*self._load, strength, out)
        if self._memory is not None:
            self._memory.add_force(out)

    def _check_sources_radiate(self, sources: Floats) -> None:
        """On the curved Dirichlet edges of a user's mesh, which the box's sides do not show."""
        free = sum(self._assembly.space.comm.gather_all(abs(self._sources) @ (self._response > 0)))
        if np.min(free) < 1e-6:
            index = int(np.argmin(free))
            raise InputError(
                f"sources.positions[{index}]: {sources[index].tolist()} lies on an edge where "
                "`dirichlet` holds the field at zero, so it would radiate nothing. Move it inside."
            )

    def _locate(self, points: Floats) -> csr_array:
        matrix, found = self._assembly.interpolation(points)
        if not found.all():
            raise RunError(f"No cell of the mesh holds the point {points[~found][0].tolist()}.")
        return matrix


def _arrays(matrix: csr_array) -> tuple[Indices, Indices, Floats]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


def _linear_parts(nodes: Floats) -> Indices:
    """The reference cell as linear simplices between its nodes."""
    if nodes.shape[1] == 1:
        along = np.argsort(nodes[:, 0])
        return np.column_stack([along[:-1], along[1:]])
    parts = Delaunay(nodes).simplices
    return parts[np.abs(np.linalg.det(nodes[parts[:, 1:]] - nodes[parts[:, :1]])) > 1e-9]
