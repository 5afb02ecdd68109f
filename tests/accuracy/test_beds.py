"""Jumps and thin beds at the default spacing, wherever they lie in their cells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.errors import InputError
from habc.plan import prepare
from tests.accuracy.setups import SPEED, bed, bed_echo, far
from tests.closed_forms import misfit

ROCK, AIR = (SPEED, 2400), (343, 1.2)


def echoes(method, top, thickness, inside, **changes):
    """What came back, and what should have."""
    result = habc.run(bed(method, top, thickness, inside, **changes))
    late = result.time > 0.3
    exact = bed_echo(result.time, 2 * top - 226, thickness, ROCK, inside)
    return result.traces[late, 0], exact[late]


@pytest.mark.parametrize("method", ["fd", "helmholtz"])
@pytest.mark.parametrize(
    ("thickness", "inside"), [(2, (1000, 1400)), (0.5, (2950, 7800)), (1e4, (3000, 2700))]
)
@pytest.mark.parametrize("top", [400, 402.3, 405.9])
def test_an_echo_is_right_in_size_and_in_shape(method, top, thickness, inside):
    found, exact = echoes(method, top, thickness, inside)
    assert misfit(found, exact) < 0.1
    assert np.abs(found).max() == pytest.approx(np.abs(exact).max(), rel=0.06)


@pytest.mark.parametrize("top", [400.2, 400.7, 401.1])
@pytest.mark.parametrize("method", ["fd", "helmholtz"])
def test_no_node_resonates_where_air_meets_rock(method, top):
    assert misfit(*echoes(method, top, 1e4, AIR, solver__spacing=1, solver__order=4)) < 0.03


@pytest.mark.parametrize("method", ["fd", "helmholtz"])
def test_a_bed_of_one_sample_in_a_fine_grid_echoes_as_a_region_does(method):
    speed = np.full(2401, SPEED)
    speed[1613] = 1000
    # Between the samples the speed is linear, so 1/c² has the mean 1/(1500·1000) over two of them.
    like = ((SPEED * 1000) ** 0.5, 2400)
    medium = {"speed": {"values": speed, "spacing": 0.25}, "density": 2400}
    assert misfit(*echoes(method, 403, 0.5, like, medium=medium)) < 0.1


@pytest.mark.parametrize("method", ["fd", "helmholtz"])
def test_a_dipping_bed_echoes_as_on_a_fine_grid(method):
    corners = [[0, 90], [300, 190], [300, 191.5], [0, 91.5]]
    keys = {"domain__size": [300, 200], "receivers__positions": [[150, 30], [200, 40]]}
    keys |= {"sources__positions": [[170, 20]], "time__duration": 0.38, "medium__density": 2400}
    keys |= {"time__step": 8e-4, "solver__time_correction": True}
    keys |= {"medium__regions": [{"polygon": corners, "speed": 1000, "density": 1400}]}

    def echo(case):
        result = habc.run(case)
        return result.traces - habc.run(result.case.replace({"medium.regions": []})).traces

    found = echo(far(2, 1, method, **keys))
    fine = echo(far(2, 1, **keys, solver__spacing=2.5, solver__order=4))
    assert np.abs(found).max(axis=0) == pytest.approx(np.abs(fine).max(axis=0), rel=0.1)
    assert misfit(found, fine) < 0.1


@settings(max_examples=12)
@given(st.integers(0, 9999))
def test_the_chosen_step_is_stable_whatever_the_contrast(seed):
    random = np.random.default_rng(seed)
    decades = random.choice([0, 0.55, 3])
    regions = [
        {
            "box": [corner := random.uniform(0, 90, 2), corner + 10 ** random.uniform(0, 2, 2)],
            "speed": random.uniform(500, 1500),
            "density": 10 ** random.uniform(-decades, decades),
        }
        for _ in range(4)
    ]
    keys = {f"domain__{side}": "neumann" for side in ("left", "right", "top", "bottom")}
    keys |= {"domain__size": [130, 130], "receivers__positions": [[60, 60]], "time__duration": 3}
    keys |= {"solver__spacing": 10, "solver__averaging": "band-limited" if decades < 1 else "cell"}
    traces = np.abs(habc.run(far(2, 1, **keys, medium__regions=regions)).traces)
    assert traces[-len(traces) // 4 :].max() < 20 * traces[: len(traces) // 2].max()


def test_band_limited_means_are_the_default_only_where_they_hold():
    assert prepare(bed("fd", 400, 1, (1000, 1400))).model.band_limited
    assert not prepare(bed("fd", 400, 1, (1000, 1400), solver__spacing=5)).model.band_limited
    assert not prepare(bed("fd", 400, 50, AIR)).model.band_limited
    with pytest.raises(InputError, match=r"solver\.averaging: .*densities"):
        prepare(bed("fd", 400, 50, AIR, solver__averaging="band-limited"))
