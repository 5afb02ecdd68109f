import dataclasses

import numpy as np
import pytest

from benchmarks.choice_models import random_case
from habc import Case
from habc.plan import plan
from habc.search.choose.reflection import predicted_error, reflection
from habc.search.choose.waves import arriving_waves
from habc.verification.trial import trial


def coefficient(solver, boundary, cosine):
    """|R| on a grid so fine that the continuous formulas hold, with the layer."""
    tables = {
        "domain": {"size": [100, 100]},
        "medium": {"speed": 1500},
        "sources": {"positions": [[50, 50]], "frequency": 5},
        "receivers": {"positions": [[50, 50]]},
        "time": {"duration": 0.5},
        "solver": {"spacing": 1} | solver,
        "boundary": boundary,
    }
    planned = plan(Case.from_tables(tables))
    problem, layer = planned.problem, planned.boundary
    waves = arriving_waves(problem, layer)
    waves = dataclasses.replace(waves, omega=np.array([2 * np.pi * 5]))
    ones = np.ones(len(waves.side))
    return abs(
        reflection(problem, layer, waves, cosine * ones, layer.thickness * ones)[0, 0]
    ), layer


@pytest.mark.parametrize("cosine", [0.9, 0.5, 0.2])
@pytest.mark.parametrize("solver", [{}, {"order": 3}, {"method": "fd"}, {"method": "helmholtz"}])
def test_sommerfeld_reflects_as_its_formula_says(solver, cosine):
    found, _ = coefficient(solver, {"kind": "sommerfeld"}, cosine)
    assert found == pytest.approx((1 - cosine) / (1 + cosine), rel=1e-2)


@pytest.mark.parametrize("cosine", [1.0, 0.4])
@pytest.mark.parametrize("solver", [{"method": "fd", "order": 4}, {"method": "helmholtz"}])
def test_a_fine_pml_reflects_its_nominal_share_to_the_power_of_the_cosine(solver, cosine):
    found, _ = coefficient(solver, {"kind": "pml", "cells": 120, "pml_reflection": 0.1}, cosine)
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
    done = trial(plan(random_case(1008, method).replace({"boundary": boundary})))
    waves = arriving_waves(done.plan.problem, done.plan.boundary)
    ratio = done.errors["boundary_integral"] / predicted_error(done.plan, waves)
    assert 1 / 3 < ratio < 3
