import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.sizing.criterion import ratio_for_reflection
from habc.sizing.slope import element_reflection, monotone_limits, shape_widening, slope


@pytest.mark.parametrize(("wavelengths", "cells", "x_cr"), [(0.8, 16, 0.53), (0.77, 28, 0.52)])
def test_the_first_guess_is_that_of_table_1(wavelengths, cells, x_cr):
    assert slope(wavelengths, cells).start == pytest.approx(x_cr, abs=0.005)


def test_the_upper_limit_is_that_of_table_10():
    assert monotone_limits(113)[1] == pytest.approx(1.99, abs=0.005)


def test_elements_reflect_about_as_finite_differences_do():
    assert element_reflection(1.0, 40) == pytest.approx(math.tan(math.pi / 80) ** 2, rel=0.01)


def appendix_c(wavelengths, cells):
    """X_CR^ini, and the three coefficients of the parabola by Eq. C.2, in exact arithmetic."""
    first, highest = 0.999 * (1 + 1 / cells) / 2, monotone_limits(cells)[1]
    elements = cells * ratio_for_reflection(wavelengths, element_reflection(wavelengths, cells))
    first, highest, elements = map(Fraction, (first, highest, elements))
    at = {
        x: x**2 / (x**2 + Fraction(4 * wavelengths * cells) ** 2)
        for x in (first, highest, elements)
    }
    m1, m2 = ((at[x] - at[first]) / (x - first) for x in (highest, elements))
    a = (m2 - m1) / (elements - highest)
    return first, a, m2 - a * (elements + first), at[elements] - elements * (m2 - a * first)


@given(st.floats(4, 200), st.integers(2, 2000))
def test_the_parabola_has_no_minimum_above_zero_so_the_guess_is_that_of_eq_18(points, cells):
    wavelengths = cells / points
    first, a, b, _ = appendix_c(wavelengths, cells)
    assert a <= 0 or -b / (2 * a) < 0
    assert slope(wavelengths, cells).start == pytest.approx(float(first))


@pytest.mark.parametrize(("wavelengths", "cells", "binds"), [(0.77, 28, True), (0.2, 12, False)])
def test_the_search_starts_at_the_zero_of_eq_28_if_that_is_allowed(wavelengths, cells, binds):
    _, a, b, c = map(float, appendix_c(wavelengths, cells))
    zero, lowest = (math.sqrt(b * b - 4 * a * c) - b) / (2 * a), 0.999 / cells
    assert (zero > lowest) == binds
    assert slope(wavelengths, cells).limits[0] == pytest.approx(max(zero, lowest))


def test_a_rectangle_widens_by_its_aspect_ratio():
    assert shape_widening((2.0, 1.0), 1.0) == shape_widening((1.0, 2.0), 1.0)
    assert shape_widening((2.0, 1.0), np.pi / 4) == pytest.approx(math.sqrt(5) * 4 / np.pi)
    assert shape_widening((7.0,), 1.0) == pytest.approx(1)


@given(st.floats(0.01, 50), st.integers(2, 2000), st.floats(1, 10))
def test_the_guess_and_its_limits_keep_the_profile_rising(wavelengths, cells, widening):
    found, (lowest, highest) = slope(wavelengths, cells, widening), monotone_limits(cells)
    assert lowest <= found.limits[0] <= found.start <= found.limits[1] <= highest
