import numpy as np
import pytest

import habc
from habc.model.wavelet import Wavelet
from habc.reversal import Band, capacities, stretches
from tests.closed_forms import misfit
from tests.gradients.checks import BOTH, DIVERGENCE, assert_exact, rough

DENSITY = {"density": True}
AIR_AND_A_WEDGE = [
    {"polygon": [[50, 50], [200, 80], [90, 170]], "speed": 1700, "density": 1500},
    {"box": [[0, 0], [300, 30]], "density": 1.2, "speed": 340},
]
CASES = {
    "hybrid, corrected": ("hybrid", 2, {"time.step": None}),
    "sommerfeld, interval": ("sommerfeld", 1, {"output.interval": 0.011}),
    "sommerfeld in 3-D": ("sommerfeld", 3, {"time.duration": 0.3}),
    "higdon": ("higdon", 2, DENSITY | {"boundary.order": 3}),
    "matched": ("matched", 2, DENSITY),
    "matched, order 2": ("matched", 2, {"solver.order": 2}),
    "matched, divergence": ("matched", 1, DIVERGENCE),
    "pml, order 4 in time": ("pml", 2, {"solver.time_order": 4, "domain.left": "dirichlet"}),
    "pml, regions": ("pml", 2, DENSITY | {"medium.regions": AIR_AND_A_WEDGE, "time.step": 0.003}),
    "cerjan": ("sponge", 2, {"boundary.sponge": "cerjan"}),
}


@pytest.mark.parametrize("keys", CASES.values(), ids=list(CASES))
def test_the_derivatives_are_exact(keys):
    variable = BOTH if "density" in keys[2] else "speed"
    assert_exact(habc.Operator(rough("fd", *keys), variable=variable))


def test_they_pass_through_averages_that_are_computed_again(monkeypatch):
    monkeypatch.setattr("habc.model.averaging._MOST_SLABS_REMEMBERED", 1)
    monkeypatch.setattr("habc.model.averaging._POINTS_AT_ONCE", 4000)
    changes = DENSITY | {"solver.averaging": "band-limited", "boundary.extension": "circular"}
    assert_exact(habc.Operator(rough("fd", "sponge", 2, changes, samples=10), variable=BOTH))


def test_a_uniform_change_of_speed_has_the_closed_form():
    """In 1-D the field is c/2 times the wavelet's integral, at t − x/c."""
    case = habc.Case(
        medium={"speed": {"values": np.full(5, 1500.0), "spacing": 200}},
        sources={"positions": [[100]], "frequency": 8},
        receivers={"positions": [[800]]},
        time={"duration": 1.0},
        solver={"method": "fd", "spacing": 10},
        boundary={"kind": "matched", "cells": 6},
    )
    operator, result = habc.Operator(case), habc.run(case)
    pulse = Wavelet(8, 1.5 / 8).at(result.time - 700 / 1500)
    scale = np.abs(result.traces).max() / np.abs(np.cumsum(pulse) * result.time[1]).max()
    expected = (result.traces[:, 0] + scale * pulse * 700 / 1500) / 1500
    assert misfit(operator.born(operator.speed, np.ones(5))[:, 0], expected) < 0.01


def test_checkpoints_threads_and_the_band_change_nothing(monkeypatch):
    case = rough("fd", "matched", 2, {"time.step": 0.001})
    operator = habc.Operator(case)
    speed = operator.speed
    data = np.random.default_rng(0).standard_normal(operator.forward(speed).shape)
    image, change = operator.adjoint(speed, data), operator.born(speed, speed)
    assert np.array_equal(habc.Operator(case, memory=1e-4).adjoint(speed, data), image)
    with pytest.raises(habc.InputError, match=r"^memory: .*Give at least"):
        habc.Operator(case, memory=1e-5).adjoint(speed, data)

    single = habc.Operator(case.replace({"solver.precision": "single"}), memory=1e-4)
    assert misfit(single.adjoint(speed, data), image) < 1e-4

    monkeypatch.setattr("habc.fd.linearised._FEWEST_NODES_FOR_A_THREAD", 0)
    monkeypatch.setattr("habc.fd.linearised.free_cores", lambda _: 2)
    threaded = habc.Operator(case)
    assert misfit(threaded.adjoint(speed, data), image) < 1e-14
    assert np.array_equal(threaded.born(speed, speed), change)


def test_only_a_smooth_signal_is_kept_at_fewer_steps():
    times = 1e-3 * np.arange(2000)[:, None]
    assert Band.of(Wavelet(10, 0.15).at(times)).stride >= 8
    assert Band.of(Wavelet(10, 0.05).at(times)).stride == 1


@pytest.mark.parametrize("memory", [1000, 999, 100, 30, 15])
def test_frames_come_in_reverse_within_the_memory_and_the_fewest_sweeps(memory):
    count, state = 1000, 2
    marched, held, reversed_frames = np.zeros(count), (), []
    for checkpoints, frames in stretches(count, memory, 1, state):
        held = held[:-1]
        assert checkpoints[: len(held)] == held and (0, *checkpoints)[-1] == frames.start
        assert state * len(checkpoints) + len(frames) <= memory
        marched[(0, *held)[-1] : frames.stop] += 1
        held, reversed_frames = checkpoints, [*reversed_frames, *frames[::-1]]
    assert reversed_frames == list(range(count))[::-1]
    assert marched.max() == 1 + sum(row[0] < count for row in capacities(memory, 1, state))


@pytest.mark.parametrize(
    ("kind", "changes", "key"),
    [
        ("supergrid", {}, "boundary.kind"),
        ("sommerfeld", {"solver.time_order": 4}, "solver.time_order"),
        ("higdon", {"solver.precision": "single"}, "solver.precision"),
        ("pml", {"medium.quality": 40}, "medium.quality"),
    ],
)
def test_what_would_not_be_exact_is_refused(kind, changes, key):
    operator = habc.Operator(rough("fd", kind, 1, changes))
    with pytest.raises(habc.InputError, match=f"^{key}: there is no exact derivative"):
        operator.born(operator.speed, operator.speed)
