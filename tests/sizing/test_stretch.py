import numpy as np
import pytest

from habc.sizing.spectrum import dominant_frequency
from habc.sizing.stretch import design_stretch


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
