import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.accuracy.details import details
from habc.plan import prepare
from habc.report.facts import accuracy_line, accuracy_rows
from tests.accuracy.random_models import SIZE, crack, errors, random_case, slab
from tests.accuracy.setups import DELAY, FREQUENCY, SPEED, far
from tests.closed_forms import free_field, misfit

GRID = {"solver": {"method": "fd", "spacing": 12}}


def with_region(keys=GRID, **region):
    return random_case(lambda _: {"regions": [region]}, 0).replace(keys)


def found(case, key):
    detail = details(prepare(case), 0.02).get(key)
    return detail.error if detail else 0


@pytest.mark.parametrize("method", ["fd", "helmholtz", "fem"])
@pytest.mark.parametrize("place", [300.0, 303.7])
def test_a_receiver_on_a_jump_in_density_is_within_the_stated_error(method, place):
    """With one speed, the trace on the jump is the direct wave times the transmission."""
    below = {"box": [[0, place], [500, 500]], "density": 2900}
    keys = {"domain__size": [500, 500], "medium__density": 1000, "medium__regions": [below]}
    keys |= {"sources__positions": [[250, 120]], "receivers__positions": [[260, place]]}
    result = habc.run(far(2, 2, method, **keys, boundary={"kind": "matched"}))
    direct = free_field(2, np.hypot(10, place - 120), result.time, SPEED, FREQUENCY, DELAY)
    error = misfit(result.traces[:, 0], 1000 * 2 * 2900 / 3900 * direct)
    stated = result.summary["accuracy"]
    assert error < stated["expected_error"] < 0.15
    if method == "fd":
        assert error > max(stated["from_spacing"], stated["expected_error"] / 4)
        assert "much of it from points beside jumps" in accuracy_line(result.summary)
        assert "Points beside jumps give" in accuracy_rows(result.summary)[0][2]


@pytest.mark.parametrize(
    ("angle", "speed", "density"), [(0.8, 2500, 500), (0, 620, 750)], ids=["slanted", "soft"]
)
def test_a_crack_s_error_is_stated(angle, speed, density):
    case = with_region({}, polygon=slab(SIZE / 2, 400, 4, angle), speed=speed, density=density)
    ((error, stated),) = errors(case, ["fd"], 2)
    assert 2 * stated["from_spacing"] < error < 1.5 * stated["expected_error"] < 8 * error


def test_so_is_that_of_a_light_crack_over_two_nodes_thick_beside_the_source():
    case = random_case(crack, 1008).replace({"solver.accuracy": 0.008})
    ((error, stated),) = errors(case, ["fd"], 1.6)
    assert 0.05 < error < 1.5 * stated["expected_error"] < 4 * error
    assert stated["from_spacing"] < 0.008


def test_a_large_error_is_warned_of_and_the_advice_mends_it():
    case = with_region(polygon=slab(SIZE / 2, 400, 5, 0.8), density=400)
    with pytest.warns(habc.HabcWarning, match="only 5 m thick at .* use a spacing of") as caught:
        habc.size(case)
    advised = float(re.search(r"use a spacing of ([\d.]+) m", str(caught[-1].message))[1])
    assert 0.015 < found(case.replace({"solver.spacing": advised}), "from_thin_bodies") < 0.03

    floor = with_region(box=[[0, 300], [900, 600]], density=9000)
    keys = {"sources.positions": [[100, 300]], "solver.spacing": 6, "solver.accuracy": 0.02}
    with pytest.warns(habc.HabcWarning, match="the source at .* move it 12 m from the jump"):
        habc.size(floor.replace(keys))
    keys |= {"sources.positions": [[100, 288]], "receivers.positions": [[700, 312]]}
    assert found(floor.replace(keys), "from_kinks") < 0.002


@pytest.mark.parametrize(
    "region",
    [
        {"polygon": slab(SIZE / 2, 400, 130, 0.8)},
        {"polygon": slab(SIZE / 2, 400, 130, 0.8)[::-1]},
        {"box": [[0, 0], [900, 3]]},
        {"box": [[0, -5], [900, 3]]},
    ],
    ids=["thick", "clockwise", "runs on past a side", "begins outside"],
)
def test_what_is_not_thin_has_no_such_error(region):
    assert found(with_region(**region, speed=700, density=700), "from_thin_bodies") == 0


@given(st.floats(0, np.pi), st.floats(0.5, 12), st.integers(0, 3), st.sampled_from([1, -1]))
def test_a_crack_counts_the_same_however_its_corners_are_listed(angle, width, first, sense):
    corners = slab(SIZE / 2, 400, width, angle)
    listed = (corners[first:] + corners[: first + 1])[::sense]
    with warnings.catch_warnings(action="ignore"):
        one, other = (
            found(with_region(polygon=each, speed=900, density=1000), "from_thin_bodies")
            for each in (corners, listed)
        )
    assert one == pytest.approx(other) and one > 0


def test_a_flat_bed_counts_the_same_as_a_box_a_polygon_and_a_prism():
    inside = {"speed": 800, "density": 1000}
    box = with_region(box=[[200, 298], [700, 302]], **inside)
    polygon = with_region(polygon=slab(np.array([450, 300]), 500, 4, 0), **inside)
    keys = {"domain.size": [900, 240, 600], "sources.positions": [[50, 50, 50]]}
    prism = polygon.replace(keys | {"receivers.positions": [[800, 50, 50]]})
    expected = found(box, "from_thin_bodies")
    assert found(polygon, "from_thin_bodies") == pytest.approx(expected) and expected > 0.01
    # The spectrum of a trace in 3-D lies a little higher.
    assert expected < found(prism, "from_thin_bodies") < 1.4 * expected
