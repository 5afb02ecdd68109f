"""`solver.time_correction` through whole runs."""

import numpy as np
import pytest

import habc
from habc.errors import InputError
from tests.accuracy.setups import SPEED, direct_wave, far
from tests.closed_forms import misfit

FINE = {"solver__spacing": 8, "solver__order": 16, "time__step": 3e-3}
ELEMENTS = {"solver__method": "fem", "solver__spacing": 20, "solver__order": 4}


@pytest.mark.parametrize(
    "keys",
    [
        FINE | {"time__step": 2.5e-3},
        FINE | {"solver__time_order": 4},
        ELEMENTS | {"time__step": 3e-3},
        ELEMENTS | {"time__step": 1.5e-3, "solver__scheme": "explicit"},
    ],
)
def test_it_removes_the_error_of_a_long_step(keys):
    plain, corrected = (
        habc.run(far(1, 30, **keys, solver__time_correction=c)) for c in (None, True)
    )
    assert np.array_equal(plain.time, corrected.time)
    errors = [misfit(result.traces, direct_wave(result)) for result in (plain, corrected)]
    assert errors[1] < min(2e-3, errors[0] / 10)


def test_elastic_traces_no_longer_depend_on_the_step():
    keys = {"medium__equation": "elastic", "medium__shear_speed": 900, "sources__kind": "force"}
    keys |= {"sources__direction": [1, 1], "solver__spacing": 8, "time__duration": 0.55}
    long, short = (
        habc.run(far(2, 3, **keys, time__step=step, solver__time_correction=True)).traces
        for step in (2.5e-3, 1.25e-3)
    )
    assert misfit(long, short[::2]) < 2e-4


def test_a_sweep_that_outlasts_the_run_is_right_to_the_last_sample():
    times = np.arange(4000) * 1e-3
    sweep = np.sin(2 * np.pi * (5 * times + 3 * times**2)) * np.sin(np.pi * times / 4) ** 2
    sources = {"positions": [[103]], "wavelet": {"values": np.gradient(sweep, 1e-3), "step": 1e-3}}
    result = habc.run(far(1, 15, sources=sources, time__duration=3, solver__accuracy=0.005))
    exact = SPEED / 2 * np.interp(result.time - 1, times, sweep, left=0)
    assert misfit(result.traces[:, 0], exact) < 0.005
    assert misfit(result.traces[-20:, 0], exact[-20:]) < 0.01


def test_each_shot_of_a_survey_is_what_it_is_alone():
    places = [[103], [350]]
    survey = habc.run(far(1, 5, sources__positions=places, sources__firing="shots"))
    for place, traces in zip(places, survey.traces, strict=True):
        assert misfit(habc.run(far(1, 5, sources__positions=[place])).traces, traces) < 1e-12


def test_an_operator_gives_the_traces_of_a_run():
    case = far(1, 10, medium__speed={"values": np.full(13, SPEED), "spacing": 100})
    operator = habc.Operator(case)
    assert misfit(operator.forward(operator.speed), habc.run(case).traces) < 1e-10


def test_the_reference_is_corrected_too():
    result = habc.run(far(2, 2), verify=True)
    assert result.errors["boundary_integral"] < 1e-5
    assert misfit(result.verification.reference, direct_wave(result)) < 0.03


@pytest.mark.parametrize("method", ["fd", "fem", "helmholtz"])
def test_the_stored_case_gives_the_same_traces(tmp_path, method):
    region = {"box": [[211], [300]], "speed": 2100}
    first = habc.run(far(1, 2, method, medium__regions=[region]), out=tmp_path / "out")
    assert np.array_equal(habc.run(habc.load(tmp_path / "out" / "case.toml")).traces, first.traces)


def test_a_stopped_run_resumes_to_the_same_traces(tmp_path):
    case = far(1, 10, output__checkpoint=1e-9)

    def stop(stage, done, total):
        if stage == "stepping" and done > total / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        habc.run(case, out=tmp_path / "out", progress=stop)
    resumed = habc.run(case, out=tmp_path / "out")
    assert resumed.summary["resumed_from_step"] > 0
    assert np.array_equal(resumed.traces, habc.run(case).traces)


def test_snapshots_that_keep_the_steps_dispersion_are_warned_of(tmp_path):
    with pytest.warns(habc.HabcWarning, match=r"output\.snapshots: .* wrong by about"):
        habc.run(far(1, 10, output__snapshots=2), out=tmp_path / "out")


def test_the_backward_scheme_has_none():
    keys = {"solver__method": "fem", "solver__scheme": "backward"}
    assert not habc.size(far(1, 1, **keys))["time_correction"]
    with pytest.raises(InputError, match=r"solver\.time_correction: .*newmark"):
        habc.size(far(1, 1, **keys, solver__time_correction=True))
