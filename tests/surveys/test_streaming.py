"""A survey that is written shot by shot, stopped, resumed and spread over processes."""

import errno
import json
import threading
import tracemalloc
import zipfile

import numpy as np
import pytest

import habc
from habc.io import archives, shots
from habc.pipeline import dealing, workers
from habc.pipeline.shooting import Shooter, Shooting
from habc.plan import plan
from tests.surveys.setups import BASE, SOLVERS, gap

LINE = {"from": [120, 40], "to": [380, 40], "count": 6}
TOWED = BASE.replace(
    {
        "sources": {"positions": LINE, "frequency": 8, "firing": "shots"},
        "receivers": {"offsets": [[-100, 10], [-50, 10], [0, 200]]},
        "output.formats": ["csv"],
    }
)
KILLED = """
import os, signal, sys
import habc
from tests.surveys.test_streaming import TOWED

def kill(stage, done, total):
    if stage == "stepping" and done > 0.4 * total:
        os.kill(os.getpid(), signal.SIGKILL)

case = TOWED.replace({"output.formats": ["segy"], "output.checkpoint": 1e-9})
habc.run(case, out=sys.argv[1] + "/unbroken")
habc.run(case, out=sys.argv[1] + "/out", progress=kill)
"""


@pytest.fixture
def fired(monkeypatch):
    """The shots that this process solves."""
    seen, fire = [], Shooter.fire

    def noting(self, batch, **fields):
        seen.extend(batch)
        return fire(self, batch, **fields)

    monkeypatch.setattr(Shooter, "fire", noting)
    return seen


def stop_at(share, case, out, **options):
    def progress(stage, done, total):
        if stage in ("stepping", "frequencies") and done >= share * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        habc.run(case, out=out, progress=progress, **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".json"}


@pytest.mark.parametrize("name", ["fd corrected", "fem", "frequencies"])
def test_a_stopped_survey_repeats_no_shot_and_gives_the_same_files(
    tmp_path, monkeypatch, fired, name
):
    monkeypatch.setattr("habc.problem._BYTES_OF_A_BATCH", 0)
    monkeypatch.setattr("habc.problem._SMALLEST_BATCH", 2)
    case = TOWED.replace(SOLVERS[name] | {"output.measured_shots": 2})
    unbroken = habc.run(case, verify=True, out=tmp_path / "unbroken")
    stop_at(2 / 3, case, tmp_path / "out", verify=True)
    fired.clear()
    resumed = habc.run(case, verify=True, out=tmp_path / "out")
    assert fired == [4, 5] and resumed.summary["resumed_shots"] == 4
    assert files(tmp_path / "out") == files(tmp_path / "unbroken")
    assert resumed.errors == unbroken.errors == habc.Result.load(tmp_path / "out").errors
    assert gap(resumed.recorded, habc.run(case).recorded) < 1e-13
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "unbroken"]


def test_a_survey_killed_on_two_ranks_resumes_on_one(launch, tmp_path, fired):
    killed = launch("-c", KILLED, tmp_path, ranks=2, cwd=habc.__path__[0] + "/..")
    assert killed.returncode != 0 and "Traceback" not in killed.stderr, killed.stderr
    kept = {int(path.stem[5:]) for path in tmp_path.rglob("shot-*.npz")}
    case = TOWED.replace({"output.formats": ["segy"], "output.checkpoint": 1e-9})
    habc.run(case, out=tmp_path / "out")
    assert kept and sorted([*kept, *fired]) == list(range(6))
    assert files(tmp_path / "out") == files(tmp_path / "unbroken")


def test_a_damaged_shot_is_done_again_and_a_full_disk_loses_none(tmp_path, monkeypatch, fired):
    write = shots.write_archive

    def full(path, arrays):
        if path.name == "traces.npz":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, arrays)

    with monkeypatch.context() as patch, pytest.raises(habc.RunError, match=r"No space.*kept"):
        patch.setattr(shots, "write_archive", full)
        habc.run(TOWED, out=tmp_path / "out")
    (path,) = tmp_path.rglob("shot-3.npz")
    damaged = bytearray(path.read_bytes())
    damaged[2000] ^= 1
    path.write_bytes(damaged)
    fired.clear()
    resumed = habc.run(TOWED, out=tmp_path / "out")
    assert fired == [3] and np.array_equal(resumed.traces, habc.run(TOWED).traces)


def test_memory_does_not_grow_with_the_shots(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MOST_BYTES_LOADED", 2**17)
    monkeypatch.setattr(dealing, "useful_workers", lambda *given: 0)
    wide = {"receivers": {"positions": {"from": [0, 9], "to": [400, 9], "count": 300}}}
    case, peaks = TOWED.replace(wide | {"output.formats": ["segy"], "time.duration": 0.3}), []
    for number, count in enumerate((1, 3, 9)):
        many = case.replace({"sources.positions": LINE | {"count": count}})
        tracemalloc.start()
        result = habc.run(many, out=tmp_path / str(number))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < result.traces[0].nbytes

    with np.load(tmp_path / "2" / "traces.npz") as stored:
        assert stored.files == ["time", "receivers", "traces"]
        whole = stored["traces"]
    loaded = habc.Result.load(tmp_path / "2")
    assert not loaded.traces.flags.owndata and loaded.traces.flags.aligned
    assert np.array_equal(loaded.traces[::5, -1, [3, 7]], whole[::5, -1, [3, 7]])
    result.traces[0] *= 2
    loaded.save(tmp_path / "copy")
    assert files(tmp_path / "copy") == files(tmp_path / "2")


def test_large_arrays_of_numpys_own_archives_are_mapped_and_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MOST_BYTES_LOADED", 0)
    values = np.random.default_rng(0).random((30, 40, 5))
    np.savez(path := tmp_path / "a.npz", a=values, other=values.T)
    read = archives.read_archive(path)
    assert np.array_equal(read["a"], values) and np.array_equal(read["other"], values.T)
    damaged = bytearray(path.read_bytes())
    damaged[20000] ^= 1
    (path := tmp_path / "b.npz").write_bytes(damaged)
    with pytest.raises(zipfile.BadZipFile):
        archives.read_archive(path)


def test_single_precision_is_stored_as_such(tmp_path):
    case = TOWED.replace({"solver.precision": "single", "output.interval": 0.01})
    habc.run(case, out=tmp_path / "out")
    stored = habc.Result.load(tmp_path / "out").traces
    assert stored.dtype == np.float32
    assert gap(stored, habc.run(case.replace({"solver.precision": "double"})).traces) < 1e-4


def test_a_survey_too_large_for_memory_needs_a_folder(monkeypatch):
    monkeypatch.setenv("HABC_MEMORY", "0.1")
    large = {"sources.positions": LINE | {"count": 10_000}, "time.duration": 3}
    with pytest.raises(habc.InputError, match="Give out= a folder"):
        habc.run(TOWED.replace(large))


def test_a_worker_gives_the_same_files_and_its_failure_loses_nothing(tmp_path, monkeypatch, fired):
    """The run holds back its third shot until the worker has done one and failed at the next."""
    habc.run(TOWED, out=tmp_path / "alone")
    failed, keep = threading.Event(), dealing.Dealer._keep

    def keep_once(self, batch, done):
        if threading.current_thread() is not threading.main_thread():
            if list(tmp_path.rglob("shots/shot-*"))[2:]:
                failed.set()
                raise MemoryError
        elif len(fired) == 3:
            assert failed.wait(120)
        keep(self, batch, done)

    monkeypatch.setattr(dealing, "useful_workers", lambda *given: 1)
    monkeypatch.setattr(dealing.Dealer, "_keep", keep_once)
    fired.clear()
    habc.run(TOWED, out=tmp_path / "out")
    assert len(fired) == 5
    assert files(tmp_path / "out") == files(tmp_path / "alone")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["processes"] == 2


@pytest.mark.parametrize(
    ("left", "seconds", "cores_in_use", "count"),
    [(100, 0.5, 1, 7), (100, 0.01, 1, 0), (100, 0.5, 7, 0), (6, 5, 1, 2)],
)
def test_workers_start_only_where_they_pay(monkeypatch, left, seconds, cores_in_use, count):
    monkeypatch.setattr(workers, "free_cores", lambda asked: 8)
    monkeypatch.setattr(workers, "free_memory", lambda: 10**11)
    shooting = Shooting(planned := plan(TOWED), None, (), planned.problem.receivers)
    assert workers.useful_workers(shooting, left, seconds, cores_in_use) == count
