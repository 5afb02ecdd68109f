"""The errors that elastic runs state for what their grid only averages."""

import re

import numpy as np
import pytest

import habc
from benchmarks.elastic_beds import ROCK, SOIL
from benchmarks.elastic_forms import VACUUM, WATER
from habc.accuracy.budget import expectation
from habc.fd.dispersion import dispersion
from habc.plan import prepare
from tests.accuracy import random_solids as solids
from tests.accuracy.random_models import slab

WEDGE = {"polygon": [[0, 0], [700, 0], [700, 25], [0, 12]]} | SOIL


def with_regions(*regions, depth=None, **keys):
    case = solids.random_case(lambda _: (ROCK | {"regions": [*regions]}, {}, depth), 1)
    return case.replace({"solver.spacing": 8, "domain.top": "neumann"} | keys)


def stated(case, key):
    problem = prepare(case)
    return expectation(problem, dispersion(problem)).get(key, 0)


def test_waves_along_a_wedge_of_soil():
    error, table = solids.error(with_regions(WEDGE, depth=np.zeros_like), 2.5)
    assert 0.03 < error < 1.5 * table["from_guided_waves"] < 8 * error


def test_they_count_only_near_the_jump_and_not_on_a_weld():
    deep = with_regions(WEDGE, depth=lambda x: 0 * x + 300)
    flat = with_regions({"box": [[0, 0], [700, 18]]} | SOIL, depth=np.zeros_like)
    assert stated(deep, "from_guided_waves") < 0.002 > stated(flat, "from_guided_waves")
    assert stated(flat, "from_kinks") == 0


def test_an_explosion_on_a_dipping_jump_is_warned_of():
    keys = {"sources.kind": "explosive", "sources.direction": None}
    case = with_regions(WEDGE, **keys, **{"sources.positions": [[350, 18]]})
    with pytest.warns(habc.HabcWarning, match="the source at .* lies by a jump"):
        habc.size(case)


def test_an_explosion_on_the_ground_takes_its_strain_from_the_soil_alone():
    error, table = solids.error(solids.random_case(solids.wedge_of_soil, 2008), 2.2)
    assert error < table["expected_error"] < 0.15


def test_one_under_the_only_node_of_its_bed_is_stated():
    skin, keys = {"box": [[0, 0], [700, 1.5]]} | SOIL, {"sources.kind": "explosive"}
    on, under = (
        with_regions(skin, **keys, **{"sources.direction": None, "sources.positions": [[350, z]]})
        for z in (0, 1.2)
    )
    assert stated(on, "from_kinks") < 0.01 and stated(under, "from_kinks") > 0.1


def test_an_explosion_in_rough_rock():
    error, table = solids.error(solids.random_case(solids.rough_rock, 0), 2.2)
    assert table["from_spacing"] < error < 1.5 * table["expected_error"] < 5 * error


@pytest.mark.parametrize("filling", [WATER, VACUUM], ids=["water", "vacuum"])
def test_an_open_crack_with_no_points_of_its_own_is_warned_of_and_the_advice_mends_it(filling):
    case = with_regions({"polygon": slab(solids.SIZE / 2, 300, 6, 0.4)} | filling)
    with pytest.warns(habc.HabcWarning) as caught:
        habc.size(case)
    (message,) = (str(each.message) for each in caught if "only 6 m thick" in str(each.message))
    advised = float(re.search(r"use a spacing of ([\d.]+) m", message)[1])
    assert stated(case, "from_thin_bodies") > 0.5
    assert stated(case.replace({"solver.spacing": advised}), "from_thin_bodies") < 0.03


def test_a_flat_layer_of_water_counts_until_it_has_two_cells():
    thin, thick = (with_regions({"box": [[0, 203], [700, z]]} | WATER) for z in (211, 219))
    assert stated(thin, "from_thin_bodies") > 0.5 and stated(thick, "from_thin_bodies") == 0


def test_a_tunnel_has_corners_if_it_is_not_round():
    circle = 60 * np.exp(2j * np.pi * np.arange(24) / 24) + 350 + 240j
    round_one = with_regions({"polygon": np.c_[circle.real, circle.imag].tolist()} | VACUUM)
    square = {"box": [[290, 180], [410, 300]]}
    assert stated(with_regions(square | VACUUM), "from_corners") > 0.02
    assert (
        stated(round_one, "from_corners")
        == 0
        == stated(with_regions(square | SOIL), "from_corners")
    )
