"""The transforms on oscillators, each of which stands for one mode of any discrete medium."""

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.signal import lfilter

from habc.accuracy.time_schemes import BACKWARD, CENTRAL, FOURTH_ORDER, NEWMARK
from habc.accuracy.transforms import Transforms
from tests.closed_forms import ricker

STEP = 0.05
OMEGAS = 2 * np.pi * np.array([0.3, 1, 2, 2.8, 5])
SCHEMES = {"central": CENTRAL, "fourth": FOURTH_ORDER, "newmark": NEWMARK}
WAVELETS = {
    "pulse": lambda t: ricker(t, 1, 1.5),
    "with a mean": lambda t: np.exp(-(((t - 2) / 0.4) ** 2)),
    "endless sweep": lambda t: np.sin(2 * np.pi * (t / 2 + t**2 / 150)) * -np.expm1(-(t**4) / 81),
}


def marched(name, force, omega):
    square = (omega * STEP) ** 2
    right, left = {
        "central": ([0, 1, 0], [1, square - 2, 1]),
        "fourth": (np.array([1, 10 - square, 1]) / 12, [1, square - square**2 / 12 - 2, 1]),
        "newmark": ([0.25, 0.5, 0.25], [1 + square / 4, square / 2 - 2, 1 + square / 4]),
    }[name]
    return STEP**2 * lfilter(right, left, force)


def duhamel(wavelet, omega, steps):
    time = STEP / 20 * np.arange(20 * steps + 1)
    cosine, sine = (
        cumulative_simpson(wavelet(time) * wave(omega * time), x=time, initial=0)
        for wave in (np.cos, np.sin)
    )
    return ((np.sin(omega * time) * cosine - np.cos(omega * time) * sine) / omega)[::20]


@pytest.mark.parametrize("steps", [90, 1500])
@pytest.mark.parametrize("wavelet", WAVELETS.values(), ids=WAVELETS)
@pytest.mark.parametrize(
    ("name", "bound"), [("central", 1e-6), ("fourth", 3e-4), ("newmark", 2e-3)]
)
def test_they_give_the_solution_in_continuous_time_up_to_the_last_sample(
    name, bound, wavelet, steps
):
    transforms = Transforms(SCHEMES[name], STEP, steps, highest=2 * np.pi * 3.1)
    force = transforms.source(wavelet)
    raw = np.stack([marched(name, force, omega) for omega in OMEGAS], axis=1)
    expected = np.stack([duhamel(wavelet, omega, steps) for omega in OMEGAS], axis=1)
    error = transforms.traces(raw[None])[0] - expected
    assert np.abs(error).max() < bound * np.abs(expected).max()


def test_shots_points_and_components_stay_apart():
    transforms = Transforms(CENTRAL, STEP, 4000, highest=10)
    raw = np.random.default_rng(0).normal(size=(2, transforms.marched_steps + 1, 40, 2))
    whole = transforms.traces(raw)
    assert np.allclose(whole[1, :, 37, 1], transforms.traces(raw[1:, :, 37, 1])[0], atol=1e-13)


def test_central_differences_run_hardly_any_longer():
    assert 10_000 < Transforms(CENTRAL, STEP, 10_000, highest=20).marched_steps < 10_100


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_the_two_maps_are_inverse(scheme):
    turns = np.linspace(0, 2, 21)
    assert np.allclose(scheme.discrete(scheme.true(turns)), turns, atol=1e-12)


def test_the_backward_scheme_damps_by_half_the_square_of_the_turn():
    assert BACKWARD.discrete(np.array(0.01)).imag == pytest.approx(-(0.01**2) / 2, rel=1e-3)
