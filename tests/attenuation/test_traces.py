"""`medium.quality` in time, against the closed form and against `helmholtz`."""

import numpy as np
import pytest
from scipy.special import hankel1

from tests.attenuation.setups import DIVERGENCE, ELASTIC, EXPLICIT, FEM, nearly, traces
from tests.closed_forms import misfit, ricker
from tests.fd.setups import DELAY, FREQUENCY, SPEED


def synthesised(times, response, quality, reference=1):
    """The trace whose spectrum is the wavelet's times `response(ω, c₀/c)`, for e^(−iωt)."""
    count, step = 8 * len(times), times[1]
    omegas = 2 * np.pi * np.fft.rfftfreq(count, step)[1:]
    ratios = 1 - np.log(omegas / (2 * np.pi * reference)) / (np.pi * quality) + 0.5j / quality
    wavelet = np.fft.rfft(ricker(step * np.arange(count), FREQUENCY, DELAY))[1:]
    spectrum = np.r_[0, wavelet * response(omegas, ratios).conj()]
    return np.fft.irfft(spectrum, count)[: len(times)]


def green(dimension, wavenumber, distance):
    phase = np.exp(1j * wavenumber * distance)
    if dimension == 2:
        return 0.25j * hankel1(0, wavenumber * distance)
    return 0.5j * phase / wavenumber if dimension == 1 else phase / (4 * np.pi * distance)


def scalar_misfit(dimension, distance=1000, quality=20, reference=1, **changes):
    size, source = [distance + 100, 120, 120][:dimension], [50, 55, 65][:dimension]
    times, values = traces(
        size,
        medium__quality=quality,
        medium__quality_frequency=reference,
        sources__positions=[source],
        receivers__positions=[[50 + distance, *source[1:]]],
        time__duration=1.1 * distance / SPEED + 0.4,
        **{"boundary__kind": "matched", "solver__spacing": None} | changes,
    )
    is_divergence = changes.get("medium__equation") == "divergence"

    def response(omegas, ratios):
        field = green(dimension, omegas * ratios / SPEED, distance)
        return field * (ratios / SPEED) ** 2 if is_divergence else field

    return misfit(values[:, 0], synthesised(times, response, quality, reference))


@pytest.mark.parametrize("quality", [20, 100])
@pytest.mark.parametrize(("method", "dimension"), [("fd", 1), ("fd", 2), ("fem", 1)])
def test_default_traces_at_ten_wavelengths_are_the_closed_form(dimension, method, quality):
    assert scalar_misfit(dimension, quality=quality, solver__method=method) < 0.02


@pytest.mark.parametrize(
    "keys",
    [
        {"solver__time_order": 4, "reference": 300},
        DIVERGENCE,
        DIVERGENCE | nearly(1) | {"solver__time_order": 4},
        FEM | DIVERGENCE,
        EXPLICIT | {"boundary__kind": "pml"},
    ],
    ids=["order-4", "divergence", "in-stress", "newmark", "explicit"],
)
def test_a_better_accuracy_is_met(keys):
    assert scalar_misfit(1, solver__accuracy=1e-3, **keys) < 1e-3


@pytest.mark.parametrize("keys", [{}, nearly(2)], ids=["in-mass", "in-stress"])
def test_an_explosion_in_a_solid_has_the_pressure_of_the_closed_form(keys):
    times, values = traces(
        [500, 160],
        **ELASTIC | keys,
        sources__positions=[[50, 80]],
        receivers__positions=[[450, 80]],
        receivers__quantity="pressure",
        time__duration=0.8,
    )

    def response(omegas, ratios):
        bulk, wavenumbers = 1 - 4 / 3 * 0.6**2, omegas * ratios / SPEED
        return -bulk * wavenumbers**2 * green(2, wavenumbers, 400)

    assert misfit(values[:, 0], synthesised(times, response, 20)) < 0.02


def test_a_cube_has_the_closed_form():
    keys = {"solver__spacing": 12, "boundary__cells": 4, "solver__order": 8}
    assert scalar_misfit(3, distance=200, **keys) < 0.02


@pytest.mark.parametrize("equation", ["acoustic", "divergence"])
def test_beds_give_what_helmholtz_does(equation):
    """Only Q changes at the first contact, so its echo tells the two equations apart."""
    beds = [
        {"box": [[403], [611]], "quality": 8},
        {"box": [[611], [1100]], "quality": 100, "speed": 1400, "density": 2},
    ]
    keys = {
        "medium__equation": equation,
        "medium__regions": beds,
        "sources__positions": [[50]],
        "receivers__positions": [[250], [1050]],
        "time__duration": 1.4,
        "time__step": 0.0016,
        "solver__time_correction": True,
        "solver__accuracy": 0.004,
        "solver__spacing": None,
    }
    exact = traces([1100], **keys, solver__method="helmholtz")[1]
    for method in ("fd", "fem"):
        times, values = traces([1100], **keys, solver__method=method)
        assert misfit(values[:, 1], exact[:, 1]) < 0.004
        assert misfit(values[times > 0.55, 0], exact[times > 0.55, 0]) < 0.02
