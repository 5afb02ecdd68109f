import numpy as np
import pytest

import habc
from habc.errors import InputError
from habc.fd.discretisation import stable_step
from habc.fd.equations import scheme_for
from habc.fd.leapfrog import Leapfrog
from habc.fd.stepper import PRECISIONS
from habc.plan import plan, prepare
from habc.verification.trial import trial
from tests.fd.setups import BLOCKS, ELASTIC, SPEED, case, sides, solve, traces

MATCHED = {"boundary__kind": "matched"}
MODEL = {"medium__regions": BLOCKS, "domain__top": "neumann", "time__duration": 0.8}
STAGGERED = {"medium__equation": "divergence"}


def name(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else f"{len(value)}d"


def error_against_padding(planned):
    return trial(planned, padded=True).errors["boundary_integral"]


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ([300], {"medium__regions": [{"box": [[200], [290]], "speed": 1400}], "domain__top": None}),
        ([300, 200], {"solver__order": 2, "solver__spacing": 5}),
        ([300, 200], {"solver__order": 2, "solver__spacing": 5, **STAGGERED}),
        ([300, 200], {}),
        ([300, 200], STAGGERED),
        ([300, 200], {"solver__order": 24, **STAGGERED}),
        ([300, 200], {"solver__order": 16, "domain__top": "open"}),
        ([300, 200], {"solver__time_order": 4}),
        ([300, 200], {"solver__time_order": 4, "solver__order": 4, **STAGGERED}),
        ([300, 200], {"solver__spacing": [10, 6], "domain__left": "dirichlet"}),
        ([300, 200], {"medium__regions": [{"box": [[0, 0], [295, 195]], "density": 2500}]}),
        (
            [300, 50],
            {
                "medium__regions": [*BLOCKS[:1], {"box": [[0, 0], [90, 30]], "speed": 900}],
                **STAGGERED,
            },
        ),
        ([300, 200], {"sources__positions": [[4, 195]], "receivers__positions": [[297, 198]]}),
    ],
    ids=name,
)
def test_the_echo_is_as_small_as_foreseen_on_every_grid(size, keys):
    for cells, bound in ((4, 1e-4), (9, 3e-9)):
        planned = plan(case(size, **MODEL | keys, **MATCHED, boundary__cells=cells))
        error = error_against_padding(planned)
        assert error < min(bound, 30 * planned.boundary.expected_error + 1e-11)


@pytest.mark.parametrize("keys", [{}, STAGGERED | {"solver__precision": "single"}], ids=name)
def test_edges_and_corners_in_three_dimensions(keys):
    slow = [{"box": [[0, 0, 0], [50, 80, 30]], "speed": 850}]
    keys = {"medium__regions": slow, "time__duration": 0.32, "solver__order": 4, **keys}
    assert error_against_padding(plan(case([80] * 3, **keys, **MATCHED, boundary__cells=6))) < 1e-8


@pytest.mark.parametrize(("order", "bounds"), [(2, (1e-6, 1e-10)), (8, (1e-5, 1e-9))])
def test_four_and_eight_cells_on_blocks(order, bounds, request):
    for cells, bound in zip((4, 8), bounds, strict=True):
        keys = {"solver.method": "fd", "solver.order": order, "solver.threads": 1}
        keys |= {"boundary": {"kind": "matched", "cells": cells}, "medium.equation": "acoustic"}
        blocks = habc.load(request.config.rootpath / "cases" / "blocks.toml", keys)
        assert error_against_padding(plan(blocks)) < bound


def test_one_cell_returns_its_reflection_coefficient():
    """In 1-D the echo is the direct wave, filtered by R and by the way there and back."""
    keys = {"solver__order": 2, "time__step": 0.004, "time__duration": 4, "boundary__cells": 1}
    keys |= {"sources__positions": [[1000]], "receivers__positions": [[1000]], **MATCHED}
    done = solve([1300], **keys, domain__left="dirichlet")
    step, trace = done.plan.problem.step, done.solution.values[0, :, 0]
    time, omega = done.plan.problem.times, 2 * np.pi * np.array([[4.0], [8.0], [12.0]])
    direct, echo = (
        np.exp(-1j * omega * time[part]) @ trace[part]
        for part in (time < 0.45, (time > 0.45) & (time < 1.9))
    )
    half_turn = np.arcsin(10 / (SPEED * step) * np.sin(omega[:, 0] * step / 2))
    s = 2j / step * np.tan(omega[:, 0] * step / 2)
    reflection = done.plan.boundary.stretches["right"].reflection(s, 1j * np.tan(half_turn))
    assert echo / direct == pytest.approx(reflection * np.exp(-4j * 31 * half_turn), rel=0.02)


def norms_from_random_data(planned, steps, looks=10):
    adapter, random = planned.adapter, np.random.default_rng(0)
    scheme = scheme_for(planned.problem, adapter.grid(), planned.boundary.model)
    leapfrog = Leapfrog(scheme, adapter, PRECISIONS[planned.problem.options.precision])
    (u,), actions, norms = leapfrog.fields, leapfrog.actions(1, {}), []
    views = [u.storage.view(u.limits, level) for level in (0, 1)]
    for view in views:
        view[...] = random.normal(size=view.shape)
    for look in np.array_split(np.arange(steps), looks):
        for step in look.tolist():
            for action in actions:
                action(step)
        norms.append(np.linalg.norm(np.array(views, float)))
    return np.array(norms)


def near_the_limit(size, steps, **keys):
    slow = [{"box": [[0] * len(size), [30, 20, 20][: len(size)]], "speed": 700}]
    keys = {"medium__regions": slow, **MATCHED, "boundary__cells": 4, **keys}
    step = 0.99 * stable_step(prepare(case(size, **keys)))
    return plan(case(size, **{"time__step": step, "time__duration": steps * step, **keys}))


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ([80], {"solver__time_order": 4}),
        ([70, 50], {"domain__top": "neumann", "domain__left": "neumann", **STAGGERED}),
        ([40] * 3, {"solver__order": 2, **sides("neumann", 3), "domain__right": "open",
                    "domain__back": "open", "domain__bottom": "open", "boundary__cells": 3}),
    ],
    ids=["1d", "2d", "3d"],
)  # fmt: skip
def test_nothing_grows_in_100000_steps_from_random_data(size, keys, precision):
    planned = near_the_limit(size, 100_000, **keys, solver__precision=precision)
    norms = norms_from_random_data(planned, 100_000)
    assert norms[-3:].max() < norms[:3].max()


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("habc.kernels.engine.sweep._LEAST_WORK_OF_A_THREAD", 1)
    monkeypatch.setattr("habc.fd.solver.free_cores", lambda wanted: wanted)
    keys = {**MODEL, **MATCHED, "time__duration": 0.4, "solver__spacing": 5}
    one, two = (traces([300, 200], **keys, solver__threads=count)[1] for count in (1, 2))
    assert np.array_equal(one, two)


def test_the_default_thickness_reaches_a_millionth():
    planned = plan(case([300, 200], **MODEL, **MATCHED, sources__positions=[[20, 180]]))
    assert 4 <= planned.boundary.cells <= 7 and error_against_padding(planned) < 1e-6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (ELASTIC, 'not offered with medium.equation = "elastic"'),
        ({"boundary__extension": "circular"}, 'not offered with boundary.extension = "circular"'),
        ({"boundary__cells": 50}, "boundary.cells: 50 .* at most 32"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        trial(plan(case([300, 200], **MATCHED, **keys)), verify=False)
