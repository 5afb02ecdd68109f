import numpy as np
import pytest

from habc.errors import HabcWarning
from habc.fd.boundaries.one_way import higdon_operator
from habc.plan import prepare
from tests.fd.setups import (
    ANISOTROPIC,
    BLOCKS,
    ELASTIC,
    SPEED,
    case,
    largest_difference,
    solve,
    traces,
)

ANGLES = np.radians([20, 30, 40, 50, 60, 70])


def measured_reflection(**keys):
    """Of plane waves at an open bottom, for each of `ANGLES`.

    The first mode of a waveguide is two plane waves at the angle asin(kc/ω), so one run holds every
    angle. At each frequency it is split into the part that goes down and the part that comes up.
    """
    width, depths = 100, np.array([70, 85, 100])
    x = np.arange(5, width, 10)
    time, values = traces(
        [width, 100],
        **keys,
        domain__left="neumann",
        domain__right="neumann",
        sources__positions=[[0, 0]],
        receivers__positions=[[at, depth] for depth in depths for at in x],
        solver__spacing=2.5,
        time__duration=20,
    )
    mode = values.reshape(len(time), len(depths), -1) @ np.cos(np.pi * x / width)
    mode *= np.exp(-((1.6 * time / time[-1]) ** 6))[:, None]
    reflections = []
    for angle in ANGLES:
        wavenumber = np.pi / width / np.sin(angle)
        waves = np.exp(1j * wavenumber * np.cos(angle) * np.outer(depths, [1, -1]))
        down, up = np.linalg.lstsq(waves, np.exp(1j * wavenumber * SPEED * time) @ mode)[0]
        reflections.append(abs(up / down))
    return np.array(reflections)


@pytest.mark.parametrize(
    ("keys", "factors"),
    [
        ({"boundary__kind": "sommerfeld"}, [1]),
        ({"boundary__order": 2}, [1, 2]),
        ({"boundary__order": 3}, [1, 2, 1.25]),
        ({"boundary__angles": [0, 0, 0]}, [1, 1, 1]),
        ({"boundary__angles": [45]}, [2**0.5]),
    ],
)
def test_reflection_against_angle_is_higdons(keys, factors):
    cosines = np.outer(np.cos(ANGLES), factors)
    expected = np.abs((cosines - 1) / (cosines + 1)).prod(axis=1)
    keys = {"boundary__kind": "higdon", "boundary__higdon_damping": [0, 0]} | keys
    np.testing.assert_allclose(measured_reflection(**keys), expected, rtol=0.01, atol=0.002)


@pytest.mark.parametrize("dissipative", [False, True])
def test_the_operator_is_the_papers_nested_product(dissipative):
    courants, damping, ago, inward = (0.4, 0.8, 0.5), (0.01, 0.05), 0.9 + 0.3j, 0.7 - 0.2j
    operator = higdon_operator(courants, damping, dissipative)
    one, two, three = (
        1 - (ago + nu * inward) / (1 + nu)
        if dissipative
        else 1 - ago * inward + (1 - nu) / (1 + nu) * (inward - ago)
        for nu in courants
    )
    expected = one * (0.01 + 0.99 * two * (0.05 + 0.95 * three))
    assert sum(w * ago**t * inward**s for (t, s), w in operator.items()) == pytest.approx(expected)


@pytest.mark.parametrize(
    "keys",
    [{}, {"solver__time_order": 4}, {"solver__order": 24}, {"boundary__extension": "circular"}],
)
def test_each_order_returns_far_less_than_the_last(keys):
    keys = keys | {"medium__regions": BLOCKS, "boundary__kind": "higdon", "time__duration": 0.8}
    errors = [
        solve([300, 200], True, **keys, boundary__order=order).errors["boundary_integral"]
        for order in (1, 2, 3)
    ]
    assert errors[1] < errors[0] / 5 and errors[2] < errors[1] < 1e-3


@pytest.mark.parametrize("medium", [ELASTIC, ANISOTROPIC], ids=["isotropic", "anisotropic"])
def test_the_corners_keep_the_symmetry_of_a_half_turn(medium):
    _, values = traces(
        [160, 120],
        **medium,
        sources__positions=[[80, 60]],
        receivers__positions=[[0, 0], [160, 120]],
        boundary__kind="higdon",
    )
    assert largest_difference(values[:, 0], -values[:, 1]) < 1e-9


def test_a_run_that_meets_the_slow_mode_says_when():
    keys = {**ELASTIC, "boundary__kind": "higdon", "time__duration": 12}
    with pytest.warns(HabcWarning, match="boundary.kind: from about .* s on the field grows"):
        undamped = solve([300, 200], **keys, boundary__higdon_damping=[0, 0])
    sizes = np.abs(undamped.solution.values[0]).max(axis=(1, 2))
    before = undamped.plan.problem.times < undamped.solution.notes["growth_time"]
    assert sizes[-1] > sizes[before][-200:].max()
    assert "growth_time" not in solve([300, 200], **keys).solution.notes


def test_backward_waves_are_warned_of(recwarn):
    prepare(case([300, 200], **ANISOTROPIC, boundary__kind="higdon", solver__spacing=2))
    assert not [w for w in recwarn if w.category is HabcWarning]
    # So strong a coupling dents the slow wave's slowness curve.
    stiffness = np.diag([4.0, 20, 20, 2, 2, 2])
    stiffness[0, 2] = stiffness[2, 0] = 7.5
    keys = ANISOTROPIC | {"medium__stiffness": (1e6 * stiffness).tolist()}
    with pytest.warns(HabcWarning, match="waves carry energy in through the left side"):
        prepare(case([300, 200], **keys, boundary__kind="higdon", solver__spacing=5))
