import numpy as np
import pytest

from habc.geometry import Box
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model


def extended(dimension, origin=None):
    """A speed of 1000 + z in a box of 1000 m."""
    speed = Grid(np.broadcast_to([1000.0, 2000.0], (2,) * dimension).copy(), (1000,) * dimension)
    box = Box((0,) * dimension, (1000,) * dimension, {})
    return ExtendedModel(Model("divergence", {"speed": speed}), box, origin)


@pytest.mark.parametrize("dimension", [2, 3])
def test_straight_follows_the_normal_and_circular_the_ray(dimension):
    middle = [500.0] * (dimension - 2)
    points = np.array([[x, *middle, z] for x, z in [(300, 700), (-500, 700), (1200, 1300)]])
    assert extended(dimension).at("speed", points) == pytest.approx([1700, 1700, 2000])
    circular = extended(dimension, origin=(500.0, *middle, 100.0))
    assert circular.at("speed", points) == pytest.approx([1700, 1400, 1100 + 1200 * 5 / 7])
