import numpy as np
import pytest

from habc.verification.errors import measure


def test_the_measures_are_those_of_equations_31_and_32():
    """One receiver, the critical point, two probes and a probe that the wave never reached."""
    wave = np.sin(np.linspace(0, 9, 100))[None, :, None]
    reference = wave * [1, 2, 1, 3, 1e-12]
    errors = measure(reference * [1.5, 0.9, 1.2, 1.0, 7], reference, receivers=1)
    assert errors.pop("receivers") == [pytest.approx({"integral": 0.25, "peak": 0.5})]
    assert errors.pop("receiver_integral") == pytest.approx(0.25)
    assert errors == pytest.approx(
        {"integral": 0.01, "peak": 0.1, "boundary_integral": 0.04 / 10, "worst_integral": 0.04}
    )


def test_a_silent_reference_gives_finite_errors():
    errors = measure(np.zeros((1, 5, 4)), np.zeros((1, 5, 4)), receivers=1)
    assert errors["boundary_integral"] == errors["peak"] == 0
