import multiprocessing

import psutil
import pytest

from habc.fd.cores import free_cores


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda self: range(8), raising=False)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: None)
    for name in ("OMP_NUM_THREADS", "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PMI_SIZE"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variables", "asked", "expected"),
    [
        ({}, None, 8),
        ({}, 3, 3),
        ({}, 20, 8),
        ({"OMP_NUM_THREADS": "2"}, None, 2),
        ({"OMP_NUM_THREADS": ""}, None, 8),
        ({"MPI_LOCALNRANKS": "2", "PMI_SIZE": "64"}, None, 4),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "16"}, None, 1),
    ],
)
def test_a_run_takes_its_share(monkeypatch, variables, asked, expected):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert free_cores(asked) == expected


def test_a_worker_of_a_pool_takes_one_core(monkeypatch):
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    assert free_cores(None) == 1
