import numpy as np
import pytest
from scipy.special import jnp_zeros

import habc
from habc.plan import plan
from habc.sizing.fundamental import ellipse_factor


def frequency(size, spacing, sides=None, **boundary):
    case = habc.Case(
        domain={"size": size, **(sides or {})},
        medium={"speed": 2000, "density": 1000},
        sources={"positions": [[length / 3 for length in size]], "frequency": 5},
        receivers={"positions": [size]},
        time={"duration": 1},
        solver={"spacing": spacing},
        boundary={"damping": "modal", "cells": 10, **boundary},
    )
    return plan(case).diagnostics["damping_max"] / (2 * 0.999) / 2000


def test_a_free_bar_has_the_frequency_of_table_a1():
    assert frequency([4000], 40) * 1500 / (2 * np.pi) == pytest.approx(0.1563, abs=1e-4)


def test_a_rectangle_free_and_held():
    assert frequency([1000, 600], 25) == pytest.approx(np.pi / 1500, rel=2e-3)
    assert frequency([1000, 600], 25, {"top": "dirichlet"}) == pytest.approx(np.pi / 1700, rel=2e-3)
    dirichlet = frequency([1000, 600], 25, condition="dirichlet")
    assert dirichlet == pytest.approx(np.pi * np.hypot(1 / 1500, 1 / 1100), rel=2e-3)


def test_a_free_circle_has_a_double_frequency():
    found = frequency([500, 500], 25, shape="hyperellipse", degree=2)
    assert found == pytest.approx(jnp_zeros(1, 1)[0] / 500, rel=3e-3)


def test_a_held_ellipse_has_the_mathieu_frequency():
    found = frequency([900, 300], 25, shape="hyperellipse", degree=2, condition="dirichlet")
    assert found == pytest.approx(ellipse_factor(np.array([700.0, 400.0])), rel=3e-3)


def test_a_box():
    assert frequency([600, 400, 300], 50, cells=3) == pytest.approx(np.pi / 900, rel=0.01)
