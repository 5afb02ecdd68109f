"""Launchers and MPI libraries other than the one that the tests run under."""

import os
import sys

import pytest

import habc
from habc.parallel import Communicator

SIZE = "from habc.parallel import Communicator; print(Communicator.world().size)"


def test_another_mpis_launcher_is_refused(launch):
    open_mpi = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"}
    done = launch("-m", "habc", "example", "--list", env=os.environ | open_mpi)
    assert done.returncode == 2 and "know nothing of each other" in done.stderr


@pytest.fixture
def no_mpi4py(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    monkeypatch.setattr("habc.launcher._is_child_of_a_rank", lambda pid: False)


@pytest.mark.parametrize(
    ("variables", "told"),
    [
        ({"PMI_RANK": "0", "PMI_SIZE": "1"}, None),
        ({"PMIX_RANK": "0"}, None),
        ({"PMI_RANK": "1", "PMI_SIZE": "2"}, "mpi4py: .* each of the 2 processes"),
        ({"SLURM_STEP_NUM_TASKS": "16"}, "srun: .* each of the 16 processes"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_without_mpi_a_process_works_alone(no_mpi4py, monkeypatch, variables, told):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    if told is None:
        assert Communicator.world().size == 1
    else:
        with pytest.warns(habc.HabcWarning, match=told):
            assert Communicator.world().size == 1


def test_what_a_rank_starts_is_no_rank(launch):
    child = f"from habc.parallel import load_mpi; load_mpi(); {SIZE}"
    script = f"""
import multiprocessing, subprocess, sys
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    for closed in (True, False):
        subprocess.run([sys.executable, "-c", {child!r}], check=True, close_fds=closed)
    worker = multiprocessing.get_context("fork").Process(target=exec, args=[{SIZE!r}])
    worker.start()
    worker.join()
    {SIZE}
"""
    done = launch("-c", script, ranks=2)
    assert done.stdout.split() == ["1", "1", "1", "2"], done.stderr


def test_a_rank_behind_a_wrapper_is_still_one(launch):
    command = [sys.executable, "-c", SIZE]
    wrapper = f"import subprocess; subprocess.run({command}, close_fds=False)"
    done = launch("-c", wrapper, ranks=2)
    assert done.stdout.count("2") == 2, done.stderr


def test_messages_may_exceed_the_librarys_counts_and_any_error_ends_all_ranks(launch):
    """The mock is an MPI whose counts end at 1000, and not at 2³¹."""
    script = """
import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from habc import parallel

class Small(MPI.Intracomm):
    bcast = allgather = None

    def Allreduce(self, source, part):
        assert part.size <= 1000
        super().Allreduce(source, part)

class Mismatch(BaseException):
    pass

pkl5._bigmpi.blocksize = parallel._MOST_NUMBERS_AT_ONCE = 1000
comm = parallel.Communicator.of(Small(MPI.COMM_WORLD))
own = (comm.rank + 1) * np.arange(2500.0).reshape(50, 50)
first, second = comm.gather_all(own)
assert (second == 2 * first).all() and (comm.broadcast(own) == first).all()
expected = first + second
comm.add_up(own)
assert (own == expected).all()
try:
    with comm.together():
        if comm.rank == 1:
            raise Mismatch
except Mismatch:
    print("ended")
"""
    done = launch("-c", script, ranks=2)
    assert done.stdout.count("ended") == 2, done.stderr
