import numpy as np
import pytest

from habc.errors import HabcWarning
from habc.fd.boundaries.convolution import Convolution
from habc.fd.boundaries.exterior import Exterior
from habc.fd.boundaries.radiation import Higdon
from habc.fd.scalar import Scalar
from habc.plan import plan
from tests.fd.setups import BLOCKS, case, largest_difference, sides, solve

BAR = [{"box": [[0], [300]], "speed": 700}, {"box": [[590], [600]], "speed": 1300}]
GUIDE = {"domain__top": "neumann", "domain__bottom": "dirichlet"}


def difference(size, **keys):
    done = solve(size, True, boundary__kind="exact", **keys)
    assert done.solution.notes["exact"] and "higdon_order" not in done.solution.notes
    return largest_difference(done.solution.values, done.reference.values)


@pytest.mark.parametrize("order", range(2, 25, 2))
def test_a_bar_is_exact_at_every_order_and_for_ten_times_as_long(order):
    keys = {"medium__regions": BAR, "solver__order": order, "receivers__positions": [[0], [597]]}
    for duration in (1, 10):
        assert difference([600], **keys, time__duration=duration) < 1e-11
    assert difference([600], **keys, medium__equation="divergence", time__duration=1) < 1e-11


@pytest.mark.parametrize(
    "keys",
    [
        {**GUIDE, "medium__regions": BLOCKS, "solver__order": 2, "domain__left": "neumann"},
        {**GUIDE, "medium__regions": BLOCKS, "sources__positions": [[0, 0], [298, 121]]},
        {**GUIDE, "medium__regions": [BLOCKS[0] | {"density": 3}], "solver__order": 4},
        {**GUIDE, "solver__spacing": [10, 7], "sources__delay": 0.02},
        {"domain__left": "dirichlet", "domain__right": "dirichlet"},
        {"domain__left": "dirichlet", "domain__right": "neumann", "medium__regions": BLOCKS},
    ],
)
def test_a_waveguide_is_exact(keys):
    assert difference([300, 200], **keys, time__duration=0.8) < 1e-11


@pytest.mark.parametrize("corner", [[60, 50, 30], [60, 20, 30]], ids=["layered", "varying"])
def test_a_waveguide_in_3d_is_exact(corner):
    keys = sides("neumann", 3) | {"domain__right": "open", "domain__back": "dirichlet"}
    slow = [{"box": [[0, 0, 0], corner], "speed": 700}]
    assert (
        difference([60, 50, 50], **keys, medium__regions=slow, solver__order=4, time__duration=0.4)
        < 1e-11
    )


def test_where_open_sides_meet_it_says_so_and_beats_higdon():
    keys = {"medium__regions": BLOCKS, "domain__top": "neumann", "solver__order": 4}
    higdon = solve([300, 200], True, **keys, boundary__kind="higdon", boundary__order=1)
    keys |= {"boundary__kind": "exact", "boundary__order": 1}
    with pytest.warns(HabcWarning, match="no longer exact.*left and right.*holds bottom"):
        mixed = solve([300, 200], True, **keys)
    with pytest.warns(HabcWarning, match="no longer exact.*holds the corners"):
        every = solve([300, 200], True, **keys, boundary__exact_sides=["left", "right", "bottom"])
    errors = [done.errors["boundary_integral"] for done in (higdon, mixed, every)]
    assert errors[0] > errors[1] > 2 * errors[2] and not mixed.solution.notes["exact"]


def test_the_kernel_is_that_of_the_papers_recursion():
    """Mulder (2020), Eqs. 16 and 17, which are Eq. 7 with matrices."""
    keys = {"domain__top": "neumann", "domain__bottom": "neumann", "medium__regions": BLOCKS}
    planned = plan(
        case([300, 200], **keys, solver__order=2, solver__spacing=20, time__duration=0.2)
    )
    problem, layer = planned.problem, planned.boundary
    absorber = Higdon(problem, layer)
    scheme = Scalar.sampled(absorber.grid(), layer.model)
    exterior = Exterior.past(problem.box.open_sides[1], scheme, problem)
    kernel = exterior.kernel(NoFlanks(problem, layer))[:, 0, 0]

    sigma = np.diag((scheme.speeds(0, scheme.grid.whole())[0][-1] * problem.step / 20) ** 2)
    across = np.eye(len(sigma), k=1) + np.eye(len(sigma), k=-1) - 2 * np.eye(len(sigma))
    across[0, 1] = across[-1, -2] = 2
    first = [0 * sigma, sigma]
    for n in range(1, problem.steps):
        second = sum(first[m] @ first[n - m] for m in range(n))
        first.append(
            2 * first[n] - first[n - 1] + sigma @ (second - 2 * first[n] + across @ first[n])
        )
    np.testing.assert_allclose(kernel, first, atol=1e-14)


class NoFlanks(Higdon):
    def sides(self, grid):
        return []


@pytest.mark.parametrize("levels", [2, 3, 7, 8, 9, 50, 51])
def test_the_block_convolution_is_the_plain_sum(levels):
    random, reach = np.random.default_rng(levels), 3
    kernel = random.normal(size=(levels, 2, reach, 4, 4)) / (10 * levels)
    history = np.zeros((levels, 2 * reach, 2, 4))
    history[1:, :reach] = random.normal(size=history[1:, :reach].shape)
    convolution = Convolution(kernel)
    for level in range(1, levels):
        for depth in range(reach):
            past = history[level - 1 :: -1, depth : depth + reach]
            history[level, reach + depth] = np.einsum("lmjpq,ljmq->mp", kernel[1 : level + 1], past)
        outside = convolution.outside(level, history[level, :reach])
        np.testing.assert_allclose(outside, history[level, reach:], atol=1e-13)


def test_kernels_serve_every_shot_and_later_runs(monkeypatch):
    built, build = [], Exterior.kernel
    monkeypatch.setattr(Exterior, "kernel", lambda *given: built.append(1) or build(*given))
    keys = {"sources__firing": "shots", "medium__speed": 987}
    assert difference([300], **keys, sources__positions=[[10], [250]]) < 1e-11
    assert difference([400], **keys, sources__positions=[[123]]) < 1e-11
    assert len(built) == 1
