import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array, dia_array, diags_array

from habc.kernels import passes, row_loop
from habc.kernels.sliced_rows import pack
from habc.parallel import Communicator
from tests.fem import sweeps
from tests.fem.helpers import small_case, started


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
@given(
    st.integers(1, 1500),
    st.sets(st.integers(-40, 40), min_size=1, max_size=7),
    st.sampled_from([0, 0.002, 0.02, 0.2]),
    st.booleans(),
)
def test_a_step_with_runs_is_the_sparse_product(dtype, tolerance, rows, offsets, holes, symmetric):
    random = np.random.default_rng(rows)
    bands = random.normal(size=(len(offsets), rows + 40))
    bands[:, rows // 3 : 2 * rows // 3] = bands[:, :1]
    bands[random.random(bands.shape) < holes] = 0
    matrix = csr_array(dia_array((bands, sorted(offsets)), shape=(rows + 40, rows + 40)))
    matrix = (matrix + symmetric * matrix.T)[:rows]
    matrix = csr_array(matrix - diags_array(matrix.sum(axis=1), shape=matrix.shape))
    now, before = random.normal(size=(2, rows + 40)).astype(dtype)
    scale, loss = random.random((2, rows))
    scale[: rows // 2], loss[rows // 4 : 3 * rows // 4] = 0.7, 0.1
    expected = now[:rows] + (1 - loss) * (now - before)[:rows] - scale * (matrix @ now)
    expected, packed = np.r_[expected, before[rows:]], pack(matrix, scale, dtype, loss)
    passes.leap(packed, passes.whole(packed)[None], now, before)
    assert before == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
@pytest.mark.parametrize("offsets", [[1, 203], [1, 19, 203]])
def test_a_lattice_s_own_loops_give_the_sparse_product(dtype, tolerance, offsets):
    random, rows = np.random.default_rng(0), 5000
    springs, (scale, loss) = random.random((len(offsets), rows)), random.random((2, rows))
    springs[:, 1000:3000], scale[2000:4000], loss[2000:4000] = 0.3, 0.7, 0.1
    upper = dia_array((springs, offsets), shape=(rows, rows))
    matrix = csr_array(diags_array((upper + upper.T).sum(axis=1)) - upper - upper.T)
    now, before = random.normal(size=(2, rows)).astype(dtype)
    expected = now + (1 - loss) * (now - before) - scale * (matrix @ now)
    packed = pack(matrix, scale, dtype, loss)
    stars = {(width, flags) for length, width, flags in packed.runs.tolist() if length > 500}
    assert stars == {each for each in row_loop._STARS if each[0] == 2 * len(offsets)}
    passes.leap(packed, passes.whole(packed)[None], now, before)
    assert before == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("dimension", "order", "spacing"), [(1, 4, 5), (2, 1, 10), (2, 3, 20), (3, 1, 7)]
)
def test_most_rows_of_a_lattice_lie_in_runs(dimension, order, spacing):
    assembly = started(small_case(dimension, solver__order=order, solver__spacing=spacing))[1]
    packed = pack(assembly.stiffness, assembly.mass, np.float64)
    lengths, couplings = packed.runs[:, 0], assembly.stiffness.nnz - assembly.unknowns
    assert len(packed.entries) + len(packed.pool) < 0.5 * couplings
    assert lengths[lengths > 1].sum() > 0.8 * assembly.unknowns


def test_a_symmetric_matrix_is_stored_once():
    springs = np.random.default_rng(0).random((2, 5000))
    upper = dia_array((springs, [1, 70]), shape=(5000, 5000))
    packed = pack(csr_array(upper + upper.T), np.ones(5000), np.float64)
    assert len(packed.entries) + len(packed.pool) < 1.01 * springs.size


@pytest.mark.parametrize("case", sweeps.CASES.values(), ids=sweeps.CASES)
def test_passes_in_one_sweep_give_the_same_bits(case):
    sweeps.check(case, Communicator())
