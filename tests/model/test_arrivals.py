import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.geometry import SIDE_NAMES, Box
from habc.model.arrivals import Terrain, first_arrivals
from habc.model.grid import Grid
from habc.model.model import Model
from habc.posing import pose


def arrivals(size, speed, sources, contains=None):
    box = Box((0,) * len(size), size, {n: "open" for pair in SIDE_NAMES[len(size)] for n in pair})
    terrain = Terrain(box, Model("acoustic", {"speed": speed}), contains)
    found = first_arrivals(terrain, np.array(sources, dtype=float))
    return {side.name: arrival for side, arrival in zip(box.open_sides, found, strict=True)}


def of_case(request, name):
    problem = pose(habc.load(request.config.rootpath / "cases" / f"{name}.toml"))
    found = first_arrivals(Terrain(problem.box, problem.model), problem.sources)
    return {side.name: one for side, one in zip(problem.box.open_sides, found, strict=True)}


def test_the_two_speed_square(request):
    found = of_case(request, "square")
    assert found["left"].time == pytest.approx(250 / 3000)
    assert found["left"].position.tolist() == [0, 500]
    assert found["right"].time == pytest.approx(250 / 3000 + 500 / 1500, rel=1e-4)


def test_blocks(request):
    found = of_case(request, "blocks")
    assert found["left"].time == pytest.approx(0.5492, rel=1e-3)
    assert found["left"].position.tolist() == [0, 600]
    assert found["bottom"].time == pytest.approx(0.738, rel=0.01)
    assert found["bottom"].position[0] == pytest.approx(1676, abs=25)


def test_marmousi_under_168_sources(request, data, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    found = of_case(request, "marmousi")
    assert (found["bottom"].time, found["right"].time) == pytest.approx((1.015, 1.069), rel=0.01)
    assert found["bottom"].position == pytest.approx([5625, 3000], abs=25)
    assert found["right"].position == pytest.approx([9200, 1225], abs=25)
    assert (found["left"].source, found["right"].source) == (0, 167)


def gradient(size):
    """1500 m/s at the top, and 1.5 m/s more for every metre of depth."""
    values = np.broadcast_to([1500, 1500 + 1.5 * size[-1]], (2,) * len(size))
    return Grid(values.copy(), size)


def to_a_wall(gap, depth):
    """The least time to a vertical plane `gap` away in that gradient, where rays are circles."""
    return np.arcsinh(1.5 * gap / (1500 + 1.5 * depth)) / 1.5


@settings(max_examples=6)
@given(st.floats(0, 2000), st.floats(0, 500))
def test_curved_rays_from_a_source_between_nodes(x, z):
    found = arrivals((2000, 2000), gradient((2000, 2000)), [[x, z]])
    expected = to_a_wall(x, z), to_a_wall(2000 - x, z), np.log(1 + z / 1000) / 1.5
    times = [found[side].time for side in ("left", "right", "top")]
    assert times == pytest.approx(expected, rel=0.004, abs=1e-9)


def test_curved_rays_in_three_dimensions():
    size = (2000, 1500, 1200)
    found = arrivals(size, gradient(size), [[613, 1107, 55]])
    for side, gap in {"left": 613, "right": 1387, "front": 1107, "back": 393}.items():
        assert found[side].time == pytest.approx(to_a_wall(gap, 55), rel=0.01)


def test_the_first_source_need_not_be_the_nearest():
    left = arrivals((2000, 2000), gradient((2000, 2000)), [[400, 10], [700, 1500]])["left"]
    assert left.source == 1
    assert left.time == pytest.approx(to_a_wall(700, 1500), rel=0.004)


def test_a_line_needs_no_marching():
    found = arrivals((1000,), gradient((1000,)), [[200], [700]])
    assert found["right"].time == pytest.approx(np.log(3000 / 2550) / 1.5)
    assert (found["left"].source, found["right"].source) == (0, 1)


def test_waves_go_round_an_obstacle():
    def outside_disc(points):
        return np.hypot(points[:, 0] - 1000, points[:, 1] - 500) >= 300

    right = arrivals((2000, 1000), 1500.0, [[400, 500]], outside_disc)["right"]
    # Along the tangent, round the disc until the way is level, and straight on.
    way = np.sqrt(600**2 - 300**2) + 300 * np.arcsin(300 / 600) + 1000
    assert right.time == pytest.approx(way / 1500, rel=0.01)


def test_a_side_that_is_walled_off_is_refused():
    with pytest.raises(habc.InputError, match=r"domain\.right: no wave"):
        arrivals((2000, 1000), 1500.0, [[400, 500]], lambda p: abs(p[:, 0] - 1000) > 50)
