import numpy as np
import pytest

from benchmarks.choice_models import random_case
from habc import Case
from habc.echo.forecast import Forecast
from habc.echo.waves import Waves
from habc.plan import plan
from habc.verification.trial import trial


def coefficient(solver, boundary, cosine):
    """|R| on a grid so fine that the continuous formulas hold."""
    tables = {
        "domain": {"size": [100, 100]},
        "medium": {"speed": 1500},
        "sources": {"positions": [[50, 50]], "frequency": 5},
        "receivers": {"positions": [[50, 50]]},
        "time": {"duration": 0.5},
        "solver": {"spacing": 1} | solver,
        "boundary": boundary,
    }
    # From so far away, the front is plane.
    far = 1e9
    rows = [[1], [1500], [far * cosine], [far * np.sqrt(1 - cosine**2)], [0]]
    point, normal, omega = np.array([[100.0, 50]]), np.array([[1.0, 0]]), np.array([2 * np.pi * 5])
    waves = Waves(point, normal, *np.array(rows), omega)
    return abs(plan(Case.from_tables(tables)).adapter.reflection(waves)[0, 0]) * np.sqrt(far)


@pytest.mark.parametrize("cosine", [0.9, 0.5, 0.2])
@pytest.mark.parametrize("solver", [{}, {"order": 3}, {"method": "fd"}, {"method": "helmholtz"}])
def test_sommerfeld_reflects_as_its_formula_says(solver, cosine):
    found = coefficient(solver, {"kind": "sommerfeld"}, cosine)
    assert found == pytest.approx((1 - cosine) / (1 + cosine), rel=1e-2)


@pytest.mark.parametrize("cosine", [1.0, 0.4])
@pytest.mark.parametrize("solver", [{"method": "fd", "order": 4}, {"method": "helmholtz"}])
def test_a_fine_pml_reflects_its_nominal_share_to_the_power_of_the_cosine(solver, cosine):
    found = coefficient(solver, {"kind": "pml", "cells": 120, "pml_reflection": 0.1}, cosine)
    assert found == pytest.approx(0.1**cosine, rel=0.08)


@pytest.mark.parametrize(
    ("method", "boundary"),
    [
        ("fem", {"kind": "pml", "cells": 6}),
        ("fem", {"kind": "hybrid", "cells": 12}),
        ("fem", {"kind": "higdon"}),
        ("fd", {"kind": "pml", "cells": 7}),
        ("fd", {"kind": "higdon", "order": 2}),
        ("fd", {"kind": "sponge", "cells": 12}),
        ("helmholtz", {"kind": "pml", "cells": 5}),
    ],
)
def test_the_prediction_is_near_the_measured_error(method, boundary):
    """On seeds of these models that no calibration has seen."""
    ratios = []
    for seed in (201, 202, 203):
        done = trial(plan(random_case(seed, method).replace({"boundary": boundary})))
        forecast = Forecast(done.plan.problem, done.plan.boundary.model)
        expected = forecast.errors(done.plan.adapter.reflection)
        ratios.append(done.errors["boundary_integral"] / expected.boundary_integral)
    assert 1 / 3 < np.median(ratios) < 3
