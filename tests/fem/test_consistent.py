"""`solver.mass = "consistent"`."""

import numpy as np
import pytest
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import factorized

import habc
from habc.plan import plan
from tests.closed_forms import misfit
from tests.fem.helpers import small_case, traces


def test_a_bar_follows_the_papers_equation():
    """Salas et al. (2022), Eq. 36, written out with the textbook's matrices and Gauss' rule."""
    length, cells, speed, step = 600, 24, 1500, 0.004
    case = habc.Case(
        domain={"size": [length], "left": "neumann"},
        medium={"equation": "divergence", "speed": speed},
        sources={"positions": [[100]], "frequency": 5},
        receivers={"positions": [[500]]},
        time={"duration": 1.2, "step": step},
        solver={"spacing": length / cells, "scheme": "backward", "mass": "consistent"},
        boundary={"cells": 6, "damping": 20, "condition": "sommerfeld"},
    )
    planned, h, count = plan(case), length / cells, cells + 6
    shares = 0.5 + np.array([-0.5, 0.5]) / 3**0.5
    points = h * np.add.outer(np.arange(count), shares).ravel()
    hats = np.maximum(0, 1 - np.abs(np.subtract.outer(points / h, np.arange(count + 1))))
    eta = planned.boundary.damping_at(planned.problem, points[:, None])
    mass, damping = h / 2 * hats.T @ hats, h / 2 * hats.T * eta @ hats
    damping[-1, -1] += speed
    slopes = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count, count + 1))
    stiffness = speed**2 / h * slopes.T @ slopes
    solve = factorized(csc_array(mass / step**2 + damping / step + stiffness))
    (now, before), expected = np.zeros((2, count + 1)), [0.0]
    for strength in planned.problem.wavelet.at(planned.problem.times[1:]):
        load = mass @ (2 * now - before) / step**2 + damping @ now / step
        load[4] += strength
        now, before = solve(load), now
        expected.append(now[20])
    assert misfit(traces(case)[:, 0], np.array(expected)) < 1e-6


@pytest.mark.parametrize("order", [1, 3])
def test_both_masses_converge_to_one_field(order):
    def gap(spacing):
        case = small_case(
            solver={"order": order, "spacing": spacing}, boundary__cells=round(200 / spacing)
        )
        return misfit(traces(case.replace({"solver.mass": "consistent"})), traces(case))

    coarse = 20 if order == 1 else 80
    assert 0 < gap(coarse / 2) < 0.35 * gap(coarse) < 0.05


def test_explicit_steps_are_refused():
    with pytest.raises(habc.InputError, match=r'solver\.mass.*Use "newmark"'):
        plan(small_case(solver__mass="consistent", solver__scheme="explicit"))
