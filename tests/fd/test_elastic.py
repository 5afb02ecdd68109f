import numpy as np
import pytest
from scipy.optimize import brentq

from tests.closed_forms import fitted_order, misfit, ricker
from tests.fd.setups import (
    ANISOTROPIC,
    DELAY,
    ELASTIC,
    FREQUENCY,
    SPEED,
    TRICLINIC,
    largest_difference,
    sides,
    solve,
    traces,
)

SHEAR, DENSITY = 500, 2.0
SOURCE, OFFSET = np.array([14.0, 17, 15]), np.array([41.0, 33, 62])
CUBE = {
    "medium__density": DENSITY,
    "sources__positions": [SOURCE.tolist()],
    "receivers__positions": [(SOURCE + OFFSET).tolist()],
    "time__duration": 0.42,
    "time__step": 0.0015,
    "boundary__cells": 8,
    "solver__precision": "single",
}


def wavelet(time):
    return ricker(time, FREQUENCY, DELAY)


def test_an_explosion_in_3d_matches_the_closed_form():
    time, values = traces([70, 60, 90], **ELASTIC, **CUBE)
    distance = np.linalg.norm(OFFSET)
    late = time - distance / SPEED
    slope = (wavelet(late + 1e-6) - wavelet(late - 1e-6)) / 2e-6
    radial = wavelet(late) / distance**2 + slope / (SPEED * distance)
    expected = np.outer(radial / (4 * np.pi * DENSITY * SPEED**2), OFFSET / distance)
    assert misfit(values[:, 0], expected) < 0.01


def test_a_force_in_3d_matches_stokes_solution():
    """Aki and Richards, Eq. 4.23."""
    force = np.array([1, -2, 2]) / 3
    source = {"sources__kind": "force", "sources__direction": [1, -2, 2]}
    time, values = traces([70, 60, 90], **ELASTIC, **CUBE, **source, solver__spacing=7.5)
    distance = np.linalg.norm(OFFSET)
    radial = OFFSET * (OFFSET @ force) / distance**2
    lags = np.linspace(distance / SPEED, distance / SHEAR, 400)
    near = np.trapezoid(lags * wavelet(time[:, None] - lags), lags, axis=1)
    expected = (
        np.outer(near / distance**3, 3 * radial - force)
        + np.outer(wavelet(time - lags[0]) / (SPEED**2 * distance), radial)
        + np.outer(wavelet(time - lags[-1]) / (SHEAR**2 * distance), force - radial)
    ) / (4 * np.pi * DENSITY)
    assert misfit(values[:, 0], expected) < 0.01


def plane_wave_sum(offset, force, time, period, count):
    """The field of a point force in the triclinic medium, from the Christoffel equation.

    It holds once the source has stopped, and until its periodic images are heard.
    """
    axis = 2 * np.pi * (np.arange(-count, count) + 0.5) / period
    k = np.stack(np.meshgrid(*[axis] * len(offset)), axis=-1).reshape(-1, len(offset))
    k = k[(np.linalg.norm(k, axis=1) < axis[-1]) & (k[:, 0] > 0)]
    shown = [0, 2] if len(offset) == 2 else [0, 1, 2]
    voigt = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])[:, shown]
    tensor = TRICLINIC[voigt[:, :, None, None], voigt]
    squares, shapes = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", tensor, k, k, optimize=True))
    omega, shapes = np.sqrt(squares), shapes[:, shown]
    ratio = omega / (2 * np.pi * FREQUENCY)
    spectrum = 2 * ratio**2 * np.exp(-(ratio**2)) / (np.sqrt(np.pi) * FREQUENCY)
    sizes = 2 * np.cos(k @ offset)[:, None] * (force @ shapes) * spectrum / omega
    modes = (shapes * sizes[:, None]).transpose(0, 2, 1).reshape(-1, len(offset))
    return np.sin(np.outer(time - DELAY, omega)) @ modes / period ** len(offset)


@pytest.mark.parametrize(
    ("size", "offset", "spacing"), [([260, 260], [131, 84], 5), ([200, 165, 165], [90, 52, 47], 8)]
)
def test_21_constants_match_a_sum_of_plane_waves(size, offset, spacing):
    source, force = np.full(len(size), 61.0), np.array([2.0, -1, 2][: len(size)])
    time, values = traces(
        size,
        **ANISOTROPIC,
        sources__positions=[source.tolist()],
        sources__kind="force",
        sources__direction=force.tolist(),
        receivers__positions=[(source + offset).tolist()],
        time__duration=0.42 if len(size) == 3 else 0.55,
        solver__spacing=spacing,
        solver__order=6,
        boundary__kind="higdon",
    )
    late = np.flatnonzero(time > 0.28)[::4]
    period, count = (480, 34) if len(size) == 3 else (800, 70)
    expected = plane_wave_sum(offset, force / np.linalg.norm(force), time[late], period, count)
    assert misfit(values[late, 0], expected) < 0.05


def test_an_isotropic_stiffness_gives_the_isotropic_traces():
    stiffness = 2.5e5 * (np.diag([2.0, 2, 2, 1, 1, 1]) + np.pad(np.full((3, 3), 2), (0, 3)))
    walls = {"domain__top": "neumann", "domain__left": "neumann", "domain__right": "symmetry"}
    keys = {**walls, "domain__bottom": "dirichlet", "time__step": 0.002, "boundary__kind": "higdon"}
    general = ANISOTROPIC | {"medium__stiffness": stiffness.tolist()}
    expected = traces([200, 150], **ELASTIC, **keys)[1]
    assert largest_difference(traces([200, 150], **general, **keys)[1], expected) < 1e-10


def test_a_free_surface_carries_a_rayleigh_wave():
    time, values = traces(
        [900, 150],
        **ELASTIC,
        domain__top="neumann",
        sources__positions=[[50, 0]],
        sources__kind="force",
        receivers__positions=[[550, 0], [850, 0]],
        time__duration=2.1,
        solver__spacing=3,
        solver__order=4,
    )
    ratio = (SHEAR / SPEED) ** 2
    root = brentq(lambda x: (2 - x) ** 2 - 4 * np.sqrt((1 - x) * (1 - ratio * x)), 0.5, 0.99)
    arrivals = DELAY + np.array([500, 800]) / (SHEAR * np.sqrt(root))
    windows = np.exp(-(((time[:, None] - arrivals) / 0.22) ** 8))
    (near_x, near_z), (_, far_z) = np.einsum(
        "t,tr,trc->rc", np.exp(2j * np.pi * FREQUENCY * time), windows, values
    )
    turn = 2 * np.pi * FREQUENCY * 300 / (SHEAR * np.sqrt(root))
    assert abs(np.angle(far_z / near_z * np.exp(-1j * turn))) < 0.005 * turn
    # An S wave, which fades along the surface, overlaps it at the nearer receiver.
    assert abs(far_z / near_z) == pytest.approx(1, abs=0.03)
    ellipticity = 2 * np.sqrt(1 - root) / (2 - root)
    assert abs(near_x / near_z) == pytest.approx(ellipticity, rel=0.03)


def test_a_symmetry_side_is_a_mirror():
    keys = {**ELASTIC, "domain__top": "neumann", "boundary__kind": "sponge", "boundary__cells": 8}
    half = traces(
        [150, 150],
        **keys,
        domain__left="symmetry",
        sources__positions=[[12, 33]],
        receivers__positions=[[0, 90], [7, 0], [101, 72]],
    )[1]
    whole = traces(
        [300, 150],
        **keys,
        sources__positions=[[138, 33], [162, 33]],
        receivers__positions=[[150, 90], [157, 0], [251, 72]],
    )[1]
    assert largest_difference(half, whole) < 1e-10


@pytest.mark.parametrize("medium", [ELASTIC, ANISOTROPIC], ids=["isotropic", "anisotropic"])
@pytest.mark.parametrize("size", [[120, 100], [70, 60, 80]], ids=["2-D", "3-D"])
def test_forces_are_reciprocal_between_any_walls(medium, size):
    walls = sides("neumann", len(size)) | {
        "domain__right": "symmetry",
        "domain__bottom": "dirichlet",
    }
    layer = {"box": [[0] * len(size), [*size[:-1], 33]], "density": 1.7}
    keys = {**medium, **walls, "medium__regions": [layer], "sources__kind": "force"}
    keys |= {"boundary__kind": "sponge"}
    first, second = [0.2 * length for length in size], [*(0.93 * s for s in size[:-1]), 0]

    def heard(source, along, receiver):
        points = {"sources__positions": [source], "receivers__positions": [receiver]}
        direction = np.eye(len(size))[along].tolist()
        return traces(size, **keys, **points, sources__direction=direction)[1][:, 0]

    assert (
        largest_difference(heard(first, 0, second)[:, -1], heard(second, -1, first)[:, 0]) < 1e-10
    )


@pytest.mark.parametrize("depth", [100, 12, 5])
def test_a_fluid_is_the_acoustic_medium(depth):
    """Round an explosion, the displacement is −∇u/(ρc²) for the scalar field u."""
    keys = {"time__step": 0.002, "sources__positions": [[100, depth]], "solver__spacing": 5}
    keys |= {"domain__top": "dirichlet"}
    fluid = keys | ELASTIC | {"medium__shear_speed": 0, "domain__top": "neumann"}
    _, moved = traces([200, 200], **fluid, receivers__positions=[[160, 150]])
    _, scalar = traces([200, 200], **keys, receivers__positions=[[159.9, 150], [160.1, 150]])
    assert misfit(moved[:, 0, 0], -np.diff(scalar)[:, 0] / 0.2 / SPEED**2) < 0.001


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_fitted_order_is_the_nominal_one(order):
    def trace(spacing, order):
        return traces(
            [120, 120],
            **ELASTIC,
            **sides("symmetry", 2),
            sources__positions=[[24, 12]],
            sources__frequency=5,
            sources__kind="force",
            sources__direction=[1, 1],
            receivers__positions=[[96, 72]],
            time__step=0.001,
            solver__spacing=spacing,
            solver__order=order,
        )[1]

    expected, spacings = trace(3, 16), [6, 4, 3]
    errors = [misfit(trace(spacing, order), expected) for spacing in spacings]
    assert fitted_order(spacings, errors) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(
    ("kind", "bound"),
    [("sommerfeld", 0.1), ("higdon", 0.01), ("sponge", 0.01), ("hybrid", 0.01), ("pml", 1e-5)],
)
def test_every_boundary_absorbs_under_a_free_surface(kind, bound):
    # An elastic one-way condition is of first order in time, so its echo depends on the step.
    time = {"duration": 0.9, "step": 0.0022 if kind == "sommerfeld" else None}
    done = solve([300, 200], True, **ELASTIC, domain__top="neumann", boundary__kind=kind, time=time)
    assert done.errors["boundary_integral"] < bound
