"""A stopped run goes on, and gives the traces of an unbroken one."""

import errno
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import habc
from habc.io.checkpoints import CheckpointFiles

SMALL = Path(__file__).parent / "small.toml"
OFTEN = {"output.checkpoint": 1e-9, "output.snapshots": 6}
KILLED_THEN_RESUMED = """
import os, signal, sys
import numpy as np
import habc

case = habc.load(sys.argv[1], {"output.checkpoint": 1e-9, "output.snapshots": 6})
if sys.argv[2] == "kill":
    def kill(stage, done, total):
        if stage == "stepping" and done > total / 2:
            os.kill(os.getpid(), signal.SIGKILL)
    habc.run(case, out="out", progress=kill)
resumed = habc.run(case, out="out")
assert resumed.summary["resumed_from_step"] > 60
np.testing.assert_array_equal(resumed.traces, habc.run(case, out="unbroken").traces)
"""


class Broken(Exception):
    pass


def stop(case, out, how=None, share=0.5):
    def progress(stage, done, total):
        if stage == "stepping" and done > share * total:
            if how is None:
                raise Broken
            os.kill(os.getpid(), how)

    with pytest.raises(Broken if how is None else KeyboardInterrupt) as ending:
        habc.run(case, out=out, progress=progress)
    assert not out.exists()
    return ending.value


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_killed_run_resumes(launch, tmp_path, ranks):
    # Under `-m mpi4py` an exception on one rank ends the others too.
    script = ("-m", "mpi4py", "-c", KILLED_THEN_RESUMED, SMALL)
    killed = launch(*script, "kill", ranks=ranks, cwd=tmp_path)
    assert killed.returncode != 0 and "Traceback" not in killed.stderr, killed.stderr
    assert not (tmp_path / "out").exists()
    resumed = launch(*script, "resume", ranks=ranks, cwd=tmp_path)
    assert resumed.returncode == 0, resumed.stderr
    snapshots = files(tmp_path / "out" / "snapshots")
    assert snapshots == files(tmp_path / "unbroken" / "snapshots")
    assert sum(name.endswith(".vtu") for name in snapshots) == 6 * (ranks or 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "unbroken"]


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.scheme": "explicit", "boundary.kind": "pml", "time.step": None},
        {"solver.method": "fd", "boundary.kind": "pml"},
        {"solver.method": "fd", "boundary.kind": "higdon"},
        {"sources.positions": [[100, 50], [300, 75]], "sources.firing": "shots"},
    ],
)
def test_every_solver_resumes(small, tmp_path, changes):
    case = small.replace(OFTEN | changes)
    stop(case, tmp_path / "out", share=0.55)
    resumed = habc.run(case, out=tmp_path / "out")
    assert resumed.summary["resumed_from_step"] > 0
    np.testing.assert_array_equal(resumed.traces, habc.run(case).traces)


def test_ctrl_c_saves_a_checkpoint_that_was_not_due(small, tmp_path):
    case = small.replace({"output.snapshots": 6})
    assert "same command" in stop(case, tmp_path / "out", signal.SIGINT).__notes__[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    resumed = habc.run(case, out=tmp_path / "out")
    assert resumed.summary["resumed_from_step"] > 60
    np.testing.assert_array_equal(resumed.traces, habc.run(case).traces)


def test_a_failure_before_any_checkpoint_leaves_nothing(small, tmp_path):
    stop(small.replace({"output.snapshots": 6}), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_damaged_checkpoint_gives_way_to_the_one_before(small, tmp_path):
    case = small.replace(OFTEN)
    stop(case, tmp_path / "out")
    earlier, latest = sorted(tmp_path.rglob("rank0-*"), key=lambda path: int(path.stem[6:]))
    damaged = bytearray(latest.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    latest.write_bytes(damaged)
    resumed = habc.run(case, out=tmp_path / "out")
    assert resumed.summary["resumed_from_step"] == int(earlier.stem[6:])
    np.testing.assert_array_equal(resumed.traces, habc.run(case).traces)


def test_a_changed_model_file_starts_from_the_beginning(small, tmp_path):
    grid = {"file": tmp_path / "speed.npy", "spacing": 100}
    case = small.replace(OFTEN | {"medium": {"speed": grid}, "boundary.kind": "sommerfeld"})
    np.save(grid["file"], np.full((5, 4), 1500.0))
    stop(case, tmp_path / "out")
    np.save(grid["file"], np.full((5, 4), 1600.0))
    with pytest.warns(habc.HabcWarning, match="starts from the beginning"):
        fresh = habc.run(case, out=tmp_path / "out")
    np.testing.assert_array_equal(fresh.traces, habc.run(case).traces)


def test_a_checkpoint_that_cannot_be_written_costs_only_itself(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    checkpoints = CheckpointFiles(tmp_path, 1, 300)
    for mark in (1, 2, 3):
        checkpoints.save(mark, {"traces": np.full(2, mark)})
    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(habc.HabcWarning, match="No space"):
        checkpoints.save(4, {"traces": np.zeros(2)})
    assert checkpoints.marks() == [2, 3]
    assert CheckpointFiles(tmp_path, 11, 300).marks() == []
