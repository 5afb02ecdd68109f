import numpy as np
import pytest

import habc
from benchmarks.choice import outcome
from benchmarks.choice_models import real_case
from habc.echo.forecast import Errors, Forecast
from habc.plan import design, prepare
from habc.search.choose import choose, predict
from habc.verification.trial import trial
from tests.fem.helpers import echo


def cube(dimension, method, **changes):
    size = [500, 400, 300][:dimension]
    tables = {
        "domain": {"size": size},
        "medium": {
            "speed": 1500,
            "regions": [{"box": [[0.6 * length for length in size], size], "speed": 2100}],
        },
        "sources": {"positions": [[0.4 * length for length in size]], "frequency": 7},
        "receivers": {"positions": [size]},
        "time": {"duration": 0.6},
        "solver": {"method": method, "spacing": 33 if dimension == 3 else 20},
        "boundary": {"kind": "auto"},
    }
    return habc.Case.from_tables(tables).replace(changes)


def chosen(case, how=choose):
    """The plan that `auto` makes, and its notes."""
    problem = prepare(case)
    keys, notes = how(problem, case.boundary.own_keys())
    return design(problem, keys), notes


def true_error(planned):
    errors = trial(planned, padded=True).errors
    return max(errors["boundary_integral"], errors["receiver_integral"])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 19, 20])
def test_a_hard_case_of_each_family_is_met_against_padding_and_foreseen(seed):
    found = outcome(seed)
    assert found.choice["met"]
    assert found.chosen <= found.choice["tolerance"]
    assert found.choice["cost_in_runs"] <= 3
    assert max(found.misses) <= 5


def test_padding_is_taken_where_no_layer_is_worth_its_cost():
    """Coarse quadratic elements carry waves of their own, which every layer reflects."""
    solver = {"order": 2, "spacing": 50, "scheme": "explicit"}
    case = cube(2, "fem", **{"solver": solver, "boundary.tolerance": 1e-10})
    planned, choice = chosen(case)
    assert choice["met"] and choice["boundary"]["damping"] == 0
    assert echo(planned.written_into(case)) < 1e-10


def test_a_box_far_smaller_than_the_wavelength():
    case = habc.Case(
        domain={"size": [60, 40]},
        medium={"speed": 1500},
        sources={"positions": [[20, 20]], "frequency": 3},
        receivers={"positions": [[40, 20], [58, 38]]},
        time={"duration": 1.2},
        solver={"method": "fd", "order": 2, "spacing": 10},
        boundary={"kind": "auto", "tolerance": 1e-2},
    )
    planned, choice = chosen(case)
    assert choice["met"]
    assert choice["error"] == pytest.approx(true_error(planned), rel=0.3)
    assert choice["error"] <= 1e-2


@pytest.mark.parametrize(("method", "tolerance"), [("fem", 1e-3), ("fd", 1e-4), ("fd", 1e-6)])
def test_a_guide_near_its_cut_off(method, tolerance):
    case = habc.Case(
        domain={"size": [800, 120], "top": "dirichlet", "bottom": "neumann"},
        medium={"speed": 1500},
        sources={"positions": [[200, 60]], "frequency": 8},
        receivers={"positions": [[400, 60], [780, 100]]},
        time={"duration": 2},
        solver={"method": method, "order": 2, "spacing": 30 if method == "fem" else 12},
        boundary={"kind": "auto", "tolerance": tolerance},
    )
    planned, choice = chosen(case.replace({"solver.scheme": "explicit"}))
    assert choice["met"]
    assert true_error(planned) <= tolerance


def test_the_run_that_checks_the_choice_is_the_real_one():
    result = habc.run(cube(2, "fd"))
    again = habc.run(result.case)
    assert result.traces == pytest.approx(again.traces, abs=1e-12 * abs(again.traces).max())
    assert result.scenes[0].frames == pytest.approx(again.scenes[0].frames, nan_ok=True)


def test_on_marmousi(data):
    case = real_case("marmvz.bin", "fd", data).replace({"boundary.kind": "auto"})
    assert true_error(chosen(case)[0]) <= 1e-3


@pytest.mark.parametrize(
    ("dimension", "method", "changes"),
    [
        (1, "fem", {}),
        (1, "fd", {}),
        (1, "helmholtz", {"solver.frequencies": [5]}),
        (2, "helmholtz", {"solver.frequencies": [3, 7]}),
        (2, "fd", {"boundary.extension": "circular"}),
        (2, "fd", {"medium.equation": "elastic", "medium.shear_speed": 1000}),
        (3, "fd", {}),
    ],
)
def test_every_method_and_dimension_meets_the_default_tolerance(dimension, method, changes):
    result = habc.run(cube(dimension, method, **changes), verify=True)
    choice = result.summary["choice"]
    assert (choice["tolerance"], choice["met"]) == (1e-3, True)
    assert result.case.boundary.kind == choice["boundary"]["kind"]
    assert max(result.errors["boundary_integral"], result.errors["receiver_integral"]) <= 1e-3


def test_the_measured_error_is_the_true_one():
    planned, choice = chosen(cube(2, "fd", **{"boundary.tolerance": 1e-5}))
    assert choice["basis"] == "measured"
    assert choice["error"] == pytest.approx(true_error(planned), rel=0.3)


def test_one_choice_serves_a_survey_and_costs_few_of_its_shots():
    shots = np.column_stack([np.linspace(40, 460, 12), np.full(12, 100)])
    case = cube(2, "fd", **{"sources.positions": shots, "sources.firing": "shots"})
    planned, choice = chosen(case)
    assert choice["cost_in_runs"] < 1
    assert true_error(planned) <= 1e-3


def test_a_wrong_prediction_is_caught_by_the_measurement(monkeypatch):
    honest = Forecast.errors
    monkeypatch.setattr(Forecast, "errors", lambda *given: Errors(*np.divide(honest(*given), 1000)))
    planned, choice = chosen(cube(2, "fd", **{"boundary.tolerance": 1e-5}))
    assert len(choice["tried"]) > 1
    assert true_error(planned) <= 1e-5


def test_a_tolerance_out_of_reach_is_said_with_the_best_found():
    case = cube(2, "fd", **{"boundary.tolerance": 1e-20, "solver.precision": "single"})
    with pytest.warns(habc.HabcWarning, match="boundary.tolerance: No boundary was found"):
        planned, choice = chosen(case)
    assert not choice["met"]
    assert 1e-20 < choice["error"] < 1e-9
    assert true_error(planned) < 1e-9


def test_predicting_takes_no_step(monkeypatch):
    monkeypatch.delattr("habc.fd.solver.build")
    planned, choice = chosen(cube(2, "fd", **{"boundary.tolerance": 1e-6}), predict)
    assert (choice["basis"], choice["met"]) == ("predicted", None)
    assert 0 < planned.boundary.cells <= 16
    assert choice["error"] <= 1e-6


def test_a_closed_domain_has_nothing_to_choose():
    closed = cube(1, "fd", **{"domain.left": "neumann", "domain.right": "neumann"})
    assert "No side is open" in habc.run(closed).summary["choice"]["reason"]
