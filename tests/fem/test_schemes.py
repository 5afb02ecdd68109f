import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import diags_array
from scipy.sparse.linalg import factorized

import habc
from habc.fem import costs
from habc.fem.schemes import SCHEMES, chebyshev_sweeps
from habc.fem.stability import explicit_mass
from tests.closed_forms import misfit
from tests.fem.helpers import fields_every, small_case, started, traces


@given(st.floats(0, 1e4) | st.floats(0, 8), st.sampled_from([0.25, 1.0]))
def test_the_polynomial_inverts_every_eigenvalue(largest, after):
    eigenvalues = np.linspace(0, largest, 200)
    sweeps, scale = chebyshev_sweeps(after, largest, 1e-7)
    latest = earlier = np.ones(200)
    for *right, own, before, product in sweeps:
        step = sum(right) + own * latest + before * earlier - product * eigenvalues * latest
        latest, earlier = step, latest
    assert scale * latest * (1 + after * eigenvalues) == pytest.approx(1, abs=1.01e-7)
    assert scale * latest[0] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("scheme", ["newmark", "backward"])
@pytest.mark.parametrize(("order", "is_factorised"), [(1, False), (2, False), (1, True), (2, True)])
def test_implicit_schemes_match_a_direct_solve_at_ten_times_the_cfl_step(
    monkeypatch, scheme, order, is_factorised
):
    monkeypatch.setattr(costs, "is_factorised", lambda *_: is_factorised)
    step = 10 * 25 / (2500 * 2**0.5)
    case = small_case(
        solver__scheme=scheme,
        solver__spacing=25,
        solver__order=order,
        sources__frequency=1,
        time__step=step,
        time__duration=100 * step,
    )
    problem, assembly, absorption, _ = started(case)
    weights, stiffness, damping = SCHEMES[scheme], assembly.stiffness, absorption.damping
    inertia = diags_array(assembly.mass + weights.theta * step * damping)
    solve = factorized((inertia + weights.after * step**2 * stiffness).tocsc())
    source = assembly.interpolation(problem.sources)[0].sum(axis=0)
    receivers = assembly.interpolation(problem.receivers)[0]
    field, change = np.zeros((2, len(source)))
    expected = [receivers @ field]
    for strength in weights.mean(problem.wavelet.at(problem.times)):
        mean = field + (weights.after - weights.before) * change
        change += solve(step**2 * (strength * source - stiffness @ mean) - step * damping * change)
        field += change
        expected.append(receivers @ field)
    assert misfit(traces(case), np.array(expected)) < 1e-5


@pytest.mark.parametrize("condition", ["higdon", "sommerfeld", "neumann", "dirichlet"])
@pytest.mark.parametrize("shape", ["rectangle", "hyperellipse"])
@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_energy_never_grows_in_100_000_steps(scheme, shape, condition):
    """The damping is slight, so that under a reflecting condition there is energy to the end."""
    case = small_case(
        solver__scheme=scheme,
        solver__spacing=100,
        sources__frequency=2,
        boundary__cells=3,
        boundary__shape=shape,
        boundary__condition=condition,
        boundary__damping=0.01,
        time__step=0.018,
        time__duration=1800,
    )
    problem, assembly, _, stepper = started(case)
    mass = explicit_mass(assembly, problem) if scheme == "explicit" else assembly.mass
    energies = []
    for _, now, before in fields_every(stepper, problem, 125):
        pair = {"newmark": [(now + before) / 2] * 2, "backward": [now] * 2}.get(
            scheme, [now, before]
        )
        # A constant has no energy, only round-off.
        left, right = (each - each.mean() for each in pair)
        energies.append(mass @ (now - before) ** 2 / 0.018**2 + left @ assembly.stiffness @ right)
    assert problem.steps == 100_000
    assert problem.wavelet.end < 125 * problem.step
    assert energies[0] > 0
    assert (np.diff(energies) <= 1e-12 * energies[0]).all()


@pytest.mark.parametrize("order", [1, 3])
def test_newmark_keeps_the_energy_of_a_closed_box(order):
    closed = {f"domain__{side}": "dirichlet" for side in ("left", "right", "bottom")}
    problem, assembly, _, stepper = started(
        small_case(**closed, solver__order=order, time__duration=20)
    )
    energies = [
        assembly.mass @ (now - before) ** 2 / problem.step**2
        + (now + before) @ assembly.stiffness @ (now + before) / 4
        for step, now, before in fields_every(stepper, problem, 100)
        if step * problem.step > problem.wavelet.end
    ]
    assert np.ptp(energies) < 1e-6 * energies[0]


def test_backward_loses_amplitude_at_the_known_rate():
    """exp(−ω²·Δt·t/2), measured on the spectrum at two distances."""
    case = habc.Case(
        domain={"size": [2000]},
        medium={"speed": 1000},
        sources={"positions": [[200]], "frequency": 5},
        receivers={"positions": [[400], [1400]]},
        time={"duration": 2, "step": 1e-3},
        solver={"scheme": "backward"},
        boundary={"kind": "sommerfeld"},
    )
    near, far = np.abs(np.exp(2j * np.pi * 5 * 1e-3 * np.arange(2001)) @ traces(case))
    assert far / near == pytest.approx(np.exp(-((10 * np.pi) ** 2) * 1e-3 / 2), rel=0.01)


@pytest.mark.parametrize("kind", ["hybrid", "pml"])
@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_single_precision_follows_double(scheme, kind):
    case = small_case(solver__scheme=scheme, boundary__kind=kind)
    single = traces(case.replace({"solver.precision": "single"}))
    assert 0 < misfit(single, traces(case)) < 1e-4


@pytest.mark.parametrize(("order", "step"), [(1, 0.015), (1, 0.01414), (3, 0.004)])
def test_an_unstable_step_is_refused_and_the_suggested_one_runs(order, step):
    case = small_case(solver__scheme="explicit", solver__order=order, time__duration=10)
    case = case.replace({"medium.speed": 2500})
    with pytest.raises(habc.InputError, match=r"time\.step.*unstable") as refusal:
        traces(case.replace({"time.step": step}))
    suggested = float(str(refusal.value).split("Use ")[1].split()[0])
    values = np.abs(traces(case.replace({"time.step": suggested})))
    assert values[-100:].max() < 0.05 * values.max()


@pytest.mark.parametrize(
    ("dimension", "order", "growth"),
    [(2, 1, 1), (2, 2, 1), (2, 4, 1), (2, 1, 3), (3, 1, 1), (3, 2, 1)],
)
def test_the_chosen_explicit_step_is_stable_on_a_curved_layer(dimension, order, growth):
    case = small_case(
        dimension,
        solver__scheme="explicit",
        solver__order=order,
        solver__spacing=100,
        boundary__shape="hyperellipse",
        boundary__cells=3,
        boundary__growth=growth,
        sources__frequency=1.5,
        time__duration=4,
    )
    values = np.abs(traces(case))
    assert values[-20:].max() < 0.1 * values.max()
