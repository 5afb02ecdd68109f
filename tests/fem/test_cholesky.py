import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from habc.kernels import cholesky


@settings(max_examples=15)
@given(
    st.integers(0, 330), st.integers(0, 12), st.integers(1, 3), st.floats(0.01, 2), st.integers(0)
)
def test_factors_solve_any_cloud_of_points_and_leave_its_interface(
    count, kept, dimension, reach, seed
):
    """From points that touch no other to a dense matrix."""
    random = np.random.default_rng(seed)
    places = random.random((count + kept, dimension))
    weights = np.maximum(0, reach - cdist(places, places))
    matrix = np.diag(weights.sum(axis=1) + 0.1) - weights
    order, factors, part = cholesky.factorise(csr_array(matrix[:count]), places[:count], np.float64)

    load, ranks = random.standard_normal(count + kept), np.r_[order, count : count + kept]
    values = np.append(load[ranks], 0)
    cholesky.forward(*factors, values, np.zeros_like(values))
    values[count:-1] = np.linalg.solve(matrix[count:, count:] + part, values[count:-1])
    cholesky.backward(factors.firsts, factors.strips, factors.targets, factors.couplings, values)
    assert values[:-1] == pytest.approx(np.linalg.solve(matrix, load)[ranks], abs=1e-9)
