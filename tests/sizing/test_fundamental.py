import numpy as np
import pytest
from scipy.special import jn_zeros

from habc.sizing.fundamental import (
    box_factor,
    ellipse_factor,
    frequency_factor,
    fundamental_frequency,
)


def damping(size, thickness, degree, distance, time):
    size = np.array(size)
    padded = size + np.array([2, 1]) * thickness
    return 2 * 0.999 * fundamental_frequency(size, padded, degree, distance, time)


@pytest.mark.parametrize(("degree", "expected"), [(None, 0.4040), (3, 0.4177)])
def test_marmousi(degree, expected):
    assert damping((9200, 3000), 1412.5, degree, 2975, 1.0392) == pytest.approx(expected, abs=1e-4)


def test_blocks():
    assert damping((4800, 2400), 618.75, None, 1690, 0.5876) == pytest.approx(1.093, abs=2e-3)


def test_a_circle_and_a_sphere():
    assert ellipse_factor(np.array([2.0, 2.0])) == pytest.approx(jn_zeros(0, 1)[0] / 2)
    assert ellipse_factor(np.array([2.0, 2.0, 2.0])) == pytest.approx(np.pi / 2)


@pytest.mark.parametrize("aspect", [1.001, 8.0])
def test_the_mathieu_root_meets_the_ritz_estimate_where_one_takes_over(aspect):
    below, above = (ellipse_factor(np.array([aspect * s, 1])) for s in (1 - 1e-9, 1 + 1e-9))
    assert below == pytest.approx(above, rel=1e-4)


def test_the_factor_falls_steadily_to_that_of_a_strip():
    factors = [ellipse_factor(np.array([a, 1])) for a in np.geomspace(1, 1000, 25)]
    assert np.all(np.diff(factors) < 0)
    assert factors[-1] == pytest.approx(np.pi / 2, rel=0.01)


@pytest.mark.parametrize("semi_axes", [(3.0, 1.0), (1.0, 1.0), (3.0, 2.0, 1.0)])
def test_hyperellipses_lie_between_the_ellipse_and_the_box_wide_or_tall(semi_axes):
    semi_axes = np.array(semi_axes)
    factors = [frequency_factor(semi_axes, degree) for degree in (2, 2.5, 4, 1000)]
    assert factors[0] == pytest.approx(ellipse_factor(semi_axes))
    assert factors[-1] == pytest.approx(box_factor(semi_axes), rel=1e-5)
    assert np.all(np.diff(factors) < 0)
    assert frequency_factor(semi_axes[::-1], 4) == pytest.approx(factors[2])
