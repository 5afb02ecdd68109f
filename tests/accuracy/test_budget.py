"""The chosen grids against closed forms, and the stated errors against the true ones."""

import warnings

import numpy as np
import pytest
from scipy.special import hankel1

import habc
from habc.accuracy.budget import Budget
from habc.plan import prepare
from habc.posing import pose
from tests.accuracy.setups import FREQUENCY, MATCHED, SPEED, direct_wave, far
from tests.closed_forms import misfit


@pytest.mark.parametrize("accuracy", [None, 0.005])
@pytest.mark.parametrize(
    ("method", "dimension", "wavelengths"),
    [("fd", 1, 100), ("fd", 2, 10), ("fd", 2, 30), ("helmholtz", 1, 30), ("helmholtz", 2, 2)],
)
def test_traces_are_within_the_accuracy(method, dimension, wavelengths, accuracy):
    result = habc.run(far(dimension, wavelengths, method, solver__accuracy=accuracy))
    assert misfit(result.traces, direct_wave(result)) < (accuracy or 0.03)
    assert result.summary["accuracy"]["expected_error"] < (accuracy or 0.03)


@pytest.mark.parametrize("accuracy", [0.03, 0.005])
def test_a_frequency_is_within_the_accuracy_at_100_wavelengths(accuracy):
    keys = {"solver__frequencies": [FREQUENCY], "solver__accuracy": accuracy, "time": None}
    case = far(2, 100, "helmholtz", **keys, boundary=MATCHED)
    result = habc.run(case)
    assert misfit(result.values, 0.25j * hankel1(0, 200 * np.pi)) < accuracy
    assert result.summary["spacing"][0] > 100 / 9


@pytest.mark.parametrize(
    "keys",
    [
        {"solver__spacing": 14},
        {"solver__spacing": 2, "solver__order": 2},
        {"solver__spacing": 8, "time__step": 1e-3},
        {"solver__spacing": 8, "time__step": 4e-3, "solver__time_order": 4},
        {"solver__spacing": 5, "solver__order": 2, "time__step": 3.2e-3},
        {"solver__spacing": 2, "solver__method": "helmholtz"},
    ],
)
def test_the_stated_error_of_a_given_grid_is_the_true_one(keys):
    result = habc.run(far(1, 20, **keys))
    stated = result.summary["accuracy"]["expected_error"]
    assert stated == pytest.approx(misfit(result.traces, direct_wave(result)), rel=0.25)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver__spacing": 20}, r"^solver.spacing: .* 30 wavelengths .* wrong by about \d\d %"),
        ({"time__step": 1.5e-3}, r"^time.step: .*solver.time_correction = true"),
    ],
)
def test_an_error_over_a_tenth_is_warned_of_and_the_mend_works(keys, message):
    with pytest.warns(habc.HabcWarning, match=message) as caught:
        prepare(far(1, 30, **keys))
    (key,), advice = keys, str(caught[0].message).partition(", use a ")[2].split()[2]
    result = habc.run(far(1, 30, **{key: float(advice)}))
    assert misfit(result.traces, direct_wave(result)) < 0.03 and not result.summary["warnings"]


def test_a_given_spacing_that_misses_a_wanted_accuracy_is_warned_of():
    with pytest.warns(habc.HabcWarning, match=r"^solver.spacing: .* For 0.1 %"):
        prepare(far(1, 30, solver__spacing=10, solver__accuracy=0.001))


def test_a_coarse_grid_is_no_fault_where_the_waves_hardly_travel():
    keys = {"solver__spacing": 16, "domain__size": [10_000], "time__duration": 7}
    with warnings.catch_warnings(action="error"):
        prepare(far(1, 1, **keys))


def test_the_choice_is_the_same_wherever_the_receivers_are():
    keys = {"domain__size": [3000, 200], "time__duration": 2}
    near, distant = (prepare(far(2, wavelengths, **keys)) for wavelengths in (1, 25))
    assert (near.order, near.cells, near.step) == (distant.order, distant.cells, distant.step)


def test_waves_between_walls_travel_for_the_whole_duration():
    keys = {"domain__left": "neumann", "domain__right": "dirichlet", "time__duration": 50}
    assert Budget.of(pose(far(1, 1, **keys))).path == pytest.approx(50 * SPEED, rel=0.01)
    assert Budget.of(pose(far(1, 1, time__duration=50))).path == 300


def test_a_wavelet_with_a_longer_tail_gets_a_finer_grid():
    times = np.arange(400) * 1e-3
    smooth, peaked = (
        prepare(far(1, 30, sources={"positions": [[103]], "wavelet": {"values": w, "step": 1e-3}}))
        for w in (np.exp(-(((times - 0.2) / 0.03) ** 2)), 1 / np.cosh((times - 0.2) / 0.01))
    )
    assert peaked.cells > smooth.cells


def test_the_chosen_step_samples_the_peak_of_a_trace():
    problem = prepare(far(1, 1, solver__accuracy=0.3))
    assert 20 <= 1 / (problem.step * FREQUENCY) < 25
