"""What the defaults choose is as accurate as they say, in uniform media and across beds."""

import numpy as np
import pytest

import habc
from habc.fem.dispersion import bloch
from habc.plan import plan
from tests.closed_forms import free_field, misfit
from tests.fem.helpers import small_case, started, traces

SPEED, DENSITY, FREQUENCY = 3000, 2400, 20
WAVELENGTH = SPEED / FREQUENCY


def far_misfit(dimension, wavelengths, **solver):
    """Along a strip, with neither end on a node."""
    source = WAVELENGTH * np.array([0.53, 0.41, 0.62][:dimension])
    receiver = WAVELENGTH * np.array([0.53 + wavelengths, 0.58, 0.37][:dimension])
    case = habc.Case(
        domain={"size": [(wavelengths + 1) * WAVELENGTH, *[WAVELENGTH] * (dimension - 1)]},
        medium={"speed": SPEED, "density": 1},
        sources={"positions": [source.tolist()], "frequency": FREQUENCY},
        receivers={"positions": [receiver.tolist()]},
        time={"duration": (wavelengths + 3) / FREQUENCY},
        solver=solver,
        boundary={"kind": "matched"},
    )
    distance, times = np.linalg.norm(receiver - source), plan(case).problem.times
    expected = free_field(dimension, distance, times, SPEED, FREQUENCY, 1.5 / FREQUENCY)
    return misfit(traces(case)[:, 0], expected)


@pytest.mark.parametrize("accuracy", [0.03, 0.005])
@pytest.mark.parametrize("scheme", ["newmark", "explicit"])
@pytest.mark.parametrize(("dimension", "wavelengths"), [(1, 100), (2, 10)])
def test_far_traces_are_within_the_accuracy(dimension, wavelengths, scheme, accuracy):
    assert far_misfit(dimension, wavelengths, scheme=scheme, accuracy=accuracy) < accuracy


def test_blochs_waves_have_the_known_dispersion():
    """Linear elements in closed form, and the leading terms of Ainsworth and Wajid's otherwise."""
    turns = np.array([0.3, 0.6])
    assert bloch(1, 1).lag(turns)[0] == pytest.approx(turns / 2 / np.sin(turns / 2) - 1, rel=0.01)
    assert bloch(1, 1, False).lag(turns)[0] == pytest.approx(-(turns**2) / 24, rel=0.03)
    assert bloch(1, 2).lag(turns)[0] == pytest.approx(turns**4 / 2880, rel=0.03)
    assert bloch(3, 1).largest_eigenvalue == pytest.approx(12)


def slab_echo(times, speed, density, thickness, path, offset=None):
    """Of a Ricker source, with all the bed's multiples. `path` is down to the bed and back.

    With an `offset` along the bed it is a sum of plane waves in 2-D, and without it one in 1-D.
    """
    count, step = 4 * len(times), times[1]
    late, rate = step * np.arange(count), 12 / (step * count)
    phase = (np.pi * (FREQUENCY * late - 1.5)) ** 2
    s = 2j * np.pi * np.fft.rfftfreq(count, step)[:, None] + rate
    along, weights = np.zeros(1), np.ones(1)
    if offset is not None:
        along = np.linspace(-0.2, 0.2, 401)
        weights = np.cos(along * offset) * (along[1] - along[0]) / (2 * np.pi)
    outer, inner = (np.sqrt((s / c) ** 2 + along**2) for c in (SPEED, speed))
    jump = (outer / DENSITY - inner / density) / (outer / DENSITY + inner / density)
    inside = np.exp(-2 * inner * thickness)
    gain = DENSITY / (2 * outer) * jump * (1 - inside) / (1 - jump**2 * inside)
    spectrum = np.fft.rfft((1 - 2 * phase) * np.exp(-phase - rate * late))
    echo = np.fft.irfft(spectrum * (gain * np.exp(-outer * path) @ weights), count)
    return (echo * np.exp(rate * late))[: len(times)]


def with_bed(regions, size, **tables):
    return habc.Case(
        medium={"speed": SPEED, "density": DENSITY, "regions": regions},
        boundary={"kind": "matched"},
        **{"domain": {"size": size}, **tables},
    )


def scattered(case):
    """The traces less those of the same mesh without its regions."""
    case = plan(case).written_into(case)
    return traces(case) - traces(case.replace({"medium.regions": []}))


@pytest.mark.parametrize("top", np.linspace(500, 530, 7))
@pytest.mark.parametrize(("speed", "density", "thickness"), [(2000, 1400, 3), (5900, 7800, 1)])
def test_a_thin_bed_echoes_as_it_should_wherever_it_lies(speed, density, thickness, top):
    case = with_bed(
        [{"box": [[top], [top + thickness]], "speed": speed, "density": density}],
        [1000],
        sources={"positions": [[100]], "frequency": FREQUENCY},
        receivers={"positions": [[200]]},
        time={"duration": 0.45},
    )
    expected = slab_echo(plan(case).problem.times, speed, density, thickness, 2 * top - 300)
    assert misfit(scattered(case)[:, 0], expected) < 0.05


def dipping_echoes(speed, density, thickness, dip=0.27, **solver):
    """As run and as they should be, until the bed's bends at the sides can be heard."""
    along, normal = np.array([[np.cos(dip), np.sin(dip)], [-np.sin(dip), np.cos(dip)]])
    middle, source = np.array([350, 203]), np.array([380, 70])
    receivers = np.array([[300, 40], [410, 30], [480, 120]])
    corners = middle + np.array([[-500, 0], [500, 0], [500, thickness], [-500, thickness]]) @ [
        along,
        normal,
    ]
    case = with_bed(
        [{"polygon": corners.tolist(), "speed": speed, "density": density}],
        [750, 350],
        sources={"positions": [source.tolist()], "frequency": FREQUENCY},
        receivers={"positions": receivers.tolist()},
        time={"duration": 0.24},
        solver=solver,
    )
    paths, offsets = (2 * middle - source - receivers) @ normal, (receivers - source) @ along
    times = plan(case).problem.times
    expected = [
        slab_echo(times, speed, density, thickness, *each)
        for each in zip(paths, offsets, strict=True)
    ]
    return scattered(case), np.transpose(expected)


@pytest.mark.parametrize("bed", [(2000, 1400, 3), (5900, 7800, 1)])
def test_so_does_a_thin_dipping_bed(bed):
    echoes, expected = dipping_echoes(*bed)
    assert np.abs(echoes).max(axis=0) == pytest.approx(np.abs(expected).max(axis=0), rel=0.1)
    assert misfit(echoes, expected) < 0.1


@pytest.mark.parametrize(("dimension", "order"), [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_the_mass_holds_all_of_a_bed_that_leaves_through_the_sides(dimension, order):
    """It is 2 m thick and four times as heavy, and goes on flat through a layer 200 m thick."""
    bed = {"polygon": [[-50, 60], [700, 171], [700, 173], [-50, 62]], "speed": 500}
    lumps = [
        started(
            small_case(
                dimension,
                medium={"speed": 1000, "density": 1, "regions": regions},
                solver={"order": order, "spacing": 100, "scheme": "explicit"},
                boundary__cells=2,
            )
        )[1].mass.sum()
        for regions in ([bed], [])
    ]
    area = {2: 1000, 3: 700 * 600}[dimension]
    assert lumps[0] - lumps[1] == pytest.approx(3e-6 * 2 * area, rel=1e-9)


@pytest.mark.parametrize("order", [1, 3])
def test_fine_layers_on_a_grid_act_as_backus_says(tmp_path, order):
    """Waves cross them at the harmonic mean of k, and run along them at the arithmetic one."""
    speeds = np.tile([[1000.0, 2000.0]], (2, 230)).repeat(2, axis=1)
    np.save(tmp_path / "layers.npy", speeds)
    grid = {"file": str(tmp_path / "layers.npy"), "spacing": [400, 0.5], "axes": "xz"}
    case = habc.Case(
        domain={"size": [400, 459], "left": "neumann", "top": "neumann"},
        medium={"equation": "divergence", "speed": grid},
        sources={"positions": [[0, 0]], "frequency": 10},
        receivers={"positions": [[300, 0], [0, 300]]},
        time={"duration": 0.5},
        solver={"order": order, "spacing": 6 if order == 1 else 25},
        boundary={"kind": "matched"},
    )
    # The speed is linear between the samples, so half of each period is a ramp.
    along = ((1e6 + 4e6) / 4 + 7e6 / 3 / 2) ** 0.5
    across = ((1e-6 + 0.25e-6) / 4 + 0.5e-6 / 2) ** -0.5
    times = plan(case).problem.times
    expected = [free_field(2, 300 / speed, times, 1, 10, 0.15) for speed in (along, across)]
    assert misfit(traces(case), 4 * np.transpose(expected) / (along * across)) < 0.1


@pytest.mark.parametrize("kind", ["hybrid", "pml", "matched"])
@pytest.mark.parametrize(("order", "depth"), [(None, 10.3), (1, 10.9), (2, 11.7), (4, 10.01)])
def test_the_chosen_step_is_stable_with_air_over_water(kind, order, depth):
    air = {"polygon": [[0, 0], [40, 0], [40, depth], [0, depth + (order or 0)]], "speed": 343}
    case = small_case(
        domain={"size": [40, 30]},
        medium={"speed": 1500, "density": 1000, "regions": [{**air, "density": 1.2}]},
        sources={"positions": [[20, 20]], "frequency": 40},
        receivers={"positions": [[30, 22]]},
        time={"duration": 0.3},
        solver={"scheme": "explicit", "order": order, "spacing": order and 2.5},
        boundary={"kind": kind, "cells": 4},
    )
    values = np.abs(traces(case))
    assert values[-len(values) // 10 :].max() < 0.1 * values.max()
