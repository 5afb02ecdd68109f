"""Saving a result and loading it again."""

import dataclasses
import errno
import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

import habc
from habc.io import saving
from habc.report import document as report
from habc.result import Result

FORMAT_1 = Path(__file__).parent / "format-1"


def undrawn(result):
    return dataclasses.replace(result, case=result.case.replace({"output.report": False}))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["verified", "survey", "harmonic", "elastic"])
def test_a_result_comes_back_as_it_was(request, tmp_path, name):
    result = undrawn(request.getfixturevalue(name))
    result.save(tmp_path / "out")
    back = Result.load(tmp_path / "out")
    assert (back.case, back.summary) == (result.case, result.summary)
    np.testing.assert_equal(
        dataclasses.asdict(dataclasses.replace(back, case=None)),
        dataclasses.asdict(dataclasses.replace(result, case=None)),
    )


def test_the_files_have_the_documented_names_and_shapes(verified, harmonic, tmp_path):
    verified.save(tmp_path / "time")
    undrawn(harmonic).save(tmp_path / "frequency")
    with np.load(tmp_path / "time" / "traces.npz") as stored:
        shapes = {key: value.shape for key, value in stored.items()}
    assert shapes == {"time": (121,), "receivers": (3, 2), "traces": (121, 3)}
    with np.load(tmp_path / "frequency" / "field.npz") as stored:
        assert set(stored) == {"frequencies", "x", "z", "field", "receivers", "values"}
        assert stored["field"].shape == (2, len(stored["x"]), len(stored["z"]))
        assert stored["values"].shape == (2, 3)


def test_a_folder_of_format_1_always_opens():
    """A unit pulse in a bar has the amplitude c/2·∫w dt, whose peak is c/(2πf·sqrt(2e))."""
    result = Result.load(FORMAT_1)
    assert result.traces.shape == (result.summary["steps"] + 1, 1)
    expected = 1500 / (2 * np.pi * 5 * np.sqrt(2 * np.e))
    assert np.abs(result.traces).max() == pytest.approx(expected, rel=0.05)
    assert result.verification.reference.shape == result.traces.shape
    assert result.scenes[0].frames.shape == (6, len(result.scenes[0].coordinates[0]))


def test_a_later_format_and_a_strange_folder_are_refused(tmp_path):
    with pytest.raises(habc.InputError, match=r"no summary\.json"):
        Result.load(tmp_path)
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(habc.InputError, match=r"format 2.*Update habc"):
        Result.load(tmp_path)


@pytest.mark.parametrize("name", ["summary.json", "case.toml", "traces.npz", "verification.npz"])
def test_a_missing_or_cut_file_is_refused_by_name(tmp_path, name):
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    whole = (folder / name).read_bytes()
    for damage in (whole[: len(whole) // 5], b"", b"[]", None):
        (folder / name).unlink() if damage is None else (folder / name).write_bytes(damage)
        with pytest.raises(habc.InputError, match=name):
            Result.load(folder)


def test_mangled_traces_are_refused_or_unharmed(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    whole, traces = (folder / "traces.npz").read_bytes(), Result.load(folder).traces
    dice, refused = random.Random(1), 0
    for _ in range(60):
        mangled = bytearray(whole)
        mangled[dice.randrange(len(whole))] ^= 1 << dice.randrange(8)
        (folder / "traces.npz").write_bytes(mangled)
        try:
            np.testing.assert_array_equal(Result.load(folder).traces, traces)
        except habc.InputError:
            refused += 1
    assert refused > 40


def test_traces_of_another_run_are_refused(verified, tmp_path):
    verified.save(tmp_path / "out")
    shutil.copy(FORMAT_1 / "traces.npz", tmp_path / "out")
    with pytest.raises(habc.InputError, match="damaged"):
        Result.load(tmp_path / "out")


@pytest.mark.parametrize("given", ["array", "file"])
def test_the_saved_case_gives_the_same_traces_from_elsewhere(small, tmp_path, monkeypatch, given):
    speed = np.random.default_rng(0).uniform(1500, 2000, (9, 7))
    monkeypatch.chdir(tmp_path)
    np.save("model.npy", speed)
    grid = {"values": speed} if given == "array" else {"file": "model.npy"}
    chosen = {"time.step": None, "solver.spacing": None, "domain.size": None}
    case = small.replace({"medium": {"speed": grid | {"spacing": 50}}, **chosen})
    first = habc.run(case, out="deep/out")
    monkeypatch.chdir("deep")
    saved = habc.load("out/case.toml")
    assert None not in (saved.time.step, saved.solver.spacing, saved.boundary.cells)
    assert saved.boundary.damping == first.summary["layer"]["damping_max"]
    for _ in range(2):
        again = habc.run(habc.load("out/case.toml"), out="out", overwrite=True)
        np.testing.assert_array_equal(again.traces, first.traces)
    assert again.summary["warnings"] == []
    (tmp_path / "model.npy").unlink()
    np.testing.assert_array_equal(Result.load("out").traces, first.traces)


@pytest.mark.parametrize("method", ["fem", "fd", "helmholtz"])
@pytest.mark.parametrize("kind", ["hybrid", "higdon", "sponge", "pml"])
def test_the_case_of_a_result_is_complete_and_has_no_idle_key(small, method, kind):
    changes = {"solver.method": method, "boundary.kind": kind, "boundary.root": 2}
    if method == "helmholtz":
        changes |= {"solver.frequencies": [5], "time": None}
    if (method, kind) == ("fem", "sponge"):
        changes |= {"boundary.kind": "sommerfeld"}
    first = habc.run(small.replace(changes))
    again = habc.run(first.case)
    np.testing.assert_array_equal(again.recorded, first.recorded)
    assert again.case == first.case
    assert not any("no effect" in text for text in again.summary["warnings"])


@pytest.mark.parametrize("stage", ["write_archive", "_write_extras", "_draw"])
def test_a_full_disk_leaves_the_earlier_result_whole(verified, tmp_path, monkeypatch, stage):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")

    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(habc.result if stage == "_draw" else saving, stage, full)
    with pytest.raises(habc.RunError, match="No space left") as failure:
        verified.save(out, overwrite=True)
    assert contents(out) == contents(FORMAT_1)
    if stage == "write_archive":
        assert list(tmp_path.iterdir()) == [out]
    else:
        rescued = tmp_path / "out.partial" / "new"
        assert str(rescued) in str(failure.value)
        np.testing.assert_array_equal(Result.load(rescued).traces, verified.traces)


def test_a_failure_in_drawing_loses_no_traces(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "overview", lambda result: 1 / 0)
    with pytest.warns(habc.HabcWarning, match="could not be drawn"):
        survey.save(tmp_path / "out")
    np.testing.assert_array_equal(Result.load(tmp_path / "out").traces, survey.traces)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert "ZeroDivisionError" in summary["warnings"][-1]


def test_ranks_save_their_own_results_only_with_their_own_comm(launch, tmp_path):
    script = f"""
import habc
from mpi4py import MPI
result, rank = habc.Result.load({str(FORMAT_1)!r}), MPI.COMM_WORLD.rank
result = type(result)(result.case.replace({{"output.report": False}}), result.summary,
    result.receivers, result.time, (rank + 1) * result.traces, verification=result.verification)
try:
    result.save({str(tmp_path)!r} + "/shared")
except habc.InputError as error:
    assert "comm=" in str(error)
    result.save({str(tmp_path)!r} + f"/{{rank}}", comm=MPI.COMM_SELF)
"""
    done = launch("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    first, second = (Result.load(tmp_path / name).traces for name in "01")
    np.testing.assert_array_equal(second, 2 * first)
