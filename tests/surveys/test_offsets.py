"""Receivers that move with each shot."""

import numpy as np
import pytest
import segyio

import habc
from habc.errors import InputError
from tests.surveys.setups import BASE, SOLVERS, gap

OFFSETS = np.array([[-101.5, -60], [-42, -60], [117.5, 12]])
TOWED = BASE.replace({"sources.firing": "shots", "receivers": {"offsets": OFFSETS}})
SPREADS = np.array(BASE.sources.positions)[:, None] + OFFSETS


def one_by_one(case):
    for source, spread in zip(case.sources.positions, SPREADS, strict=True):
        yield case.replace({"sources.positions": [source], "receivers": {"positions": spread}})


@pytest.mark.parametrize("name", ["fd", "elastic", "fem", "helmholtz", "frequencies"])
def test_a_towed_spread_is_its_shots_one_by_one(name):
    case = TOWED.replace(SOLVERS[name])
    result = habc.run(case)
    expected = np.concatenate([habc.run(each).recorded for each in one_by_one(case)])
    assert gap(result.recorded, expected) < 1e-12
    assert np.array_equal(result.receivers, SPREADS)


def test_the_reference_moves_too_and_auto_meets_its_tolerance():
    case = TOWED.replace({"boundary": {"kind": "auto", "tolerance": 1e-6}})
    result = habc.run(case, verify=True)
    thick = case.replace({"boundary": {"kind": "matched", "cells": 16}})
    expected = np.concatenate([habc.run(each).traces for each in one_by_one(thick)])
    assert gap(result.verification.reference, expected) < 1e-4
    errors = np.sum((result.traces - expected) ** 2, (0, 1)) / np.sum(expected**2, (0, 1))
    assert errors.max() < 1e-6
    assert result.errors["receiver_integral"] == pytest.approx(errors.max(), rel=0.2)


def test_a_stopped_survey_resumes_and_its_files_hold_the_geometry(tmp_path):
    output = {"formats": ["segy", "csv"], "checkpoint": 1e-9, "report": False}
    case = TOWED.replace({"output": output, "sources.delays": [0, 0.02, 0.05]})

    def stop(stage, done, total):
        if stage == "stepping" and done > total / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        habc.run(case, out=tmp_path / "out", progress=stop)
    assert habc.run(case, out=tmp_path / "out").summary["resumed_from_step"]
    result = habc.Result.load(tmp_path / "out")
    assert np.array_equal(result.traces, habc.run(case).traces)
    assert np.array_equal(result.receivers, SPREADS)
    with segyio.open(tmp_path / "out" / "traces.sgy", ignore_geometry=True) as file:
        fields = segyio.TraceField
        scale = -file.header[0][fields.SourceGroupScalar]
        x, z = (file.attributes(key)[:] for key in (fields.GroupX, fields.ReceiverGroupElevation))
        assert np.column_stack([x, -z]) / scale == pytest.approx(SPREADS.reshape(-1, 2))
        assert file.attributes(fields.offset)[:].tolist() == [-102, -42, 118] * 3
        assert gap(file.trace[5], result.traces[1, :, 2]) < 1e-6
    rows = np.loadtxt(tmp_path / "out" / "traces.csv", delimiter=",", skiprows=1)
    assert gap(rows[:, 2:], np.concatenate(result.traces)) < 1e-12


def test_offsets_are_in_the_users_coordinates():
    heights = np.array(BASE.sources.positions) * [1, -1] + [1000, 300]
    changes = {"domain.vertical": "height", "domain.origin": [1000, 0]}
    changes |= {"sources.positions": heights, "receivers.offsets": OFFSETS * [1, -1]}
    assert gap(habc.run(TOWED.replace(changes)).traces, habc.run(TOWED).traces) < 1e-12


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"receivers.offsets": [[0, 0], [150, 0]]},
            r"offsets\[1\].*positions\[2\].*431.*1 of the 3",
        ),
        ({"receivers.offsets": [[0, 0, 0]]}, r"offsets\[0\].*2-D"),
        ({"sources.firing": "together"}, "no one source to follow"),
        ({"receivers.positions": [[1, 1]]}, "either positions or offsets"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        habc.size(TOWED.replace(changes))
