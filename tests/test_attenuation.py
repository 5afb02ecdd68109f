"""`medium.quality` in time, against the closed form, `helmholtz`, and padded runs."""

import numpy as np
import pytest
from scipy.special import hankel1

import habc
from habc.case.case import with_changes
from habc.plan import plan
from habc.verification.trial import trial
from tests.closed_forms import misfit, ricker

SPEED, FREQUENCY, DELAY = 1000, 10, 0.15


def case(size, **changes):
    keys = {
        "domain.size": size,
        "medium.speed": SPEED,
        "medium.quality": 20,
        "sources.positions": [[0.43 * length for length in size]],
        "sources.frequency": FREQUENCY,
        "receivers.positions": [[0.71 * length for length in size]],
        "time.duration": 0.6,
        "solver.method": "fd",
        "solver.threads": 1,
        "boundary.kind": "pml",
    }
    keys |= {key.replace("__", "."): value for key, value in changes.items()}
    return habc.Case.from_tables(with_changes({}, keys))


def solve(size, verify=False, **changes):
    return trial(plan(case(size, **changes)), verify=verify)


def traces(size, **changes):
    done = solve(size, **changes)
    return done.plan.problem.times, done.solution.values[0]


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
        **{"boundary__kind": "matched"} | changes,
    )
    is_divergence = changes.get("medium__equation") == "divergence"

    def response(omegas, ratios):
        field = green(dimension, omegas * ratios / SPEED, distance)
        return field * (ratios / SPEED) ** 2 if is_divergence else field

    return misfit(values[:, 0], synthesised(times, response, quality, reference))


def nearly(dimension, quality=20):
    """A Q that varies by next to nothing, so that it takes the memories of the stresses."""
    corner = [[0] * dimension, [1] * dimension]
    return {"medium__regions": [{"box": corner, "quality": quality * (1 + 1e-6)}]}


DIVERGENCE, FEM = {"medium__equation": "divergence"}, {"solver__method": "fem"}
ELASTIC = {"medium__equation": "elastic", "medium__shear_speed": 600}


@pytest.mark.parametrize("quality", [20, 100])
@pytest.mark.parametrize("method", ["fd", "fem"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_default_traces_at_ten_wavelengths_are_the_closed_form(dimension, method, quality):
    assert scalar_misfit(dimension, quality=quality, solver__method=method) < 0.02


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"solver__time_order": 4, "reference": 300},
        DIVERGENCE,
        DIVERGENCE | nearly(1) | {"solver__time_order": 4},
        FEM | DIVERGENCE,
        FEM | {"solver__scheme": "explicit", "boundary__kind": "pml"},
    ],
    ids=["fd", "order-4", "divergence", "in-stress", "newmark", "explicit"],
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
