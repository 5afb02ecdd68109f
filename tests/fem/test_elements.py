import itertools
import math

import numpy as np
import pytest

from habc.fem.elements import largest_eigenvalues, lumped_element

ELEMENTS = [(1, 1), (1, 2), (1, 3), (1, 4), (2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2)]


@pytest.mark.parametrize(("dimension", "order"), ELEMENTS)
def test_weights_are_positive_and_exact_to_twice_the_order_less_one(dimension, order):
    rule = lumped_element(dimension, order).mass_rule
    assert rule.weights.min() > 0
    for powers in itertools.product(range(2 * order), repeat=dimension):
        if sum(powers) < 2 * order:
            exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + dimension)
            assert rule.weights @ (rule.points**powers).prod(axis=1) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("dimension", "published"),
    [(2, [1 / 40, 1 / 15, 9 / 40]), (3, [17 / 5040, 2 / 315, 9 / 560, 16 / 315])],
)
def test_quadratic_weights_are_the_published_ones(dimension, published):
    weights = lumped_element(dimension, 2).mass_rule.weights
    assert np.unique(weights.round(12)) == pytest.approx(published)


def test_the_frequency_bound_of_a_linear_interval_is_four_over_h_squared():
    bound = largest_eigenvalues(lumped_element(1, 1), np.array([[[1.0], [1.5]]]))
    assert bound == pytest.approx([16])
