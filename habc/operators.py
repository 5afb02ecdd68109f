"""A solver's operator, with `solver.time_correction` round it. The solver knows nothing of that."""

from dataclasses import replace

from habc.accuracy.correction import WarpedWavelet, as_marched, transforms
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.solving import Adapter, Operator, Progress, Request, Solution, Stopwatch, solver_for


def build_operator(adapter: Adapter, comm: Communicator, progress: Progress) -> Operator:
    if adapter.problem.options.time_correction:
        return _Corrected(adapter, comm, progress)
    return solver_for(adapter.problem).build(adapter, comm, progress)


class _Corrected:
    """Frames, snapshots and checkpoints hold the field as it was marched."""

    def __init__(self, adapter: Adapter, comm: Communicator, progress: Progress) -> None:
        problem = adapter.problem
        self._wavelet, self._transforms = problem.wavelet, transforms(problem)
        self._marcher = build_operator(
            replace(adapter, problem=as_marched(problem)), comm, progress
        )

    def update(self, model: ExtendedModel) -> None:
        self._marcher.update(model)

    def solve(self, request: Request) -> Solution:
        watch = Stopwatch()
        with watch.stage("time correction"):
            wavelet = WarpedWavelet.of(request.wavelet or self._wavelet, self._transforms)
        marched = self._marcher.solve(replace(request, wavelet=wavelet))
        with watch.stage("time correction"):
            values = self._transforms.traces(marched.values)
        return replace(marched, values=values, seconds={**marched.seconds, **watch})
