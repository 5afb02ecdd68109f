import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.geometry import Box
from habc.sizing.profiles import Profile
from habc.sizing.slope import monotone_limits

BOX = Box((0.0, 0.0), (4800.0, 2400.0), {})
D = 1 / 16
SLOPES = {  # Appendix D
    "op1": 1,
    "op2": D,
    "op3": D**2,
    "lsi": 1 - np.sin(2 * np.pi * D) / (2 * np.pi * D),
    "radial": (1237.5 / 3000) ** 2 / D,
    "elliptical": (1237.5 / 1800) ** 2 / D,
    "quadratic": 0.53 / 0.999,
}


def profile(name, x_cr=0.53, cells=16):
    return Profile(name, BOX, (600.0, 600.0), cells, x_cr)


@pytest.mark.parametrize("name", SLOPES)
def test_equivalent_slopes(name):
    assert profile(name).equivalent_slope() == pytest.approx(0.999 * SLOPES[name])


@pytest.mark.parametrize("name", SLOPES)
def test_zero_in_the_closed_domain_and_one_at_the_edge_and_in_the_corners(name):
    points = np.array([[100, 100], [0, 0], [4800, 700], [-600, 1200], [5400, 3000]], dtype=float)
    assert profile(name)(points) == pytest.approx([0, 0, 0, 1, 1])


@given(st.integers(2, 200), st.floats(0, 1))
def test_the_quadratic_profile_rises_steadily_within_its_limits(cells, share):
    x_cr = np.interp(share, [0, 1], monotone_limits(cells))
    ray = np.column_stack([np.linspace(0, -600, 50), np.full(50, 900)])
    assert np.all(np.diff(profile("quadratic", x_cr, cells)(ray)) > 0)
