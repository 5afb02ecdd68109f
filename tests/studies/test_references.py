"""The reference of `--verify` is far better than what it judges, and shows that it is."""

import pytest

import habc
from benchmarks.hard_cases import hard_case
from habc.plan import plan
from habc.report.facts import error_rows
from habc.verification.reference import References
from habc.verification.trial import references_for, trial

MEASURES = ("boundary_integral", "receiver_integral")


@pytest.mark.parametrize("seed", [1, 7, 10, 16, 17])
@pytest.mark.parametrize("boundary", [{}, {"kind": "matched", "cells": 5}])
def test_two_layers_give_the_errors_that_padding_does_and_a_true_floor(seed, boundary):
    planned = plan(hard_case(seed).replace({"boundary": boundary}))
    done, padded = trial(planned), References().padded(planned)
    assert "matched" in done.reference.notes["method"]
    assert done.errors["floor"] < done.errors["boundary_integral"] / 100
    own = References().error(planned, done.reference.values, padded.values)
    assert own <= max(done.errors["floor"], padded.floor)
    true = trial(planned, padded=True, solution=done.solution).errors
    for name in MEASURES:
        assert done.errors[name] == pytest.approx(true[name], rel=0.03)


def test_it_takes_two_runs():
    planned, references = plan(hard_case(13)), References()
    next(references_for(planned, references))
    assert len(references.kept) == 2


def test_a_reference_that_was_foreseen_to_do_is_replaced_if_it_does_not(monkeypatch):
    planned = plan(hard_case(13).replace({"boundary": {"kind": "pml", "cells": 20}}))
    first = References.better_and_better
    monkeypatch.setattr(
        References, "better_and_better", lambda self, made, _, rays: first(self, made, 1.0, rays)
    )
    errors = trial(planned).errors
    assert errors["floor"] < errors["boundary_integral"] / 100 < 1e-8


def test_a_layer_is_never_its_own_reference_and_an_error_at_the_floor_is_shown_as_under():
    changes = {"boundary": {"kind": "matched", "cells": 14}, "solver.precision": "single"}
    summary = habc.run(hard_case(13).replace(changes), verify=True).summary
    assert summary["reference"]["unknowns"] > summary["unknowns"]
    assert 0 < summary["errors"]["boundary_integral"] <= summary["errors"]["floor"] < 1e-8
    assert error_rows(summary)[0][1].startswith("under ")


def test_a_reference_that_is_not_exact_has_a_measured_floor():
    changes = {"boundary.extension": "circular", "medium.speed": 1500}
    done = trial(plan(hard_case(20).replace(changes)))
    assert "PML" in done.reference.notes["method"]
    assert 1e-23 < done.errors["floor"] < 1e-8
