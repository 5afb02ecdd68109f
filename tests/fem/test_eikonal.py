import numpy as np
import pytest

import habc
from habc.plan import plan


def viscous(request, name, changes):
    path = request.config.rootpath / "cases" / f"{name}.toml"
    layer = plan(habc.load(path, {"boundary.eikonal": "viscous", **changes})).boundary
    return {point.side: point for point in layer.critical_points}


def test_blocks_has_the_authors_arrivals(request):
    points = viscous(request, "blocks", {"solver.spacing": 18.75})
    assert points["left"].arrival_time == pytest.approx(0.5876, rel=0.03)
    assert points["bottom"].arrival_time == pytest.approx(0.7726, rel=0.03)
    assert points["left"].position == pytest.approx((0, 506.25), abs=40)
    assert points["bottom"].position == pytest.approx((1556.25, 2400), abs=40)


@pytest.mark.parametrize("spacing", [18.75, 12.5, 10])
def test_the_two_speed_square_on_and_between_nodes(request, spacing):
    left = viscous(request, "square", {"solver.spacing": spacing})["left"]
    assert left.arrival_time == pytest.approx(0.085, rel=0.03)


def test_marmousi(request, data, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    points = viscous(request, "marmousi", {})
    assert points["bottom"].arrival_time == pytest.approx(1.0392, rel=0.03)
    assert points["right"].arrival_time == pytest.approx(1.1227, rel=0.03)
    assert points["bottom"].position == pytest.approx((5662.5, 3000), abs=40)
    assert points["right"].position == pytest.approx((9200, 1312.5), abs=40)


def test_a_bar_matches_the_closed_form(request):
    # φ' = (1 − exp((x − L)/μ))/c, so the free end is early by μ/c.
    time = viscous(request, "bar", {})["right"].arrival_time
    assert time == pytest.approx((1200 - np.sqrt(2) * 15) / 1500, rel=1e-5)


def test_a_cube_is_late_by_a_few_cells_at_most():
    case = habc.Case(
        domain={"size": [600, 500, 400]},
        medium={"speed": 2000},
        sources={"positions": [[250, 250, 100]], "frequency": 8},
        receivers={"positions": [[0, 0, 0]]},
        time={"duration": 1},
        solver={"spacing": 25},
        boundary={"eikonal": "viscous"},
    )
    points = plan(case).boundary.critical_points
    assert (points[0].side, points[-1].side) == ("top", "right")
    assert 350 < 2000 * points[-1].arrival_time < 350 + 10 * 25
