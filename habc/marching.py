"""The time loop of every time-domain solver: shots, progress, pictures and checkpoints."""

import time
from bisect import bisect_right
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.errors import RunError
from habc.parallel import Communicator
from habc.solving import GridPiece, MeshPiece, Request

_SECONDS_BETWEEN_REPORTS = 0.2


class Stepper(Protocol):
    """One rank's share of a discrete wave equation."""

    def start(self, shot: Indices) -> None:
        """Come to rest at step 0, with these sources about to fire."""

    def advance(self, first: int, traces: Floats) -> None:
        """Take `len(traces)` steps from step `first`, recording a row after each."""

    def state(self) -> Mapping[str, Array]:
        """The live arrays that `advance` changes. Writing to them restores an earlier step."""

    def frame(self) -> Floats:
        """The field at the request's frame points, as one number each. Collective."""

    def piece(self) -> MeshPiece | GridPiece: ...


def march(
    stepper: Stepper,
    times: Floats,
    row_shape: tuple[int, ...],
    request: Request,
    comm: Communicator,
) -> tuple[Floats, Floats | None]:
    """Run every shot. Gives this rank's traces (shot × time × `row_shape`) and the frames."""
    steps = len(times) - 1
    traces = np.zeros((len(request.shots), steps + 1, *row_shape))
    frame_size = 0 if request.frame_points is None else len(request.frame_points)
    frames = np.zeros((len(request.frame_steps), frame_size), dtype=np.float32)
    records: dict[str, Array] = {"traces": traces, "frames": frames}
    total = len(request.shots) * steps
    # Steps are counted through all shots, so these stops lie in the first.
    stops = sorted({*request.frame_steps, *request.snapshot_steps, *range(0, total + 1, steps)})

    done, stride = _resume(stepper, steps, records, request, comm), 1
    while done < total:
        shot, first = divmod(done, steps)
        if first == 0:
            stepper.start(request.shots[shot])
        count = min(stride, stops[bisect_right(stops, done)] - done)
        rows = traces[shot, first + 1 : first + 1 + count]
        began = time.perf_counter()
        stepper.advance(first, rows)
        quick = time.perf_counter() - began < _SECONDS_BETWEEN_REPORTS / 2
        done += count

        if done in request.frame_steps:
            frames[request.frame_steps.index(done)] = stepper.frame()
        if done in request.snapshot_steps and request.on_snapshot is not None:
            piece = stepper.piece()
            with comm.together():
                request.on_snapshot(request.snapshot_steps.index(done), float(times[done]), piece)
        due = request.checkpoints is not None and request.checkpoints.due()
        votes = np.array(comm.gather_all((np.isfinite(rows).all(), quick, due)))
        if not votes[:, 0].all():
            raise RunError(
                f"The field stopped being finite before t = {times[first + count]:.4g} s. "
                "Lower time.step, or choose another boundary.kind."
            )
        if votes[:, 1].all() and count == stride:
            stride *= 2
        if votes[:, 2].any() and request.checkpoints is not None and done < total:
            with comm.together():
                request.checkpoints.save(done, {**stepper.state(), **records})
        request.progress("stepping", done, total)
    return traces, frames if request.frame_steps else None


def _resume(
    stepper: Stepper, steps: int, records: Mapping[str, Array], request: Request, comm: Communicator
) -> int:
    """Restore the latest checkpoint that every rank has, and give the steps that it holds."""
    if request.checkpoints is None:
        return 0
    marks = comm.gather_all(set(request.checkpoints.marks()))
    done = max(set.intersection(*marks), default=0)
    if done:
        stepper.start(request.shots[done // steps])
        with comm.together():
            saved = request.checkpoints.load(done)
            for name, live in {**stepper.state(), **records}.items():
                live[...] = saved[name]
    return done
