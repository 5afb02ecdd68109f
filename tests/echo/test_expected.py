"""What a run says of its own echo, on inputs where the default boundary is poor."""

import re

import numpy as np
import pytest

import habc
from benchmarks.hard_cases import elastic_case, hard_case
from habc.plan import plan
from habc.verification.expected import expected_errors
from habc.verification.trial import trial
from tests.accuracy.setups import far


def uniform(size, source, receivers, duration, **changes):
    tables = {
        "domain": {"size": size},
        "medium": {"speed": 1500},
        "sources": {"positions": [source], "frequency": 10},
        "receivers": {"positions": receivers},
        "time": {"duration": duration},
        "solver": {"method": "fd", "spacing": 20},
        "output": {"report": False},
    }
    return habc.Case.from_tables(tables).replace(changes)


def errors(case, **boundary):
    return trial(plan(case.replace({"boundary": boundary}))).errors


def test_grazing_waves_are_warned_of_with_the_figure_and_a_line_that_mends_them():
    case = uniform([2400, 200], [100, 20], [[2300, 30]], 1.9, **{"domain.top": "dirichlet"})
    with pytest.warns(habc.HabcWarning, match="echo is likely") as caught:
        expected = habc.run(case).summary["expected_errors"]
    measured = errors(case)
    assert measured["receiver_integral"] > max(0.3**2, 30 * measured["boundary_integral"])
    for name, error in expected.items():
        assert 1 / 2 < error / measured[name] < 2
    (message,) = (str(each.message) for each in caught if "echo" in str(each.message))
    assert f"{100 * np.sqrt(expected['receiver_integral']):.0f} %" in message
    assert errors(case, kind=re.search(r'kind = "(\w+)"$', message)[1])["receiver_integral"] < 1e-3
    assert measured["receiver_integral"] < errors(case, damping=6)["receiver_integral"] / 2


def test_an_ordinary_case_gets_its_figures_and_no_warning():
    summary = habc.run(uniform([500, 400], [200, 150], [[400, 300]], 0.9), verify=True).summary
    assert not [text for text in summary["warnings"] if "echo" in text]
    for name, error in summary["expected_errors"].items():
        assert 1 / 3 < error / summary["errors"][name] < 3


@pytest.mark.parametrize("solver", [{"method": "fd"}, {"scheme": "explicit", "order": 1}])
def test_a_wavelet_with_a_mean_is_damped_near_its_best(solver):
    pulse = {"values": np.exp(-((np.linspace(-4, 4, 81)) ** 2)), "step": 0.003}
    changes = {
        "sources.frequency": None,
        "sources.wavelet": pulse,
        "solver": solver | {"spacing": 25},
    }
    case = uniform([600, 400], [200, 200], [[400, 200]], 1.5, **changes)
    least = min(errors(case, damping=value)["receiver_integral"] for value in (0, 0.5, 1.5, 4))
    assert errors(case)["receiver_integral"] < 1.5 * least


def test_a_solid_with_slow_shear_waves_is_damped_as_well_as_by_a_sponge():
    case = elastic_case(3, "neumann").replace({"solver.spacing": 10, "time.duration": 1.4})
    found = errors(case)["receiver_integral"]
    assert (
        found
        < 2 * errors(case, kind="sponge", cells=plan(case).boundary.cells)["receiver_integral"]
    )
    weak, chosen = (errors(case, condition="higdon", damping=value) for value in (1, "auto"))
    assert chosen["receiver_integral"] < weak["receiver_integral"] / 5


def test_a_receiver_counts_once_the_wave_has_reached_it_however_faint_it_is():
    """Under a free surface the far one has a millionth of the energy that the sides have."""
    receivers, top = [[2300, 2]], {"domain.top": "dirichlet"}
    for duration, is_reached in ((1.9, True), (1.2, False)):
        found = errors(
            uniform([2400, 200], [100, 20], receivers, duration, **top), kind="sommerfeld"
        )
        assert found["receiver_integral"] == found["receivers"][0]["integral"] * is_reached
        assert found["receivers"][0]["integral"] > 0


def foreseen_over_measured(case):
    planned = plan(case)
    found = trial(planned).errors["receiver_integral"]
    return expected_errors(planned)["receiver_integral"] / found


def test_a_matched_layer_is_foreseen_for_waves_that_graze_it_and_is_as_thick_as_they_need():
    case = far(2, 40, boundary={"kind": "matched", "cells": 4})
    assert 1 / 3 < foreseen_over_measured(case) < 30
    tight = case.replace({"boundary.cells": None, "solver.accuracy": 0.002})
    assert trial(plan(tight)).errors["receiver_integral"] < (0.002 / 4) ** 2


@pytest.mark.parametrize("kind", ["matched", "pml"])
def test_a_layer_is_foreseen_on_large_elements_of_a_high_order(kind):
    solver = {"order": 4, "spacing": 60, "scheme": "explicit"}
    case = uniform([480, 360], [200, 150], [[400, 300]], 0.8, solver=solver)
    assert 0.1 < foreseen_over_measured(case.replace({"boundary": {"kind": kind}})) < 10


def test_a_receiver_that_the_wave_hardly_reaches_gets_no_false_warning():
    rough = 1500 * np.exp(0.2 * np.random.default_rng(0).normal(size=(13, 5)))
    changes = {"medium.speed": {"values": rough, "spacing": 100}, "boundary": {"kind": "matched"}}
    line = [[x, 50] for x in range(900, 1200, 25)]
    planned = plan(uniform([1200, 400], [100, 50], line, 0.72, **changes))
    assert expected_errors(planned)["receiver_integral"] < 1e-4


@pytest.mark.parametrize("seed", [3158, 3179])
def test_a_mode_at_its_cut_off_in_a_guide_of_two_beds_is_warned_of(seed):
    with pytest.warns(habc.HabcWarning, match="echo is likely"):
        habc.run(hard_case(seed))
    assert errors(hard_case(seed))["receiver_integral"] > 0.3**2


@pytest.mark.parametrize("seed", [100, 2088])
def test_a_wave_that_faster_rock_traps_is_foreseen_at_far_receivers(seed):
    assert 1 / 5 < foreseen_over_measured(hard_case(seed)) < 5


def test_the_tail_of_a_wavelet_with_a_mean_is_foreseen_in_a_long_run():
    case = hard_case(3028)
    longer = case.replace({"time.duration": 2.5 * case.time.duration, "boundary.damping": 3})
    assert 1 / 3 < foreseen_over_measured(longer) < 3
