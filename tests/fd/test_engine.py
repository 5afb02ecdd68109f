from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.kernels.engine import kernels, leap_kernels, sweep, tables
from habc.kernels.engine.fields import Assignment, Coefficient, Field
from habc.kernels.engine.regions import blocks, rim, size
from habc.kernels.engine.schedule import Schedule
from habc.kernels.products import Product, Products
from tests.fd.setups import BLOCKS, ELASTIC, largest_difference, traces

spans = st.builds(lambda a, n: range(a, a + n), st.integers(-9, 9), st.integers(1, 5))
rows = st.builds(lambda a, n: range(a, a + n), st.integers(-20, 20), st.integers(1, 150))


@given(st.lists(spans, max_size=2), rows, st.sampled_from([np.float32, np.float64]), st.data())
def test_a_sweep_is_the_sum_that_numpy_gives_and_writes_nowhere_else(across, row, dtype, data):
    region, random = (*across, row), np.random.default_rng(0)
    axis = data.draw(st.integers(0, len(across)))
    factor = random.normal(size=[data.draw(st.sampled_from([1, len(span)])) for span in region])
    source, target = Field(region, copies=2), Field(region)
    moved = source.at().convolved(axis, {-2: 0.5, 3: -2.0})
    value = Coefficient(factor, tuple(span.start for span in region)) * moved + 3 * source.at(1)
    (run,) = Schedule([Assignment(target, 0, region, value)], dtype).actions()
    source.storage.flat[:] = random.normal(size=source.storage.flat.shape)
    run(1)

    def at(shift, copy):
        spans = [
            range(s.start + shift, s.stop + shift) if a == axis else s for a, s in enumerate(region)
        ]
        return source.storage.view(tuple(spans), copy)

    result = target.storage.view(region)
    expected = factor * (0.5 * at(-2, 1) - 2 * at(3, 1)) + 3 * at(0, 0)
    np.testing.assert_allclose(result, expected, atol=100 * np.finfo(dtype).eps)
    assert np.count_nonzero(target.storage.flat) == result.size


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 4), st.integers(0, 3)), min_size=1, max_size=3
    )
)
def test_a_rim_covers_each_outer_index_once(widths):
    outer = tuple(range(sum(parts)) for parts in widths)
    inner = tuple(range(low, low + core) for low, core, _ in widths)
    covered = np.zeros([len(span) for span in outer])
    for piece in (inner, *rim(outer, inner)):
        covered[np.ix_(*piece)] += 1
    assert (covered == 1).all() and covered.size == size(outer)


@given(st.lists(st.tuples(spans, spans), min_size=1, max_size=3))
def test_blocks_cover_each_outer_index_once_wherever_the_inner_box_lies(pairs):
    outer, inner = zip(*pairs, strict=True)
    covered = [index for box in blocks(outer, inner) for index in product(*box)]
    assert sorted(covered) == list(product(*outer))


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ([300, 200], {"medium__regions": BLOCKS, "domain__top": "dirichlet"}),
        ([300, 200], {"boundary__kind": "hybrid", "solver__time_order": 4}),
        ([300, 200], {"boundary__kind": "sponge", "solver__order": 24, "solver__spacing": [12, 9]}),
        ([60, 70, 80], {"boundary__kind": "sponge", "boundary__cells": 4, "time__duration": 0.3}),
    ],
)
def test_the_unrolled_kernel_gives_what_the_general_one_does(monkeypatch, size, keys):
    general = traces(size, **keys)[1]
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 0)
    monkeypatch.setattr(tables, "_BYTES_UNDER_A_STENCIL", 2000)
    monkeypatch.setattr(sweep, "leap_tables", spy := Spy(sweep.leap_tables))
    assert largest_difference(traces(size, **keys)[1], general) < 1e-12 and spy.calls


@pytest.mark.parametrize("length", [64, 77])
def test_a_product_fills_another_frame_however_its_rows_are_aligned(length):
    weight, first, second = np.random.default_rng(0).normal(size=(3, 9, length))
    frame, other = np.zeros((2, 9, length))
    Products(lambda step: [Product(frame, False, weight, first, 0.7, second)], frame)(0, other)
    np.testing.assert_allclose(other, weight * (first - 0.7 * second), atol=1e-14)
    assert not frame.any()


class Spy:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, *arguments):
        self.calls += 1
        return self.function(*arguments)


QUALITIES = {"values": np.array([[20, 50], [90, 40]]), "spacing": 100}


@pytest.mark.parametrize(
    ("dimension", "keys"),
    [(2, {}), (3, {}), (2, ELASTIC), *((2, {"medium__quality": q}) for q in (30, QUALITIES))],
    ids=["central", "3-D", "elastic", "one Q", "a grid of Q"],
)
def test_traces_do_not_depend_on_the_threads(monkeypatch, dimension, keys):
    monkeypatch.setattr(sweep, "_BYTES_IN_A_SLICE", 0)
    monkeypatch.setattr(sweep, "_LEAST_NODES_TO_COMPILE_FOR", 0)
    monkeypatch.setattr(sweep, "_LEAST_WORK_OF_A_THREAD", 1)
    keys = keys | {"time__duration": 0.06, "sources__delay": 0.03}
    alone = traces([100] * dimension, **keys)[1]
    monkeypatch.setattr("habc.fd.solver.free_cores", lambda asked: 3)
    is_elastic = "medium__equation" in keys
    module, name = (kernels, "run_shares") if is_elastic else (leap_kernels, "leap_shares")
    monkeypatch.setattr(module, name, spy := Spy(getattr(module, name)))
    assert np.array_equal(traces([100] * dimension, **keys)[1], alone) and alone.any() and spy.calls
