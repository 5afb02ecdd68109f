"""Cores and memory, on mocks of containers and batch jobs."""

import multiprocessing
from types import SimpleNamespace

import psutil
import pytest

import habc
from habc.helmholtz import spectra
from habc.machine import free_cores, free_memory, memory_limit


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch, tmp_path):
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    monkeypatch.setattr("habc.machine._LOAD", tmp_path / "load")
    monkeypatch.setattr("habc.machine._GROUPS", tmp_path)
    monkeypatch.setattr("habc.machine._MEMBERSHIP", tmp_path / "cgroup")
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
        ({"PMI_SIZE": "16", "SLURM_CPUS_PER_TASK": "8"}, None, 8),
        ({"PMI_SIZE": "16", "SLURM_STEP_TASKS_PER_NODE": "2(x8)"}, None, 4),
        ({"MPI_LOCALNRANKS": "8", "SLURM_CPUS_PER_TASK": "8"}, None, 1),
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
        ("cpu.max", "250000 100000\n", 2),
        ("cpu.max", "max 100000\n", 8),
    ],
)
def test_busy_cores_and_a_containers_quota_count(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert free_cores(None) == expected


def test_a_rank_that_is_bound_to_its_share_keeps_it(monkeypatch):
    mpirun = SimpleNamespace(cpu_affinity=lambda: range(32))
    monkeypatch.setattr("habc.machine.ancestors", lambda: [(mpirun, True)])
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "4")
    assert free_cores(None) == 8


GROUPS = {
    "Slurm, version 2": {
        "cgroup": "0::/slurm/job_7/step_0/task_0",
        "slurm/job_7/memory.max": "1000000000",
        "slurm/job_7/step_0/cpu.max": "300000 100000",
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_8/memory.max": "5",
    },
    "Slurm, version 1": {
        "cgroup": "5:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n2:pids:/other",
        "memory/memory.limit_in_bytes": "9223372036854771712",
        "memory/slurm/job_7/memory.limit_in_bytes": "1000000000",
        "cpu,cpuacct/cpu.cfs_quota_us": "-1",
        "cpu,cpuacct/cpu.cfs_period_us": "100000",
        "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": "300000",
        "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": "100000",
    },
    "Docker, version 1": {
        "cgroup": "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc",
        "memory/memory.limit_in_bytes": "1000000000",
        "cpu,cpuacct/cpu.cfs_quota_us": "300000",
        "cpu,cpuacct/cpu.cfs_period_us": "100000",
    },
}


@pytest.mark.parametrize("system", GROUPS)
def test_every_group_around_the_process_counts(tmp_path, monkeypatch, system):
    for name, text in GROUPS[system].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(psutil.Process, "memory_info", lambda self: SimpleNamespace(rss=10**8))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=9e9, available=8e9))
    assert (free_cores(None), memory_limit(), free_memory()) == (3, 10**9, 9 * 10**8)
    monkeypatch.setenv("MPI_LOCALNRANKS", "2")
    assert free_memory() == 4 * 10**8


def test_helmholtz_solves_side_by_side_only_what_fits_the_job(tmp_path, monkeypatch):
    pools, in_order = [], spectra.in_order

    def noted(work, tasks, threads, blas_threads):
        pools.append(threads)
        return in_order(work, tasks, threads, blas_threads)

    monkeypatch.setattr(spectra, "in_order", noted)
    monkeypatch.setattr(spectra, "memory_of_a_solve", lambda *_: 10**9)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda self: SimpleNamespace(rss=10**8))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=9e9, available=8e9))
    (tmp_path / "memory.max").write_text("2500000000")
    points = {"positions": [[100]]}
    solver = {"method": "helmholtz", "frequencies": [2, 3, 4, 5]}
    tables = {"domain": {"size": [500]}, "medium": {"speed": 1500}, "solver": solver}
    habc.run(habc.Case(**tables, sources=points, receivers=points, boundary={"kind": "pml"}))
    assert pools == [2]
