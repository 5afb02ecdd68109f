import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.errors import RunError
from habc.kernels.multifrontal.dissection import dissect
from habc.kernels.multifrontal.factors import Factors
from habc.kernels.multifrontal.stencil import Stencil, pairs

EDGES = [(0, False), (0, True), (1, False), (1, True)]


def noise(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def laplacian(shape, diagonal):
    bands = -np.ones((5, *shape), complex)
    bands[0] = diagonal
    bands[1, 0] = bands[2, -1] = bands[3, :, 0] = bands[4, :, -1] = 0
    return bands


def random_stencil(random, shape, edges, skew):
    bands = laplacian(shape, 3 + noise(random, *shape))
    if skew == "bands":
        bands[1:] *= np.where(random.random((4, *shape)) < 0.01, 2j, 1)
    blocks = {}
    for edge in edges:
        block = 0.1 * noise(random, shape[1 - edge[0]], shape[1 - edge[0]])
        blocks[edge] = block if skew == "blocks" else block + block.T
        if skew == "corners":
            blocks[edge][[0, -1]] *= 0.3j
    return Stencil(bands, blocks)


@pytest.mark.parametrize("skew", ["nowhere", "bands", "blocks", "corners"])
@given(st.tuples(st.integers(3, 45), st.integers(3, 45)), st.sets(st.sampled_from(EDGES)))
def test_one_pass_solves_any_stencil(skew, shape, edges):
    random = np.random.default_rng(0)
    stencil = random_stencil(random, shape, edges, skew)
    loads = noise(random, shape[0] * shape[1], 3)
    # Refinement would hide a small fault in the factors.
    fields = Factors(stencil)._substitute(loads)
    assert np.abs(stencil.matrix() @ fields - loads).max() < 1e-9
    assert np.abs(stencil.times(fields) - loads).max() < 1e-9


@given(
    st.tuples(st.integers(3, 45), st.integers(3, 45)),
    st.sets(st.sampled_from(EDGES)),
    st.booleans(),
)
def test_one_pass_solves_nine_bands(shape, edges, symmetric):
    random = np.random.default_rng(0)
    five, corners = random_stencil(random, shape, edges, "corners"), np.zeros((4, *shape), complex)
    for index in (5, 7):
        cells, neighbours = pairs(index)
        corners[index - 5][cells] = link = 0.1 * noise(random, shape[0] - 1, shape[1] - 1)
        corners[index - 4][neighbours] = link if symmetric else -link
    stencil = Stencil(np.concatenate([five.bands, corners]), five.blocks)
    loads = noise(random, shape[0] * shape[1], 2)
    fields = Factors(stencil)._substitute(loads)
    assert np.abs(stencil.matrix() @ fields - loads).max() < 1e-8
    assert np.abs(stencil.times(fields) - loads).max() < 1e-8


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (230, 210)])
def test_lines_and_fronts_of_many_strips(shape):
    random = np.random.default_rng(1)
    stencil = random_stencil(random, shape, [(0, True)], "bands")
    loads = noise(random, shape[0] * shape[1], 1)
    assert np.abs(stencil.matrix() @ Factors(stencil)._substitute(loads) - loads).max() < 1e-8


@pytest.mark.parametrize("diagonal", [0, 1, 2**0.5])
def test_zero_pivots_do_no_harm(diagonal):
    stencil = Stencil(laplacian((22, 18), diagonal), {})
    loads = noise(np.random.default_rng(2), 22 * 18, 2)
    expected = np.linalg.solve(stencil.matrix().toarray(), loads)
    assert np.abs(Factors(stencil).solve(loads) - expected).max() < 1e-9 * np.abs(expected).max()


def test_a_singular_matrix_is_reported():
    with pytest.raises(RunError, match="singular"):
        Factors(Stencil(laplacian((5, 5), 0), {})).solve(np.eye(25, 1, dtype=complex))


def test_symmetry_halves_the_factors_and_corners_do_not_spoil_it():
    def entries(edges, skew):
        return Factors(random_stencil(np.random.default_rng(3), (40, 30), edges, skew)).entries

    bands = laplacian((40, 30), 5.0)
    bands[1] *= 2
    assert Factors(Stencil(bands, {})).entries == 2 * entries([], "nowhere")
    assert entries(EDGES, "corners") == entries(EDGES, "nowhere") < entries(EDGES, "blocks")


def test_the_fill_is_that_of_nested_dissection():
    tree = dissect((255, 255), frozenset())
    pivots, borders = np.diff(tree.starts), np.diff(tree.border_starts)
    fill = (pivots * (pivots + 1) / 2 + pivots * borders).sum()
    assert fill < 31 / 4 * 255**2 * np.log2(255)
