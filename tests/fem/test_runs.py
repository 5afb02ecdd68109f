import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array, dia_array, diags_array

from habc.kernels import passes
from habc.kernels.sliced_rows import pack
from tests.fem.helpers import small_case, started


@given(
    st.integers(1, 1500), st.sets(st.integers(-40, 40), min_size=1, max_size=7), st.floats(0, 0.2)
)
def test_a_step_with_runs_is_the_sparse_product(rows, offsets, holes):
    random = np.random.default_rng(rows)
    bands = random.normal(size=(len(offsets), rows + 40))
    bands[:, rows // 3 : 2 * rows // 3] = bands[:, :1]
    bands[random.random(bands.shape) < holes] = 0
    matrix = csr_array(dia_array((bands, sorted(offsets)), shape=(rows, rows + 40)))
    matrix = csr_array(matrix - diags_array(matrix.sum(axis=1), shape=matrix.shape))
    (now, before), (scale, loss) = random.normal(size=(2, rows + 40)), random.random((2, rows))
    scale[: rows // 2] = 0.7
    expected = now[:rows] + (1 - loss) * (now - before)[:rows] - scale * (matrix @ now)
    passes.leap(*pack(matrix, scale, np.float64), loss, now, before)
    assert before[:rows] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("dimension", "order", "spacing"), [(1, 4, 5), (2, 1, 10), (2, 3, 20), (3, 1, 7)]
)
def test_most_rows_of_a_lattice_lie_in_runs(dimension, order, spacing):
    assembly = started(small_case(dimension, solver__order=order, solver__spacing=spacing))[1]
    lengths, _, stored = pack(assembly.stiffness, assembly.mass, np.float64).shapes.T
    assert stored.sum() < 0.7 * assembly.unknowns
    assert lengths[lengths > 1].sum() > 0.8 * assembly.unknowns
