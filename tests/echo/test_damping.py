import pytest

import habc
from habc.plan import plan
from habc.verification.trial import trial


@pytest.fixture
def posed(request):
    folder = request.config.rootpath / "cases"
    return lambda name, changes: habc.load(folder / f"{name}.toml", changes)


def error(case):
    return trial(plan(case)).errors["boundary_integral"]


@pytest.mark.parametrize("method", ["fem", "fd"])
def test_an_ordinary_case_keeps_the_damping_of_the_calibrated_rule(posed, method):
    damping = plan(posed("blocks", {"solver.method": method})).diagnostics["damping_max"]
    assert damping == pytest.approx(3.25, abs=0.03)


def test_the_default_layer_on_blocks(posed):
    default = error(posed("blocks", {}))
    assert default < 0.015
    assert default < error(posed("blocks", {"boundary.kind": "higdon"})) / 2
    assert error(posed("blocks", {"boundary.cells": 32})) < 0.0015


@pytest.mark.parametrize("condition", ["neumann", "dirichlet"])
def test_a_bar_with_a_hard_end_is_damped_near_its_best(posed, condition):
    case = posed("bar", {"boundary.condition": condition, "boundary.root": 4})
    chosen = plan(case).diagnostics["damping_max"]
    others = [case.replace({"boundary.damping": chosen * f}) for f in (0.25, 0.5, 0.7, 1.4, 2)]
    assert error(case) < 1.5 * min(map(error, others))


def test_a_bar_with_an_open_end_is_hardly_damped(posed):
    assert error(posed("bar", {})) < 1.5 * error(posed("bar", {"boundary.damping": 0}))


def test_the_damping_scales_with_the_units():
    def damping(length, time):
        case = habc.Case(
            domain={"size": [2000 * length, 1000 * length]},
            medium={"speed": 2000 * length / time},
            sources={"positions": [[300 * length, 400 * length]], "frequency": 8 / time},
            receivers={"positions": [[0, 0]]},
            time={"duration": time},
            solver={"spacing": 25 * length},
        )
        return plan(case).diagnostics["damping_max"] * time

    assert damping(1e-5, 1e-6) == pytest.approx(damping(1, 1), rel=0.01)
