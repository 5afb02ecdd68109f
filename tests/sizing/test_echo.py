import numpy as np
import pytest

from habc.sizing.echo import Rays, responses
from habc.sizing.spectrum import dominant_frequency
from habc.sizing.stretch import design_stretch


def test_a_weak_uniform_slab_echoes_as_its_two_faces_do():
    speed, thickness, damping, frequencies = 2000, 300, 0.2, np.array([4.0, 9.0])
    rays = Rays(1, *np.array([[speed], [500], [0], [thickness]]), np.ones((1, 400)))
    inner, outer = responses(rays, frequencies, np.array([damping]))
    omega = 2 * np.pi * frequencies
    plain, damped = omega / speed, np.sqrt(omega**2 + 1j * omega * damping) / speed
    face, crossing = (plain - damped) / (plain + damped), np.exp(2j * damped * thickness)
    assert outer[0, :, 0] == pytest.approx(crossing, rel=1e-3)
    assert inner[0, :, 0] == pytest.approx(face * (1 - crossing), rel=0.01)


@pytest.mark.parametrize("points", [1, 8, 50])
def test_a_pml_has_its_nominal_reflection(points):
    pml, depths = design_stretch(points, 5.0), np.linspace(-100, 400, 5001)
    there_and_back = 2 * np.trapezoid(pml.strength(depths, 400, 3000), depths) / 3000
    assert np.exp(-there_and_back) == pytest.approx(pml.reflection, rel=1e-4)
    assert design_stretch(points + 3, 5.0).reflection < pml.reflection < 0.05


def test_the_dominant_frequency_of_a_ricker_wavelet_is_its_peak():
    phase = (np.pi * 7.3 * (np.arange(1000) * 0.002 - 0.4)) ** 2
    assert dominant_frequency((1 - 2 * phase) * np.exp(-phase), 0.002) == pytest.approx(
        7.3, abs=0.02
    )
