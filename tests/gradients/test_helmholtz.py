import numpy as np
import pytest

import habc
from tests.gradients.checks import BOTH, DIVERGENCE, FREQUENCIES, assert_exact, rough

DENSITY, LOSSY = {"density": True}, {"medium.quality": 30}
CASES = {
    "hybrid": ("hybrid", 2, FREQUENCIES | {"solver.order": 2}),
    "sommerfeld, seismograms": ("sommerfeld", 1, {"output.interval": 0.01}),
    "higdon, nine points": ("higdon", 2, FREQUENCIES | DENSITY | {"solver.order": 4}),
    "pml": ("pml", 2, FREQUENCIES | DENSITY | LOSSY),
    "matched": ("matched", 2, FREQUENCIES | DIVERGENCE | LOSSY | {"solver.order": 4}),
    "sponge, 2.5-D": ("sponge", 2, FREQUENCIES | {"solver.spreading": "2.5d"}),
}


@pytest.mark.parametrize("keys", CASES.values(), ids=list(CASES))
def test_the_derivatives_are_exact(keys):
    variable = BOTH if "density" in keys[2] else "speed"
    assert_exact(habc.Operator(rough("helmholtz", *keys), variable=variable))


def test_factors_that_are_not_kept_give_the_same_gradient():
    case = rough("helmholtz", "pml", 2, FREQUENCIES)
    ample, scarce = habc.Operator(case), habc.Operator(case, memory=1e-6)
    observed = ample.forward(0.95 * ample.speed)
    assert np.array_equal(*(each.misfit(ample.speed, observed)[1] for each in (ample, scarce)))
