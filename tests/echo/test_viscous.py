import numpy as np
import pytest

from habc.echo.illumination import images
from habc.echo.viscous import Slices, responses
from habc.echo.waves import Waves
from habc.geometry import Box


def test_a_weak_uniform_slab_echoes_as_its_two_faces_do():
    speed, thickness, damping, omega = 2000, 300, 0.2, 2 * np.pi * np.array([4.0, 9.0])
    rows = np.array([[1], [speed], [500], [0], [0]])
    waves = Waves(np.zeros((1, 1)), np.ones((1, 1)), *rows, omega)
    slab = Slices(np.array([thickness]), np.ones((1, 400)))
    inner, outer = responses(waves, slab, np.array([damping]))
    plain, damped = omega / speed, np.sqrt(omega**2 + 1j * omega * damping) / speed
    face, crossing = (plain - damped) / (plain + damped), np.exp(2j * damped * thickness)
    assert outer[0, :, 0] == pytest.approx(crossing, rel=1e-3)
    assert inner[0, :, 0] == pytest.approx(face * (1 - crossing), rel=0.01)


def test_the_images_in_a_guide_meet_the_conditions_on_its_walls():
    sides = {"left": "open", "right": "open", "top": "dirichlet", "bottom": "neumann"}
    found, signs = images(Box((0, 2), (9, 5), sides), np.array([[1.0, 2.7]]), range(2), reach=60)

    def field(depth):
        return signs @ np.exp(-((found[:, 0, 1] - depth) ** 2) / 40)

    assert abs(field(3.5)) > 1e-3 * abs(field(5)) > 0
    assert field(2) == pytest.approx(0, abs=1e-6 * abs(field(5)))
    assert field(4.5) == pytest.approx(field(5.5), rel=1e-6)
