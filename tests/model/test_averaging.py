import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.geometry import SIDE_NAMES, Box
from habc.model.averaging import cell_averages
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model
from habc.model.regions import Region

SIZE = 20


def averages(dimension, *regions, speed=1.0, shift=0.0, ends="open", **options):
    """Of the speed, over unit cells that are centred `shift` past the nodes."""
    conditions = {name: ends for pair in SIDE_NAMES[dimension] for name in pair}
    box = Box((0.0,) * dimension, (float(SIZE),) * dimension, conditions)
    model = ExtendedModel(Model("divergence", {"speed": speed}, regions), box)
    centres = [np.arange(shift, SIZE + 0.1)] * dimension
    return cell_averages(
        lambda at: model.at("speed", at), model, centres, [1] * dimension, **options
    )


def bed(top, thickness, speed):
    return Region(box=((0, top), (SIZE, top + thickness)), speed=speed)


def test_a_bed_has_its_harmonic_mean_across_and_its_arithmetic_mean_along():
    across, along = (averages(2, bed(7.1, 0.01, 0.001), harmonic=[axis]) for axis in (1, 0))
    assert across[:, 7] == pytest.approx(1 / (0.99 + 0.01 / 0.001))
    assert along[:, 7] == pytest.approx(0.99 + 0.01 * 0.001)
    assert (np.delete(across, 7, axis=1) == 1).all()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("band_limited", [False, True])
@given(seed=st.integers(0, 999))
def test_a_polygon_keeps_its_area_however_thin(dimension, band_limited, seed):
    random = np.random.default_rng(seed)
    first, second = random.uniform(6, 14, (2, 2))
    corners = np.array(
        [first, second, second + random.normal(size=2) * 10 ** random.uniform(-4, -0.5)]
    )
    area = abs(np.linalg.det(corners[1:] - corners[0])) / 2
    means = averages(
        dimension, Region(polygon=corners.tolist(), speed=3), band_limited=band_limited
    )
    assert (means - 1).sum(axis=(0, -1)) == pytest.approx(2 * area, rel=1e-6, abs=1e-8)


def test_a_dipping_bed_has_its_harmonic_mean_on_the_lines_that_cross_it():
    corners = [(0, 5), (20, 5.4), (20, 5.41), (0, 5.01)]
    means = averages(2, Region(polygon=corners, speed=0.01), harmonic=[1])
    assert means[1:-1, 5] == pytest.approx(1 / (0.99 + 0.01 / 0.01))


def test_a_finer_grid_is_averaged_and_one_as_coarse_is_read():
    values = np.ones(SIZE * 10 + 1)
    values[73] = 11
    assert averages(1, speed=Grid(values, (0.1,)))[6:9] == pytest.approx([1, 2, 1])
    assert np.array_equal(averages(1, speed=Grid(values[3::10], (1.0,)))[:SIZE], values[3::10])


def test_a_node_on_a_closed_side_has_the_mean_of_its_half_cell():
    skin = Region(box=((0,), (0.1,)), speed=6)
    assert averages(1, skin, ends="neumann")[0] == pytest.approx(2)


def test_a_void_anywhere_on_a_line_leaves_it_no_stiffness():
    means = averages(2, bed(7.2, 0.1, 0.0), harmonic=[1])
    assert (means[:, 7] == 0).all() and (means[:, [6, 8]] == 1).all()


@given(st.floats(0, 1), st.sampled_from([0.0, 0.5]))
def test_band_limited_means_scatter_as_the_bed_itself_wherever_it_lies(place, shift):
    region = Region(box=((10 + place,), (10.05 + place,)), speed=2)
    excess = averages(1, region, shift=shift, band_limited=True) - 1
    # Twice the wavenumber of a wave of twelve points: what sends it straight back.
    turn = np.pi / 3
    spectrum = excess @ np.exp(1j * turn * (np.arange(len(excess)) + shift))
    assert spectrum == pytest.approx(0.05 * np.exp(1j * turn * (10.025 + place)), rel=0.004)


@given(st.floats(0, 20), st.floats(-6, 6), st.sampled_from(["open", "neumann"]))
def test_band_limited_means_stay_positive_and_keep_the_total(place, decades, ends):
    region = Region(box=((-1,), (place,)), speed=10**decades)
    plain, sharp = (averages(1, region, shift=0.5, ends=ends, band_limited=b) for b in (0, 1))
    assert (sharp >= 0.699 * plain).all() and sharp.sum() == pytest.approx(plain.sum())
