import numpy as np
import pytest

import habc
from habc.fd.discretisation import stable_step
from habc.plan import plan, prepare
from habc.verification.trial import trial
from tests.fd.setups import BLOCKS, FREQUENCY, SPEED, case, sides, solve, traces

MODEL = {"medium__regions": BLOCKS, "domain__top": "neumann", "time__duration": 1}


def error(size=(300, 200), **keys):
    return solve(list(size), True, **keys).errors["boundary_integral"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"solver__order": 2},
        {"solver__time_order": 4},
        {"medium__equation": "divergence"},
        {"solver__spacing": [10, 6]},
        {"sources__positions": [[4, 195]], "receivers__positions": [[297, 198]]},
    ],
)
def test_a_pml_gains_quickly_with_its_cells(keys):
    thin, thick = (error(**MODEL, **keys, boundary__cells=cells) for cells in (5, 20))
    assert thick < 1e-7 and thick < thin / 100


def test_a_pml_of_two_cells_works():
    assert error(**MODEL, boundary__cells=2) < 0.05


def test_a_weak_pml_returns_its_nominal_reflection():
    keys = {"boundary__cells": 40, "boundary__pml_reflection": 0.1, "domain__left": "neumann"}
    done = solve([500], True, **keys, sources__positions=[[0]], time__duration=1.75)
    echo = np.abs(done.solution.values - done.reference.values)[0, :, -1].max()
    assert echo / np.abs(done.reference.values[0, :, -1]).max() == pytest.approx(0.1, rel=0.05)


def test_a_20_cell_pml_on_marmousi(data, request, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    keys = {"solver.method": "fd", "boundary.kind": "pml", "boundary.cells": 20}
    keys |= {"medium.equation": "acoustic", "solver.precision": "single", "solver.threads": 1}
    marmousi = habc.load(request.config.rootpath / "cases" / "marmousi.toml", keys)
    assert trial(plan(marmousi)).errors["boundary_integral"] < 1e-5


@pytest.mark.parametrize("variant", ["c-sbc", "cerjan"])
def test_a_weak_sponge_takes_the_integral_of_its_rate(variant):
    """There and back through h = h_max·(x/L)², an amplitude falls by exp(−2ω·h_max·L/(3c))."""
    keys = {"boundary__kind": "sponge", "boundary__sponge": variant, "boundary__cells": 100}
    keys |= {"boundary__sponge_maximum": 0.02, "domain__left": "neumann", "time__duration": 2.8}
    time, values = traces([300], **keys, sources__positions=[[0]], receivers__positions=[[300]])
    direct, echo = (np.linalg.norm(values[part]) for part in (time < 1, time > 2))
    expected = np.exp(-2 * 2 * np.pi * FREQUENCY * 0.02 * 1000 / (3 * SPEED))
    assert echo / direct == pytest.approx(expected, rel=0.03)


def test_the_hybrid_layer_is_that_of_the_finite_elements():
    keys = {"boundary__kind": "hybrid", "boundary__condition": "dirichlet", "boundary__cells": 48}
    keys |= {"boundary__damping": 30, "boundary__x_cr": 0.6, "time__step": 0.001}
    keys |= {"solver__spacing": 2.5}
    elements = {"solver__method": "fem", "solver__order": 1, "solver__threads": None}
    ours, theirs = (solve([300], True, **keys, **more) for more in ({}, elements))
    assert ours.plan.diagnostics == theirs.plan.diagnostics
    assert ours.errors["integral"] == pytest.approx(theirs.errors["integral"], rel=0.03)


def test_the_outer_condition_of_a_hybrid_layer_matters_in_order():
    errors = [
        error(**MODEL, boundary__kind="hybrid", boundary__condition=condition, boundary__damping=10)
        for condition in ("dirichlet", "neumann", "sommerfeld", "higdon")
    ]
    assert min(errors[:2]) > 5 * errors[2] and errors[2] > errors[3]


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        ([150, 100], {"boundary__kind": "sommerfeld"}),
        ([150, 100], {"boundary__kind": "higdon", "boundary__order": 2}),
        ([150, 100], {"boundary__kind": "higdon"}),
        (
            [150, 100],
            {"boundary__kind": "higdon", "solver__precision": "single", "time__step": 0.0022},
        ),
        ([150, 100], {"boundary__kind": "sponge"}),
        ([150, 100], {"boundary__kind": "sponge", "boundary__sponge": "cerjan"}),
        ([150, 100], {"boundary__kind": "hybrid"}),
        ([150, 100], {"boundary__kind": "pml", "boundary__cells": 8}),
        ([150, 100], {"boundary__cells": 8, "medium__equation": "divergence"}),
        ([150], {"boundary__kind": "exact", "solver__order": 4, "domain__left": "neumann"}),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else "",
)
def test_nothing_grows_in_100000_steps(size, keys):
    slow = [{"box": [[0] * len(size), [140, 40][: len(size)]], "speed": 700}]
    keys = {"medium__regions": slow, **keys, **({"domain__top": "neumann"} if size[1:] else {})}
    step = prepare(case(size, **keys)).step
    done = solve(size, **keys | {"time__step": step}, time__duration=100_000 * step)
    tenths = [np.abs(part).max() for part in np.array_split(done.solution.values[0], 10)]
    assert done.plan.problem.steps == 100_000 and "growth_time" not in done.solution.notes
    assert tenths[-1] < (1e-3 if "solver__precision" in keys else 1e-6) * tenths[0]
    assert tenths[-1] < 1.1 * tenths[4] + 1e-12 * tenths[0]


@pytest.mark.parametrize(
    ("size", "cells", "profile", "damping"),
    [([120, 100], 4, "quadratic", 1), ([120, 100], 5, "op3", 10), ([200], 4, "op3", 10)],
)
def test_a_steep_ramp_before_higdons_condition_feeds_no_long_wave(size, cells, profile, damping):
    layer = {"kind": "hybrid", "cells": cells, "profile": profile, "damping": damping}
    values = traces(size, boundary=layer, time__step=0.003, time__duration=24)[1]
    assert np.abs(values[-1000:]).max() < 1e-5 * np.abs(values).max()


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("density", [1, 1000])
def test_a_closed_box_keeps_its_wave_at_the_stable_limit(precision, density):
    keys = sides("neumann", 2) | {"medium__regions": [BLOCKS[0] | {"density": density}]}
    keys |= {"solver__precision": precision, "receivers__positions": [[90, 150], [250, 90]]}
    step = stable_step(prepare(case([300, 200], **keys)))
    _, values = traces([300, 200], **keys, time__step=step, time__duration=8000 * step)
    early, late = (np.std(np.diff(part, axis=0)) for part in np.array_split(values, 2))
    assert late == pytest.approx(early, rel=0.2)


def test_a_pml_gets_the_strength_that_grazing_waves_need():
    keys = {"sources__positions": [[50, 20]], "receivers__positions": [[1450, 20]]}
    keys |= {"time__duration": 1.8, "time__step": 0.004, "solver__order": 4, "boundary__cells": 8}
    fitted, usual = (
        solve([1500, 100], True, **keys, **more).errors["receivers"][0]["integral"]
        for more in ({}, {"boundary__pml_reflection": 1e-4})
    )
    assert fitted < 1e-3 and fitted < usual / 30


def test_a_pml_is_stored_with_its_fit_and_a_given_reflection_keeps_the_usual_shift():
    original = case([300, 200], **MODEL)
    fitted = plan(original)
    assert plan(fitted.written_into(original)).boundary.stretch == fitted.boundary.stretch
    given = plan(case([300, 200], **MODEL, boundary__pml_reflection=1e-3)).boundary.stretch
    assert given == pytest.approx((1e-3, 0.05 * 2 * np.pi * FREQUENCY))


@pytest.mark.parametrize("depth", [70, 70.001, 70.1, 72, 75, 78, 79.9])
def test_air_on_water_leaves_the_step_near_that_of_a_uniform_medium(depth):
    keys = {"medium__regions": [{"box": [[0, 0], [300, depth]], "density": 1000}]}
    assert stable_step(prepare(case([300, 200], **keys))) > 0.5 * stable_step(
        prepare(case([300, 200]))
    )
