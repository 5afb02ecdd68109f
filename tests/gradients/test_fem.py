import numpy as np
import pytest

import habc
from tests.closed_forms import misfit
from tests.fem.hulls import DISC, round_case
from tests.gradients.checks import BOTH, DIVERGENCE, assert_exact, rough

DENSITY = {"density": True}
EXPLICIT = {"solver.scheme": "explicit", "time.step": None}
QUADRATIC = {"solver.order": 2, "solver.spacing": 50}
WEDGE = {"medium.regions": [{"polygon": [[50, 50], [200, 80], [90, 170]], "speed": 1700}]}
SLOW_WEDGE = {"medium.regions": [WEDGE["medium.regions"][0] | {"speed": 500, "density": 0.2}]}
CASES = {
    "hybrid": ("hybrid", 2, DENSITY | WEDGE),
    "sommerfeld, averaged": ("sommerfeld", 2, DIVERGENCE, 10),
    "pml": ("pml", 2, DENSITY | EXPLICIT | QUADRATIC),
    "matched": ("matched", 2, EXPLICIT),
    "matched, quadratic": ("matched", 2, QUADRATIC),
    "sommerfeld, lifted": ("sommerfeld", 2, DENSITY | QUADRATIC | SLOW_WEDGE),
}


@pytest.mark.parametrize("keys", CASES.values(), ids=list(CASES))
def test_the_derivatives_are_exact(keys):
    operator = habc.Operator(
        rough("fem", *keys), variable=BOTH if "density" in keys[2] else "speed"
    )
    assert_exact(operator, 1e-10 if "solver.scheme" in keys[2] else 1e-7)


def test_they_are_exact_on_a_round_mesh(tmp_path):
    values = np.random.default_rng(0).uniform(1500, 2000, (7, 7))
    grid = {"values": values, "spacing": 100, "origin": -300}
    keys = DIVERGENCE | {"medium.speed": grid, "boundary.kind": "sommerfeld", "time.step": 0.01}
    assert_exact(habc.Operator(round_case(tmp_path, DISC, 60, keys)), 1e-7)


def test_single_precision_follows_double_through_checkpoints():
    case = rough("fem", "pml", 2, {"solver.scheme": "explicit", "time.step": 0.002})
    double = habc.Operator(case)
    single = habc.Operator(case.replace({"solver.precision": "single"}), memory=1e-4)
    observed = double.forward(0.95 * double.speed)
    assert misfit(*(each.misfit(double.speed, observed)[1] for each in (single, double))) < 1e-4


def test_a_uniform_model_is_no_kink():
    """Every node of its layer is then on the verge of extra mass."""
    case = rough("fem", "hybrid", 2, EXPLICIT | QUADRATIC)
    operator = habc.Operator(case.replace({"medium.speed.values": np.full((7, 5), 1500.0)}))
    speed, step = operator.speed, np.random.default_rng(0).standard_normal((7, 5))
    difference = (operator.forward(speed + 1e-3 * step) - operator.forward(speed)) / 1e-3
    assert misfit(difference, operator.born(speed, step)) < 1e-4


@pytest.mark.parametrize(
    ("kind", "changes", "key"),
    [
        ("matched", DIVERGENCE, "boundary.kind"),
        ("hybrid", {"solver.mass": "consistent"}, "solver.mass"),
    ],
)
def test_what_would_not_be_exact_is_refused(kind, changes, key):
    operator = habc.Operator(rough("fem", kind, 2, changes))
    with pytest.raises(habc.InputError, match=f"^{key}: there is no exact derivative"):
        operator.born(operator.speed, operator.speed)
