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
from habc.fem.attenuation import attenuation_for
from habc.fem.equation import Equation
from habc.fem.memories import PmlMemory
from habc.fem.schemes import PRECISIONS, SCHEMES
from habc.kernels import passes
from habc.kernels.compiled import denormals_flushed
from habc.kernels.injection import inject
from habc.kernels.row_loop import aligned
from habc.kernels.sliced_rows import csr_arrays, pack
from habc.kernels.wavefront import Wavefront
from habc.problem import Problem
from habc.solving import MeshPiece, Request


class Stepper:
    """One rank's share. With D = M + θ·Δt·C, it keeps B = Δt²·D⁻¹·K and the loss Δt·D⁻¹·C."""

    def __init__(self, assembly: Assembly, absorption: Absorption, problem: Problem) -> None:
        step, dtype = problem.step, PRECISIONS[problem.options.precision][0]
        self._assembly, self._problem = assembly, problem
        self._scheme = scheme = SCHEMES[problem.options.scheme]
        self._attenuation = attenuation_for(Equation.of(assembly, absorption, problem))
        equation = self._attenuation.equation
        absorption = equation.absorption
        self._halo, self._lines = equation.halo, absorption.lines
        self.unknowns = sum(assembly.space.comm.gather_all(len(equation.mass)))

        self._response = step**2 / equation.diagonal
        self._response[absorption.dirichlet] = 0
        self._attenuation.connect(self._response)
        loss = absorption.damping * self._response / step
        self._matrix = pack(equation.stiffness, self._response, dtype, loss)
        self._fields = aligned(2, self._halo.size, dtype)
        self._step = 0
        self._wavefront: Wavefront | None = None
        self._placed: Floats = np.empty(0)
        self._points: Floats = np.empty(0)

        self._memory = self._friction = self._springs = None
        if absorption.springs is not None:
            edge = np.flatnonzero(absorption.springs)
            self._springs = edge, (absorption.springs * self._response)[edge].astype(dtype)
        if absorption.stretching is not None:
            inertia = equation.mass / step**2
            self._memory = PmlMemory(absorption.stretching, inertia, self._response, scheme, dtype)
        if absorption.damping_matrix is not None:
            self._friction = pack(absorption.damping_matrix, self._response / step, dtype)
        if scheme.after:
            self._inverse = equation.inverse(self._matrix)
            self._work = tuple(aligned(2, self._halo.size, dtype))

    def prepare(self, request: Request) -> None:
        """Place the request's sources."""
        sources, self._firing = request.sources_in(self._problem)
        self._request = request
        if not np.array_equal(sources, self._placed):
            self._sources = self._locate(sources)
            self._check_sources_radiate(sources)
            self._placed = sources.copy()
        if request.frame_points is not None:
            self._camera = self._assembly.interpolation(request.frame_points)

    def start(self, shot: Indices) -> None:
        for array in self.state().values():
            array[...] = 0
        problem, request, firing = self._problem, self._request, self._firing
        signals, columns = firing.signals(
            request.wavelet or problem.wavelet,
            shot,
            lambda wavelet: self._scheme.mean(wavelet.at(problem.times)),
        )
        signals = self._attenuation.fired(signals)
        basis = self._sources[shot].tocoo()
        owners, rows = shot[basis.row], basis.col.astype(np.int64)
        load = firing.amplitudes[owners] * self._response[rows] * basis.data
        self._load, self._step = (np.zeros(1, np.int64), rows, load, columns[owners], signals), 0
        if not np.array_equal(points := request.points_in(shot), self._points):
            self._receivers, self._points = csr_arrays(self._locate(points)), points.copy()
        if not self._scheme.after:
            touched = self._touched()
            if self._wavefront is None or not np.array_equal(touched, self._wavefront.touched):
                self._wavefront = Wavefront(self._matrix, self._halo.size, touched)
        else:
            self._inverse.expect(self._forced())

    def advance(self, first: int, traces: Floats) -> None:
        fields, halo, attenuation = tuple(self._fields), self._halo, self._attenuation
        with denormals_flushed():
            for step, row in enumerate(traces, first):
                now, other = fields[step % 2], fields[1 - step % 2]
                attenuation.begin(now, other)
                if self._wavefront is None:
                    self._implicit_step(step, now, other)
                else:
                    tasks = self._wavefront.tasks(step - first, len(traces))
                    self._explicit_step(step, tasks, now, other)
                halo.update(other)
                attenuation.end(other)
                if self._memory is not None:
                    self._memory.update(now, other, halo, attenuation.drag)
                passes.record(*self._receivers, other, row)
        self._step = first + len(traces)

    def state(self) -> Mapping[str, Array]:
        lines = {"line_memories": self._lines.memories} if self._lines else {}
        layer = self._memory.state() if self._memory else {}
        return {"fields": self._fields, **lines, **layer, **self._attenuation.state()}

    def frame(self) -> Floats:
        matrix, found = self._camera
        values = matrix @ self._fields[self._step % 2, : matrix.shape[1]].astype(float)
        self._assembly.space.comm.mpi.Allreduce(MPI.IN_PLACE, values)
        return np.where(found, values, np.nan)

    def piece(self) -> MeshPiece:
        space = self._assembly.space
        parts = _linear_parts(space.element.nodes)
        cells = space.cell_unknowns[:, parts].reshape(-1, space.dimension + 1)
        field = np.delete(self._fields[self._step % 2], slice(space.owned, len(self._response)))
        return MeshPiece(space.nodes, cells, field[: len(space.nodes)])

    def _touched(self) -> Indices:
        """The unknowns that an explicit step reads or writes outside its pass over the matrix."""
        touched = np.full(self._halo.size, self._attenuation.reads_the_field)
        touched[self._halo.shared] = touched[self._load[1]] = touched[self._receivers[1]] = True
        if self._springs is not None:
            touched[self._springs[0]] = True
        if self._memory is not None:
            touched[self._memory.unknowns] = True
        if self._lines is not None:
            touched[self._lines.unknowns] = True
        return np.flatnonzero(touched)

    def _forced(self) -> Indices | None:
        """The rows to which an implicit step adds forces, unless that may be any."""
        if self._memory or self._friction or self._problem.model.has("quality"):
            return None
        return self._load[1] if self._springs is None else np.r_[self._load[1], self._springs[0]]

    def _explicit_step(self, step: int, tasks: Indices, now: Floats, other: Floats) -> None:
        self._attenuation.leap(self._matrix, tasks, now, other)
        self._add_forces(step, other)
        if self._lines is not None:
            self._lines.leap(now, other)

    def _implicit_step(self, step: int, now: Floats, other: Floats) -> None:
        (right, spare), inverse, predicted = self._work, self._inverse, now
        if self._scheme.after != self._scheme.before:
            predicted = np.subtract(now, other, out=spare)
            predicted += now
        levels = now, other, predicted
        self._attenuation.residual(inverse, self._matrix, levels, right)
        self._add_forces(step, right)
        if self._friction is not None:
            passes.subtract(self._friction, np.subtract(now, other, out=spare), right)
        if self._lines is not None:
            self._lines.predict(predicted, right)
        acceleration = inverse.finish(levels, right)
        if self._lines is not None:
            self._lines.correct(acceleration, self._scheme.after * inverse.scale)

    def _add_forces(self, step: int, out: Floats) -> None:
        inject(out, *self._load, step)
        self._attenuation.add_force(out)
        if self._springs is not None:
            edge, springs = self._springs
            out[edge] -= springs * self._fields[step % 2, edge]
        if self._memory is not None:
            self._memory.add_force(out)

    def _check_sources_radiate(self, sources: Floats) -> None:
        """On the curved Dirichlet edges of a user's mesh, which the box's sides do not show."""
        is_free = self._response[: self._sources.shape[1]] > 0
        free = sum(self._assembly.space.comm.gather_all(abs(self._sources) @ is_free))
        if np.min(free) < 1e-6:
            index = int(np.argmin(free))
            raise InputError(
                f"sources.positions[{index}]: {self._problem.model.place(sources[index])} lies on "
                "an edge where `dirichlet` holds the field at zero, so it would radiate nothing. "
                "Move it inside."
            )

    def _locate(self, points: Floats) -> csr_array:
        matrix, found = self._assembly.interpolation(points)
        if not found.all():
            where = self._problem.model.place(points[~found][0])
            raise RunError(f"No cell of the mesh holds the point at {where}.")
        return matrix


def _linear_parts(nodes: Floats) -> Indices:
    """The reference cell as linear simplices between its nodes."""
    if nodes.shape[1] == 1:
        along = np.argsort(nodes[:, 0])
        return np.column_stack([along[:-1], along[1:]])
    parts = Delaunay(nodes).simplices
    return parts[np.abs(np.linalg.det(nodes[parts[:, 1:]] - nodes[parts[:, :1]])) > 1e-9]
