import numpy as np
import pytest

from habc.sizing import criterion


def test_the_first_seven_roots_include_the_close_pairs():
    expected = [0.766609, 1.072612, 1.192359, 1.652196, 1.697529, 2.180482, 2.205450]
    assert criterion.roots(range(1, 8)) == pytest.approx(expected, abs=1e-6)


def test_attenuation_equals_reflection_at_the_first_root():
    first = criterion.roots(range(1, 2))
    assert criterion.attenuation(first) == pytest.approx(0.09595, abs=1e-5)
    assert criterion.reflection(first) == pytest.approx(0.09595, abs=1e-5)


@pytest.mark.parametrize(("frequency", "size_factor"), [(5, 0.1917), (2.25, 0.4259)])
def test_the_size_factors_of_figure_6(frequency, size_factor):
    speed_parameter = 1500 / (frequency * 1200)
    assert speed_parameter * criterion.roots(range(1, 2)) == pytest.approx(size_factor, abs=5e-5)


def test_no_root_is_missed():
    scan = np.arange(0.05, 10, 1e-5)
    crossings = scan[np.flatnonzero(np.diff(np.sign(criterion.criterion(scan))))]
    assert len(crossings) > 30
    assert criterion.roots(range(1, len(crossings) + 1)) == pytest.approx(crossings, abs=2e-5)


def test_a_reflection_of_a_thousandth_needs_the_sizes_of_section_2_3():
    for frequency, size_factor in [(5, 1.974), (2.25, 4.394)]:
        wavelengths = size_factor * frequency * 1200 / 1500
        assert criterion.reflection(wavelengths) == pytest.approx(0.001, rel=0.005)


def test_ratio_for_reflection_inverts_reflection():
    assert criterion.ratio_for_reflection(1.3, criterion.reflection(1.3, 0.4)) == pytest.approx(0.4)


def test_reflection_inside_the_layer_follows_the_phase_speeds():
    before, after = (1 / (1 + (ratio / 1.1) ** 2 / 8) for ratio in (0.3, 0.5))  # Eq. 7
    expected = (before - after) / (before + after)
    assert criterion.reflection(1.1, 0.5, before=0.3) == pytest.approx(expected)
