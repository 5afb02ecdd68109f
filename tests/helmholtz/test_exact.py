import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.errors import RunError
from habc.helmholtz import equation, exact
from habc.helmholtz.modes import eigenpairs
from tests.closed_forms import misfit


def exterior(seed, count, loss, top=1.0):
    """The bands of A − 2I for random beds, with (kΔx)² up to `top`, between Neumann ends."""
    random = np.random.default_rng(seed)
    density = random.uniform(1, 3, count)
    links = 2 / (density[1:] + density[:-1]) + 0j
    lower, upper = -links * density[1:], -links * density[:-1]
    diagonal = -top * random.uniform(0.3, 1, count) * (1 + 1j * loss)
    return lower, diagonal - np.append(0, lower) - np.append(upper, 0), upper


def full(lower, diagonal, upper):
    return np.diag(lower, -1) + np.diag(2 + diagonal) + np.diag(upper, 1)


def fixed_point(matrix):
    """Eq. 20."""
    green = np.zeros_like(matrix)
    for _ in range(5000):
        green, before = np.linalg.inv(matrix - green), green
        if np.abs(green - before).max() < 1e-14:
            return green
    raise AssertionError("the oracle did not converge")


@given(st.integers(0, 99), st.integers(1, 24), st.floats(0.1, 1), st.sampled_from([0.5, 2, 7]))
def test_it_is_the_limit_of_the_fixed_point_iteration(seed, count, loss, top):
    bands = exterior(seed, count, loss, top)
    assert np.abs(exact.boundary_matrix(bands) - fixed_point(full(*bands))).max() < 1e-10


@given(st.integers(0, 99), st.integers(1, 60), st.sampled_from([0.05, 1, 7]))
def test_without_loss_it_takes_the_branch_of_vanishing_loss(seed, count, top):
    bands = exterior(seed, count, 0, top)
    green = exact.boundary_matrix(bands)
    assert np.abs(green @ green - full(*bands) @ green + np.eye(count)).max() < 1e-11
    factors = np.linalg.eigvals(green)
    assert (np.abs(factors) < 1 + 1e-9).all() and (factors.imag > -1e-9).all()
    for loss in (1e-9, 1e-17, -1e-17):
        assert np.abs(exact.boundary_matrix(exterior(seed, count, loss, top)) - green).max() < 1e-5


@pytest.mark.parametrize("wavenumber", [0.01, 0.6, 1.9, 0.6 + 0.1j])
def test_one_cell_gives_equation_a1(wavenumber):
    none = np.empty(0, complex)
    green = exact.boundary_matrix((none, np.array([-(wavenumber**2)], complex), none))
    assert green[0, 0] == pytest.approx(np.exp(2j * np.arcsin(wavenumber / 2)), abs=1e-14)


def test_twin_channels_with_equal_modes_get_orthogonal_vectors():
    channel = np.repeat([1.9, 1.0 - 0.01j, 1.9], [60, 10, 60])
    diagonal, beside = np.tile(channel, 2), -np.ones(259, complex)
    values, vectors = eigenpairs(diagonal, beside)
    matrix = full(beside, diagonal - 2, beside)
    assert np.abs(vectors @ vectors.T - np.eye(260)).max() < 1e-10
    assert np.abs(vectors @ matrix - values[:, None] * vectors).max() < 1e-10


@given(st.integers(0, 99), st.integers(2, 200), st.sampled_from([0, 0.05]), st.booleans())
def test_the_modes_of_a_nine_point_side_need_no_fall_back(seed, count, loss, twins):
    lower, diagonal, upper = exterior(seed, count, loss)
    if twins:
        lower, upper = np.r_[lower, -1e-9, upper[::-1]], np.r_[upper, -1e-9, lower[::-1]]
        diagonal = np.r_[diagonal, diagonal[::-1]]
    mixing = np.random.default_rng(seed).uniform(0.1, 0.12, len(lower))
    below, above = -mixing * lower, -mixing * upper
    mass = below, 1 - np.append(0, below) - np.append(above, 0), above
    bands = lower, diagonal, upper
    assert exact.residual(exact._from_modes(bands, mass), bands, mass) < 1e-10


def test_nearly_parallel_modes_fall_back_on_the_schur_form():
    beside = -np.ones(119, complex)
    diagonal = 1 - 1j * np.linspace(0.1, 1.5, 120)
    bands = beside, diagonal, beside
    assert not exact.residual(exact._from_modes(bands, None), bands) < 1e-8
    expected = fixed_point(full(beside, diagonal, beside))
    assert np.abs(exact.boundary_matrix(bands) - expected).max() < 1e-10


def test_a_wrong_matrix_is_never_used(monkeypatch):
    for method in ("_from_modes", "_from_schur_form"):
        monkeypatch.setattr(exact, method, lambda bands, mass: np.diag(bands[1]))
    with pytest.raises(RunError, match="residual"):
        exact.boundary_matrix(exterior(0, 5, 0))


@pytest.mark.parametrize("stencil", [2, 4])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("law", "lossy", "walls", "near_end"),
    [
        ("acoustic", False, ("dirichlet", "neumann"), "open"),
        ("acoustic", True, ("neumann", "neumann"), "dirichlet"),
        ("divergence", False, ("dirichlet", "dirichlet"), "neumann"),
        ("divergence", True, ("dirichlet", "neumann"), "open"),
        ("acoustic", True, ("dirichlet", "open"), "open"),
    ],
)
def test_a_rough_waveguide_equals_its_extension(
    small, law, lossy, walls, near_end, turned, stencil
):
    random, order = np.random.default_rng(4), slice(None, None, -1 if turned else 1)
    ranges = {"speed": (900, 2500), "density": (1000, 2600)} | (
        {"quality": (20, 200)} if lossy else {}
    )
    models = {name: random.uniform(*limits, (31, 21)) for name, limits in ranges.items()}
    ends, sides = (("left", "right"), ("top", "bottom"))[order]
    open_ends = ends if near_end == "open" else ends[1:]

    def run(before, after):
        medium = {"equation": law}
        for name, values in models.items():
            values = np.pad(values, [(before, after), (0, 0)], mode="edge")
            medium[name] = {"values": values.T if turned else values, "spacing": 10}
        shift = np.array([10 * before, 0])
        result = habc.run(
            small(
                domain={ends[0]: near_end, sides[0]: walls[0], sides[1]: walls[1]},
                medium=medium,
                sources__positions=(shift + np.array([[103, 88], [300, 150]]))[:, order],
                receivers__positions=(shift + np.array([[300, 57], [296, 200], [1, 20]]))[:, order],
                solver__frequencies=[1, 4.4, 9],
                solver__order=stencil,
                boundary={"kind": "exact", "exact_sides": open_ends},
            )
        )
        field = result.field.swapaxes(1, 2) if turned else result.field
        return field[:, before : before + 30], result.values

    for short, long in zip(run(0, 0), run(17 * (near_end == "open"), 41), strict=True):
        assert max(map(misfit, short, long)) < 1e-11


def test_boundary_matrices_are_reused_until_the_edge_changes(small, monkeypatch):
    built = []

    def counted(bands, mass):
        built.append(len(bands[1]))
        return exact.boundary_matrix(bands, mass)

    def run(reach):
        built.clear()
        return habc.run(
            small(
                domain={"size": [300, 1300], "top": "neumann", "bottom": "neumann"},
                medium__regions=[{"box": [[100, 50], [reach, 150]], "speed": 1777}],
                boundary__kind="exact",
            )
        ).field

    monkeypatch.setattr(equation, "boundary_matrix", counted)
    first = run(200)
    assert built == [130]  # One serves both sides.
    assert misfit(run(250), first) > 0.01 and built == []
    assert np.array_equal(run(200), first)
    run(300)
    assert built == [130]
