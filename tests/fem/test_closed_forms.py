import numpy as np
import pytest

import habc
from tests.closed_forms import fitted_order, free_field, misfit
from tests.fem.helpers import traces

SPEED, FREQUENCY, DELAY = 1000.0, 5.0, 0.3


def uniform(dimension, spacing, step, receivers, **changes):
    """A source in the corner of Neumann sides, whose images make it 2^d times as strong."""
    mirrors = ["left", "top", "front"][:dimension]
    return habc.Case(
        domain={"size": [480] * dimension, **dict.fromkeys(mirrors, "neumann")},
        medium={"speed": SPEED},
        sources={"positions": [[0] * dimension], "frequency": FREQUENCY},
        receivers={"positions": receivers},
        time={"duration": 0.64, "step": step},
        solver={"spacing": spacing},
        boundary={"kind": "sommerfeld"},
    ).replace(changes)


def error(case, strength=1.0):
    values = traces(case)
    time, dimension = case.time.step * np.arange(len(values)), len(case.domain.size)
    expected = [
        free_field(dimension, np.linalg.norm(point), time, SPEED, FREQUENCY, DELAY)
        for point in case.receivers.positions
    ]
    return misfit(values, strength * 2**dimension * np.transpose(expected))


def scattered(dimension):
    """Receivers off the nodes, 120 to 180 m from the source."""
    random = np.random.default_rng(1)
    directions = np.abs(random.normal(size=(12, dimension)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * random.uniform(120, 180, (12, 1))


@pytest.mark.parametrize("scheme", ["newmark", "explicit"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_second_order_with_amplitude(dimension, scheme):
    spacings = [12, 6, 3]
    errors = [
        error(uniform(dimension, h, h / 3000, scattered(dimension), **{"solver.scheme": scheme}))
        for h in spacings
    ]
    assert fitted_order(spacings, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 0.01


def test_backward_is_first_order():
    steps = [4e-4, 2e-4, 1e-4]
    changes = {"solver.scheme": "backward", "solver.order": 4}
    errors = [error(uniform(1, 20, step, [[150]], **changes)) for step in steps]
    assert fitted_order(steps, errors) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("dimension", "order", "spacings", "step"),
    [
        (1, 2, [20, 10, 5], 2e-5),
        (1, 3, [40, 20, 10], 2e-5),
        (1, 4, [60, 40, 20], 2e-5),
        (2, 2, [24, 16, 12], 2e-4),
        (2, 3, [48, 30, 20], 1e-4),
        (2, 4, [60, 40, 30], 1e-4),
    ],
)
def test_high_orders_converge_at_their_degree_plus_one(dimension, order, spacings, step):
    changes = {"solver.scheme": "explicit", "solver.order": order}
    errors = [error(uniform(dimension, h, step, scattered(dimension), **changes)) for h in spacings]
    assert order + 0.7 < fitted_order(spacings, errors) < 2 * order + 0.5


@pytest.mark.parametrize(("order", "spacings"), [(1, [15, 12, 8]), (2, [60, 40, 30])])
def test_three_dimensions_with_amplitude(order, spacings):
    changes = {
        "solver.scheme": "explicit",
        "solver.order": order,
        "domain.size": [360] * 3,
        "time.duration": 0.6,
    }
    errors = [error(uniform(3, h, 8e-4, scattered(3), **changes)) for h in spacings]
    assert order + 0.7 < fitted_order(spacings, errors) < 2 * order + 0.5
    assert errors[-1] < 0.05


@pytest.mark.parametrize(
    ("changes", "strength"),
    [({"medium.density": 2500}, 2500), ({"medium.equation": "divergence"}, SPEED**-2)],
)
def test_each_equation_scales_the_source_as_written(changes, strength):
    case = uniform(2, 30, 1e-3, scattered(2), **changes, **{"solver.order": 3})
    assert error(case, strength) < 0.005


def test_the_default_resolution_is_within_two_percent():
    case = uniform(2, None, None, scattered(2)).replace({"solver.spacing": None})
    assert error(habc.run(case).case) < 0.02


@pytest.mark.parametrize(("condition", "sign"), [("neumann", 1), ("dirichlet", -1)])
def test_a_closed_side_reflects_like_an_image_source(condition, sign):
    source, receiver = np.array([213.0, 71.0]), np.array([310.0, 133.0])
    changes = {
        "domain.left": "open",
        "domain.top": condition,
        "sources.positions": [source.tolist()],
        "solver.order": 3,
        "boundary.kind": "pml",
    }
    values = traces(uniform(2, 30, 1e-3, [receiver.tolist()], **changes))[:, 0]
    time = 1e-3 * np.arange(len(values))
    direct, mirrored = (
        free_field(2, np.linalg.norm(receiver - place), time, SPEED, FREQUENCY, DELAY)
        for place in (source, source * [1, -1])
    )
    assert misfit(values, direct + sign * mirrored) < 0.005


def test_a_density_step_transmits_by_its_impedances():
    changes = {
        "medium.regions": [{"box": [[240], [480]], "density": 3}],
        "solver.order": 4,
        "time.duration": 0.9,
    }
    values = traces(uniform(1, 20, 2e-4, [[360]], **changes))[:, 0]
    incident = 2 * free_field(1, 360, 2e-4 * np.arange(len(values)), SPEED, FREQUENCY, DELAY)
    assert misfit(values, 2 * 3 / (3 + 1) * incident) < 1e-3
