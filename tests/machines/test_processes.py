"""Runs beside the user's own threads and pools, and on systems that lack something."""

import errno
import fcntl
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import CacheImpl
from packaging.requirements import Requirement

import habc
from habc.cache import cached
from habc.io.draft import Contents, Draft
from habc.kernels.compiled import kernel
from habc.locking import locked

THREADED = """
import multiprocessing, numba, habc
from concurrent.futures import ThreadPoolExecutor
from habc.kernels.engine import sweep
sweep._LEAST_WORK_OF_A_THREAD = 1
def peak(speed):
    case = habc.Case(
        domain={"size": [600, 600]}, medium={"speed": speed}, time={"duration": 0.4},
        sources={"positions": [[300, 300]], "frequency": 8}, receivers={"positions": [[400, 300]]},
        solver={"method": "fd", "spacing": 10, "threads": 2},
        boundary={"kind": "sponge", "cells": 5},
    )
    return float(abs(habc.run(case).traces).max())
alone = peak(1500)
with ThreadPoolExecutor(2) as pool:
    assert list(pool.map(peak, [1500] * 4)) == [alone] * 4
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(peak, [1500]).get(120) == alone
print(numba.threading_layer())
"""


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_a_threaded_run_gives_the_same_in_threads_and_after_a_fork(launch, layer):
    done = launch("-c", THREADED, env=os.environ | {"NUMBA_THREADING_LAYER": layer})
    assert done.stdout.strip() == layer, done.stderr


def test_a_kernel_compiles_where_no_folder_can_be_written(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    with pytest.warns(habc.HabcWarning, match="NUMBA_CACHE_DIR"):
        assert kernel(lambda x: 2 * x)(21) == 42


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=["Lustre", "NFS"])
def no_locks(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_folders_and_the_cache_work_without_locks(no_locks, tmp_path):
    with locked(tmp_path / "lock") as held, Draft(tmp_path / "out", Contents(("a",), ())) as draft:
        (draft.new / "a").touch()
        draft.publish()
    assert not held and (tmp_path / "out" / "a").exists()
    for value in (1, 2):
        assert cached("test", tmp_path.name, lambda v=value: {"x": np.array(v)})["x"] == 1


def test_what_pip_installs_exists_on_arm_linux_and_is_new_enough():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    needed = {each.name: each for each in map(Requirement, project["dependencies"])}
    systems = [("linux", "aarch64"), ("linux", "x86_64"), ("darwin", "arm64")]
    has_gmsh = [
        needed["gmsh"].marker.evaluate({"sys_platform": system, "platform_machine": machine})
        for system, machine in systems
    ]
    assert has_gmsh == [False, True, True]
    # Before 2.2, `savez` stores its argument `allow_pickle` as an array.
    assert "2.1.3" not in needed["numpy"].specifier
