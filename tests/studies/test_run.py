import json
import shutil
import types
import warnings
from pathlib import Path

import numpy as np
import pytest

import habc

SMALL = Path(__file__).parent.parent / "results" / "small.toml"


def test_the_summary_has_the_documented_parts(tmp_path):
    result = habc.run(habc.load(SMALL), verify=True, out=tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary == result.summary
    assert (summary["format"], summary["steps"], summary["time_step"]) == (1, 120, 0.005)
    assert summary["version"] == habc.__version__
    first = summary["critical_points"][0]
    assert (first["side"], first["source"]) == ("left", [150, 100])
    assert first["arrival_time"] == pytest.approx(150 / 1500, rel=0.01)
    assert set(summary["layer"]) >= {
        *("size_factor", "roots", "thickness", "cells", "degree", "degree_limits"),
        *("area_factor", "reference_frequency", "damping_max", "x_cr"),
    }
    seconds = summary["seconds"]
    assert set(seconds) >= {"checking", "sizing", "reference", "assembly", "stepping", "writing"}
    assert sum(seconds.values()) <= 2 * seconds["total"]
    assert summary["reference"]["method"]

    reference = result.verification.reference
    expected = ((result.traces - reference) ** 2).sum(axis=0) / (reference**2).sum(axis=0)
    assert [error["integral"] for error in summary["errors"]["receivers"]] == pytest.approx(
        expected
    )
    assert result.verification.probe_errors.max() == summary["errors"]["worst_integral"]


def test_size_gives_the_layer_of_the_run():
    case = habc.load(SMALL, {"boundary.shape": "hyperellipse", "boundary.root": 2})
    sized, summary = habc.size(case), habc.run(case).summary
    assert "errors" not in summary
    for key in ("critical_points", "layer", "steps", "time_step"):
        assert sized[key] == summary[key]
    assert sized["estimate"]["unknowns"] == pytest.approx(summary["unknowns"], rel=0.3)


@pytest.mark.parametrize(
    ("changes", "notes"),
    [
        ({"boundary.x_cr": "tune"}, "search"),
        ({"boundary.kind": "auto", "boundary.tolerance": 0.01}, "choice"),
    ],
)
def test_a_search_ends_in_a_case_that_needs_none(tmp_path, changes, notes):
    case = habc.load(SMALL, changes)
    with pytest.warns(habc.HabcWarning, match=next(iter(changes))):
        habc.size(case)
    result = habc.run(case, out=tmp_path / "out")
    again = habc.run(habc.load(tmp_path / "out" / "case.toml"))
    assert result.summary[notes] and notes not in again.summary
    np.testing.assert_array_equal(again.traces, result.traces)


def test_warnings_reach_the_summary_and_obey_the_callers_filters():
    case = habc.load(SMALL, {"boundary.kind": "sommerfeld", "boundary.root": 2})
    with warnings.catch_warnings(record=True, action="always") as shown:
        told = habc.run(case).summary["warnings"]
    assert told == [str(warning.message) for warning in shown] and "boundary.root" in told[0]
    with warnings.catch_warnings(record=True, action="ignore") as shown:
        assert habc.run(case).summary["warnings"] == told
    assert shown == []
    with warnings.catch_warnings(action="error"), pytest.raises(habc.HabcWarning):
        habc.run(case)


def test_a_disk_without_room_is_found_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: types.SimpleNamespace(free=1000))
    with pytest.raises(habc.InputError, match="Free some space"):
        habc.run(habc.load(SMALL), out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_path_in_place_of_a_case_is_refused():
    with pytest.raises(habc.InputError, match=r"habc\.load"):
        habc.run(SMALL)


@pytest.mark.parametrize("method", ["fem", "fd"])
def test_scenes_show_the_field_and_leave_the_traces_alone(method):
    changes = {"solver.method": method, "boundary.shape": "hyperellipse", "boundary.root": 2}
    case = habc.load(SMALL, changes | {"output.report": True})
    (scene,) = habc.run(case).scenes
    x, z = scene.coordinates
    i, j = np.searchsorted(x, 250), np.searchsorted(z, 240)
    heard = habc.run(case.replace({"receivers.positions": [[x[i], z[j]]], "output.report": False}))
    assert heard.scenes == ()
    expected = np.interp(scene.frame_times, heard.time, heard.traces[:, 0])
    np.testing.assert_allclose(scene.frames[:, i, j], expected, atol=0.1 * np.ptp(heard.traces))
    assert (scene.speed[i, j], scene.damping[i, j]) == (2000, 0)
    assert np.isnan(scene.speed[0, -1]) == (method == "fem")
    assert np.nanmax(scene.damping) == pytest.approx(heard.summary["layer"]["damping_max"], rel=0.1)
