"""Public models, against the values that were read from them by other means."""

import numpy as np
import pytest

import habc
from tests.model.saving import read

MARINE = {"shape": [500, 174], "spacing": 20}
SMALL = ({"spacing": [10, 10], "unit": "km/s"}, (25, 50), (1200, 5240.49), None)
MODELS = {
    "marmvz.bin": ({"shape": [737, 240], "spacing": 12.5}, (737, 240), (1500, 5500), 2855.414),
    "marmousi.mat": ({"axes": "zx", "spacing": 12}, (767, 251), (1500, 5500), 2859.405),
    "vp_marmousi_bi": (
        {"shape": [1601, 401], "spacing": 7.5, "unit": "km/s"},
        (1601, 401),
        (1028, 4700),
        2667.926,
    ),
    "marmousi_II_marine.vp": (MARINE, (500, 174), (1500, 4766.6), None),
    "SEGmodel2Dsalt.dat": (
        {"axes": "zx", "spacing": [13500 / 255, 4200 / 127]},
        (256, 128),
        (1500, 4480),
        None,
    ),
    "Model1.hdf5": ({"axes": "zx", "flip": "z", "spacing": 10}, (351, 226), (1486, 4560), None),
    "avenir3d.bin": (
        {"shape": [21, 21, 41], "axes": "yxz", "byte_order": "big", "spacing": 10},
        (21, 21, 41),
        (766.7, 2561.3),
        None,
    ),
    **{f"segy/small{name}": SMALL for name in (".sgy", "-lsb.sgy", ".su", "-lsb.su")},
}


def run(medium, extent):
    """A short run on a coarse grid, at a frequency that it resolves."""
    spacing, middle = min(extent) / 12, np.divide(extent, 2)
    frequency = 100 / spacing
    case = habc.Case(
        medium=medium,
        sources={"positions": [middle], "frequency": frequency},
        receivers={"positions": [0.8 * middle]},
        time={"duration": 2.5 / frequency},
        solver={"method": "fd", "spacing": spacing},
        boundary={"kind": "pml", "cells": 4},
    )
    traces = habc.run(case).traces
    assert np.isfinite(traces).all() and traces.any()


@pytest.mark.parametrize("name", MODELS)
def test_a_real_model_loads_without_doubts_and_runs(data, recwarn, name):
    keys, shape, limits, mean = MODELS[name]
    grid = read(speed := keys | {"file": data / name})
    assert not recwarn.list
    assert grid.values.shape == shape
    assert grid.limits == pytest.approx(limits, abs=0.05)
    assert mean is None or grid.values.mean() == pytest.approx(mean, abs=1e-3)
    if name == "marmvz.bin":
        assert grid.values[368, 120] == pytest.approx(3441.2422)
    if name == "Model1.hdf5":
        assert (grid.values[:, 0] == 1486).all()
    if name.startswith("segy"):
        assert grid.values[10, 30] == pytest.approx(3200.299)
    run({"speed": speed}, grid.extent)


def test_marmousi_ii_runs_as_an_elastic_medium(data):
    suffixes = {"speed": "vp", "shear_speed": "vs", "density": "rho"}
    medium = {k: MARINE | {"file": data / f"marmousi_II_marine.{s}"} for k, s in suffixes.items()}
    assert read(medium["shear_speed"], name="shear_speed").limits == pytest.approx(
        (0, 2752), abs=0.5
    )
    assert read(medium["density"], name="density").limits == pytest.approx((1010, 2627), abs=0.5)
    run(medium | {"equation": "elastic"}, (9980, 3460))


def test_avenir_is_a_model_of_s_speeds(data):
    grid = read({"file": data / "avenir.segy", "spacing": 10}, name="shear_speed")
    assert grid.values.shape == (1068, 776)
    assert grid.limits == pytest.approx((0, 3672.6), abs=0.05)


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("avenir.segy", {}, r"is 0 at sample \[0, 0\].*26 %.*0 in the water"),
        ("segy/f3.sgy", {}, "cannot be negative.*seismic image"),
        ("marmvz.bin", {}, r"suggest \[737, 240\]"),
        ("marmvz.bin", {"shape": [736, 240]}, r"needs 176640\. With 240 .* is \[737, 240\]"),
        ("vp_marmousi_bi", {"shape": [1601, 401]}, 'no unit. Give unit = "km/s"'),
        ("avenir3d.bin", {"shape": [21, 21, 41]}, 'byte_order = "big"'),
        ("marmousi.mat", {"spacing": 12}, 'Give axes = "zx"'),
        ("Model1.hdf5", {"axes": "zx"}, "does not state its spacing"),
    ],
)
def test_a_real_file_is_refused_with_the_cause(data, name, keys, cause):
    with pytest.raises(habc.InputError, match=cause):
        read(keys | {"file": data / name})


@pytest.mark.parametrize(
    ("name", "keys", "doubt"),
    [
        ("Model1.hdf5", {"axes": "zx"}, 'flip = "z"'),
        ("marmvz.bin", {"shape": [240, 737]}, "repeat every 240"),
    ],
)
def test_a_real_file_read_the_wrong_way_is_doubted(data, name, keys, doubt):
    with pytest.warns(habc.HabcWarning, match=doubt):
        read(keys | {"file": data / name, "spacing": 10})
