"""The assembled equation with its boundary, as a `habc.solving.Operator`."""

from habc.fem.adapter import MeshAdapter
from habc.fem.assembly import Assembly, assemble
from habc.fem.attenuation import unrelaxed
from habc.fem.stepper import Stepper
from habc.marching import march
from habc.model.extension import ExtendedModel
from habc.parallel import Communicator
from habc.solving import Request, Solution, Stopwatch


class MeshOperator:
    def __init__(self, adapter: MeshAdapter, comm: Communicator) -> None:
        self._adapter, self._comm, self._seconds = adapter, comm, Stopwatch()
        self.assembly = assemble(
            adapter.problem, adapter.meshed, comm, self._seconds, adapter.layer_weight
        )
        with self._seconds.stage("assembly"):
            self.stepper = self._stepper(self.assembly)

    def _stepper(self, assembly: Assembly) -> Stepper:
        assembly = unrelaxed(assembly, self._adapter.problem)
        return Stepper(assembly, self._adapter.absorption(assembly), self._adapter.problem)

    def update(self, model: ExtendedModel) -> None:
        with self._seconds.stage("assembly"):
            assembly = self.assembly.with_model(model)
            self.stepper, self.assembly = self._stepper(assembly), assembly

    def solve(self, request: Request) -> Solution:
        comm, times = self._comm, self._adapter.problem.times
        seconds, self._seconds = self._seconds, Stopwatch()
        with seconds.stage("assembly"):
            self.stepper.prepare(request)
        with seconds.stage("stepping"):
            traces, frames = march(self.stepper, times, (len(request.points),), request, comm)
            comm.add_up(traces)
        return Solution(traces, self.stepper.unknowns, comm.broadcast(dict(seconds)), frames)
