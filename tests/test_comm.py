import pytest

import habc
from tests.fem.helpers import small_case

ON_THREE_RANKS = """
import warnings
import numpy as np
from mpi4py import MPI
import habc

warnings.simplefilter("ignore")
world = MPI.COMM_WORLD
# Ranks 0 and 1 share a case, and rank 2 has another.
speed = 1500 if world.rank < 2 else 2000
group = world.Split(speed)


def refused(call, *arguments):
    try:
        call(*arguments)
    except habc.InputError as error:
        return "comm=" in str(error)


for method in ("fd", "helmholtz", "fem"):
    case = habc.Case(
        medium={"speed": {"values": np.full(5, speed), "spacing": 300}},
        sources={"positions": [[300]], "frequency": 5},
        receivers={"positions": [[900]]},
        time={"duration": 1.0, "step": 0.002},
        solver={"method": method, "spacing": 10},
        boundary={"kind": "sommerfeld"},
    )
    assert refused(habc.run, case) and refused(habc.size, case) and refused(habc.Operator, case)
    alone, shared = (habc.run(case, comm=comm) for comm in (MPI.COMM_SELF, group))
    assert (alone.summary["ranks"], shared.summary["ranks"]) == (1, group.size)
    # In 1-D the trace is the wavelet's integral, which crosses zero where the wavelet peaks.
    crossing = (alone.time[alone.traces.argmax()] + alone.time[alone.traces.argmin()]) / 2
    assert abs(crossing - 0.3 - 600 / speed) < 0.005
    operator = habc.Operator(case, comm=group)
    operator.forward(0.9 * operator.speed)
    for traces in (shared.traces, operator.forward(operator.speed)):
        assert np.abs(traces - alone.traces).max() < 1e-9 * np.abs(alone.traces).max()
    assert group.size == 1 or refused(operator.forward, operator.speed + group.rank)
    arrival = habc.size(case, comm=group)["critical_points"][0]["arrival_time"]
    assert abs(arrival - 300 / speed) < 1e-9

assert refused(habc.absorbing_layer, case)
layer = habc.absorbing_layer(case, comm=group)
assert layer.mesh.comm.size == layer.updated(1.1 * operator.speed).mesh.comm.size == group.size
print("done")
"""


def test_ranks_with_different_cases_are_refused_unless_they_have_their_own_comm(launch):
    done = launch("-m", "mpi4py", "-c", ON_THREE_RANKS, ranks=3)
    assert (done.returncode, done.stdout.count("done")) == (0, 3), done.stderr


def test_what_is_no_communicator_is_refused():
    with pytest.raises(habc.InputError, match="comm: expected an MPI communicator"):
        habc.run(small_case(), comm=2)
