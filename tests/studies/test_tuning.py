import pytest

import habc
from habc.parallel import Communicator
from habc.plan import design, prepare
from habc.search.tuning import HIGHEST_ROOT, tune
from habc.solving import silent
from habc.verification.trial import trial


@pytest.fixture
def settled(request):
    def search(name, keys):
        changes = {f"boundary.{key}": value for key, value in keys.items()}
        case = habc.load(request.config.rootpath / "cases" / f"{name}.toml", changes)
        problem = prepare(case.replace({"solver.scheme": "explicit"}))
        found, notes = tune(problem, case.boundary.own_keys(), Communicator(), silent)
        return design(problem, found), notes

    return search


def test_the_line_search_does_as_well_as_a_scan(settled):
    tuned, notes = settled("bar", {"x_cr": "tune", "damping": "eikonal", "root": 2})
    done = trial(tuned)
    low, high = done.plan.diagnostics["x_cr_limits"]
    assert low <= tuned.boundary.keys.x_cr <= high
    assert done.errors["integral"] == notes["integral"] <= notes["runs"][0]["integral"]
    slopes = (tuned.boundary.keys.changed(x_cr=low + (high - low) * i / 8) for i in range(9))
    scan = [design(tuned.problem, keys) for keys in slopes]
    assert notes["integral"] <= 1.001 * min(trial(one).errors["integral"] for one in scan)


def test_the_climb_stops_at_the_first_root_that_is_good_enough(settled):
    tuned, notes = settled("bar", {"root": "climb", "damping": "eikonal", "tolerance": 0.02})
    *failed, last = notes["runs"]
    assert failed and all(run["integral"] > 0.02 for run in failed)
    assert notes["met"] and trial(tuned).errors["integral"] == last["integral"] <= 0.02
    assert tuned.boundary.keys.root == last["root"]
    assert len({run["cells"] for run in notes["runs"]}) == len(notes["runs"])


def test_the_climb_passes_over_layers_too_thin_for_the_degree(settled):
    tuned, notes = settled("blocks", {"root": "climb", "degree": 2.3})
    assert len(notes["runs"]) == 1
    assert tuned.boundary.keys.root == 2


def test_a_bound_out_of_reach_is_owned_up_to(settled):
    with pytest.warns(
        habc.HabcWarning, match=rf"boundary\.tolerance: no root up to {HIGHEST_ROOT}"
    ):
        _, notes = settled("bar", {"root": "climb", "damping": "eikonal", "tolerance": 1e-12})
    assert not notes["met"]
    assert notes["integral"] == min(run["integral"] for run in notes["runs"])


@pytest.mark.parametrize(
    "keys", [{"root": "climb", "cells": 9}, {"x_cr": "tune", "profile": "op2"}]
)
def test_a_search_that_other_keys_overrule_runs_nothing(settled, keys):
    with pytest.warns(habc.HabcWarning, match="nothing to search"):
        tuned, notes = settled("bar", keys)
    assert (tuned.boundary.keys.root, tuned.boundary.keys.x_cr, notes) == (1, "auto", {})
