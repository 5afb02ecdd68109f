import multiprocessing

import psutil
import pytest

from habc.machine import free_cores


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch, tmp_path):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    monkeypatch.setattr("habc.machine._LOAD", tmp_path / "load")
    monkeypatch.setattr("habc.machine._QUOTA", tmp_path / "quota")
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


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("load", "0.52 0.58 0.59 4/467 12345\n", 5),
        ("load", "9.1 9.0 8.3 20/467 12345\n", 1),
        ("quota", "250000 100000\n", 2),
        ("quota", "max 100000\n", 8),
    ],
)
def test_busy_cores_and_a_containers_quota_count(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert free_cores(None) == expected
