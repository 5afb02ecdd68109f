"""`--refine` against errors that are known."""

import math

import pytest

import habc
from habc.case.writing import dump
from habc.cli import main
from habc.errors import InputError
from tests.accuracy.setups import DELAY, FREQUENCY, SPEED, bed, bed_echo, direct_wave, far
from tests.closed_forms import free_field, misfit


@pytest.mark.parametrize(
    ("dimension", "keys"),
    [
        (2, {}),
        (2, {"solver__spacing": 5, "solver__order": 2, "time__step": 1e-3}),
        (1, {"time__step": 2e-3, "boundary": {"kind": "hybrid", "cells": 40, "damping": 1}}),
        (1, {"solver__method": "helmholtz", "solver__spacing": 3}),
        (1, {"solver__method": "fem"}),
        (1, {"solver__method": "fem", "solver__scheme": "backward", "time__step": 1e-4}),
    ],
)
def test_it_finds_the_error_against_the_closed_form(dimension, keys):
    result = habc.run(far(dimension, 5, **keys), refine=True)
    true = misfit(result.traces, direct_wave(result))
    assert 0.6 < result.summary["discretisation_error"] / true < 1.6


@pytest.mark.parametrize("keys", [{}, {"solver__spacing": 9}, {"solver__method": "helmholtz"}])
@pytest.mark.parametrize("top", [400, 404.1])
def test_it_finds_the_error_in_a_layered_model(keys, top):
    inside = (2500, 2700)
    result = habc.run(bed("fd", top, 61, inside, **keys), refine=True)
    exact = 2400 * free_field(1, 20, result.time, SPEED, FREQUENCY, DELAY)
    exact += bed_echo(result.time, 2 * top - 226, 61, (SPEED, 2400), inside)
    assert 0.5 < result.summary["discretisation_error"] / misfit(result.traces[:, 0], exact) < 2


def test_it_finds_the_error_at_given_frequencies():
    keys = {"solver__frequencies": [FREQUENCY], "solver__spacing": 2, "time": None}
    result = habc.run(far(1, 10, "helmholtz", **keys), refine=True)
    true = misfit(result.values, 0.5j * 100 / (2 * math.pi))
    assert result.summary["discretisation_error"] == pytest.approx(true, rel=0.1)


def test_the_terminal_and_the_report_show_it(tmp_path, capsys):
    (tmp_path / "far.toml").write_text(dump(far(1, 5, output__report=True), tmp_path))
    main(["run", str(tmp_path / "far.toml"), "--refine", "--out", str(tmp_path / "out")])
    error = habc.Result.load(tmp_path / "out").summary["discretisation_error"]
    assert f"{100 * error:.3g} % by a finer run" in capsys.readouterr().err
    assert f"{100 * error:.3g} %" in (tmp_path / "out" / "report.html").read_text()


def test_a_finer_run_that_would_not_fit_is_refused_before_the_first(monkeypatch):
    case, stages = far(2, 100), []
    monkeypatch.setenv("HABC_MEMORY", str(2e-9 * habc.size(case)["estimate"]["memory"]))
    with pytest.raises(InputError, match=r"--refine: .*GB"):
        habc.run(case, refine=True, progress=lambda stage, *_: stages.append(stage))
    assert "stepping" not in stages
