import tracemalloc

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import habc
from habc.errors import HabcWarning, InputError, RunError
from habc.fd import discretisation
from habc.plan import plan, prepare, with_resolution
from habc.solving import Request, estimate
from habc.verification import shots
from habc.verification.trial import trial
from tests.closed_forms import free_field, misfit
from tests.fd.setups import (
    ANISOTROPIC,
    BLOCKS,
    DELAY,
    ELASTIC,
    FREQUENCY,
    SPEED,
    case,
    largest_difference,
    sides,
    solve,
)

CONTRAST = {"medium__regions": [BLOCKS[0] | {"density": 300}]}
KINDS = ["hybrid", "sommerfeld", "higdon", "sponge", "pml", "matched", "exact", "supergrid"]


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_runs_with_every_kind(request, kind):
    keys = {"solver.method": "fd", "boundary.kind": kind}
    keys |= {"solver.order": 2, "time.duration": 1.2} if kind == "exact" else {}
    blocks = habc.load(request.config.rootpath / "cases" / "blocks.toml", keys)
    bound = {"sommerfeld": 0.03, "sponge": 0.01, "pml": 1e-7, "matched": 1e-6}.get(kind, 0.002)
    assert trial(plan(blocks)).errors["boundary_integral"] < bound


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_absorbs_in_3d_and_does_nothing_in_a_closed_box(kind):
    keys = {"boundary__kind": kind, "boundary__cells": 8, "solver__order": 4}
    keys |= {"domain__front": "neumann", "domain__back": "neumann", "domain__top": "dirichlet"}
    cube = solve([60, 50, 50], True, **keys, time__duration=0.32, sources__delay=0.12)
    assert cube.errors["boundary_integral"] < 0.1
    closed = [solve([90], **sides("neumann", 1), boundary__kind=k) for k in (kind, "sommerfeld")]
    assert np.array_equal(closed[0].solution.values, closed[1].solution.values)


@pytest.mark.parametrize("order", [None, 2, 4, 16])
@pytest.mark.parametrize("time_order", [2, 4])
def test_the_chosen_grid_is_accurate_and_the_same_for_every_boundary(order, time_order):
    keys = {"solver__spacing": None, "solver__order": order, "solver__time_order": time_order}
    done = solve([900], **keys)
    expected = free_field(1, 0.28 * 900, done.plan.problem.times, SPEED, FREQUENCY, DELAY)
    assert misfit(done.solution.values[0, :, 0], expected) < 0.02
    other = prepare(case([900], **keys, boundary__kind="higdon"))
    again = prepare(with_resolution(case([900], **keys), other))
    assert other.interior_key == done.plan.problem.interior_key == again.interior_key


@pytest.mark.parametrize(
    "keys",
    [{}, {"solver__order": 2}, ELASTIC, CONTRAST],
)
def test_the_stable_step_is_sharp(monkeypatch, keys):
    keys = keys | sides("symmetry", 2) | {"time__duration": 20}
    limit = discretisation.stable_step(prepare(case([300, 200], **keys)))
    assert np.abs(solve([300, 200], **keys, time__step=limit).solution.values).max() < 1e3
    with pytest.raises(InputError, match=r"time\.step: .* is unstable"):
        solve([300, 200], **keys, time__step=1.001 * limit)
    monkeypatch.setattr(discretisation, "stable_step", lambda *_: 1.0)
    with pytest.raises(RunError, match=r"stopped being finite|time\.step: .* outgrew"):
        solve([300, 200], **keys, time__step=1.05 * limit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver__order": 3}, r"solver\.order: .* even one from 2 to 24"),
        ({"solver__order": 26}, r"solver\.order"),
        ({"solver__spacing": 60, "domain__top": "neumann"}, r"solver\.spacing: .* 4 cells across"),
        (
            {**ELASTIC, "boundary__kind": "exact"},
            "hybrid, sommerfeld, higdon, sponge, pml, supergrid and auto",
        ),
        (ANISOTROPIC | {"boundary__kind": "exact"}, "sponge, pml, supergrid and auto"),
        ({"boundary__kind": "exact", "solver__time_order": 4}, r"boundary\.kind: .*time_order"),
        ({"boundary__kind": "exact", "boundary__extension": "circular"}, r"kind: .*extension"),
        ({"boundary__kind": "higdon", "boundary__order": 4}, r"boundary\.order: .* 1, 2 or 3"),
        ({"boundary__kind": "hybrid", "boundary__angles": [0] * 4}, r"boundary\.angles"),
        (
            {"boundary__kind": "higdon", "boundary__order": 2, "boundary__angles": [0]},
            "one for each",
        ),
        ({"boundary__kind": "higdon", "boundary__higdon_damping": [0.1]}, "needs 2 terms"),
        ({"boundary__kind": "higdon", "boundary__higdon_damping": [0, 1]}, "below 1"),
        ({"boundary__kind": "sponge", "boundary__sponge": "n-sbc"}, "choose c-sbc or cerjan"),
        (
            {"boundary__kind": "exact", "boundary__exact_sides": ["back"]},
            "left, right, top, bottom",
        ),
        ({**ELASTIC, "sources__kind": "force", "sources__direction": [1]}, r"sources\.direction"),
    ],
)
def test_what_is_not_offered_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        prepare(case([300, 200], **keys))


def test_a_bar_is_not_elastic():
    with pytest.raises(InputError, match=r"medium\.equation"):
        prepare(case([300], **ELASTIC))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver__order": 2}, r"solver\.spacing: with cells of 10 m at order 2"),
        (ELASTIC, r"solver\.spacing: .* at 500 m/s"),
        ({"solver__spacing": 15, "time__step": 0.008}, r"time\.step: .* steps of 0\.008 s"),
    ],
)
def test_a_coarse_grid_is_warned_of(keys, message):
    with pytest.warns(HabcWarning, match=message):
        prepare(case([300, 200], **keys))


class Interrupted(Exception):
    pass


class OneCheckpoint:
    """Stops the run at its first save past a mark, which is in the second shot."""

    def __init__(self, after):
        self.after, self.saved = after, {}

    def due(self):
        return not self.saved

    def save(self, mark, state):
        if mark > self.after:
            self.saved[mark] = {name: array.copy() for name, array in state.items()}
            raise Interrupted

    def marks(self):
        return list(self.saved)

    def load(self, mark):
        return self.saved[mark]


@pytest.mark.parametrize(
    "keys",
    [{"boundary__kind": kind} for kind in KINDS]
    + [{"solver__time_order": 4}, ELASTIC, {**ANISOTROPIC, "boundary__kind": "higdon"}],
)
def test_shots_are_independent_and_resume_from_a_checkpoint(keys):
    sources = [[33, 41], [70, 22]]
    keys = keys | {"sources__positions": sources, "solver__order": 4, "time__duration": 0.4}
    planned = plan(case([100, 80], **keys, sources__firing="shots"))
    problem = planned.problem
    whole = trial(planned, verify=False).solution.values
    together = solve([100, 80], **keys).solution.values[0]
    if keys.get("boundary__kind") != "hybrid":  # Its size follows from the firing.
        assert largest_difference(whole.sum(axis=0), together) < 1e-9

    checkpoints = OneCheckpoint(problem.steps * 3 // 2)
    pieces = {"frame_points": problem.receivers, "frame_steps": (), "checkpoints": checkpoints}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("habc.marching._SECONDS_BETWEEN_REPORTS", 0)
        with pytest.raises(Interrupted):
            trial(planned, verify=False, **pieces)
    assert np.array_equal(trial(planned, verify=False, **pieces).solution.values, whole)


@pytest.mark.parametrize("keys", [{}, ELASTIC], ids=["scalar", "elastic"])
def test_frames_and_snapshots_show_what_the_receivers_hear(keys):
    pieces, points = [], np.array([[210.0, 140], [-1e4, 0]])
    planned = plan(
        case(
            [300, 200],
            **keys,
            receivers__positions=points[:1],
            solver__spacing=2.5,
            solver__time_correction=False,
            time__duration=0.26,
        )
    )
    last = (planned.problem.steps,)
    solution = trial(
        planned,
        verify=False,
        frame_points=points,
        frame_steps=last,
        snapshot_steps=last,
        on_snapshot=lambda number, time, piece: pieces.append(piece),
    ).solution
    heard, (piece,) = solution.values[0, -1, 0], pieces
    node = np.round((points[0] - piece.origin) / piece.spacing).astype(int)
    np.testing.assert_allclose(piece.values[*node], heard, rtol=0.02)
    assert solution.frames[0, 0] == pytest.approx(np.ravel(heard)[-1], rel=0.02, abs=0)
    assert np.isnan(solution.frames[0, 1])


@pytest.mark.parametrize(
    "keys",
    [
        {"boundary__kind": "sponge"},
        {"boundary__kind": "exact", "solver__order": 2, "time__duration": 0.05},
        {"medium__equation": "divergence", "solver__time_order": 4},
        {**ELASTIC, "boundary__kind": "hybrid"},
        {**ANISOTROPIC, "boundary__kind": "higdon"},
    ],
)
def test_the_estimate_counts_the_unknowns_and_the_memory(keys):
    x, z = np.ogrid[:300, :100]
    density = {"medium__density": 1 + x / 300 + z / 100} if "medium__equation" in keys else {}
    keys = {"medium__speed": 1000 + x + z, "time__duration": 0.01, **density, **keys}
    adapter = plan(case([2990, 990], **keys)).adapter
    request = Request(adapter.problem.receivers, adapter.problem.shots)
    cost = estimate(adapter)
    shots.solve(adapter, request)
    tracemalloc.start()
    solution = shots.solve(adapter, request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cost.unknowns == pytest.approx(solution.unknowns, rel=0.02)
    assert 0.7 * peak < cost.memory < 2 * peak


def test_shots_go_to_ranks_and_nothing_of_the_finite_elements_is_loaded(launch, tmp_path):
    script = f"""
import sys, numpy as np, habc
from tests.fd.setups import case
result = habc.run(case([300], sources__positions=[[10], [95], [200]], sources__firing="shots"))
assert not {{"dolfinx", "gmsh"}} & set(sys.modules)
np.save(r"{tmp_path}/%d" % habc.parallel.Communicator.world().rank, result.traces)
"""
    done = launch("-c", script, ranks=2, cwd=habc.__path__[0] + "/..")
    assert done.returncode == 0, done.stderr
    alone = solve([300], sources__positions=[[10], [95], [200]], sources__firing="shots")
    assert np.array_equal(np.load(tmp_path / "0.npy"), alone.solution.values)


@settings(max_examples=60, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_any_mix_of_keys_is_refused_or_runs(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    dimension = pick(1, 2, 2, 3)
    size = random.uniform(40, 130 if dimension < 3 else 70, dimension).tolist()
    keys = {
        key: pick("open", "open", "neumann", "dirichlet", "symmetry")
        for key in sides("", dimension)
    }
    keys |= pick({}, {}, {"medium__equation": "divergence"}, ELASTIC, ANISOTROPIC)
    keys |= {
        "medium__regions": pick([], [{"box": [[0] * dimension, [33] * dimension], "density": 2}]),
        "sources__positions": [[length * pick(0.02, 0.5, 0.99) for length in size]],
        "sources__delay": 0.01,
        "receivers__positions": [[length * pick(0, 0.37, 1) for length in size] for _ in range(3)],
        "time__duration": pick(0.001, 0.03),
        "solver__order": pick(2, 4, 8, 12),
        "solver__time_order": pick(2, 2, 4),
        "boundary__kind": pick(*KINDS),
        "boundary__cells": pick(1, 2, 5),
        "boundary__order": pick(1, 2, 3),
        "boundary__condition": pick("higdon", "sommerfeld", "neumann", "dirichlet"),
        "boundary__extension": pick("straight", "straight", "circular"),
    }
    try:
        planned = plan(case(size, **keys))
    except InputError:
        return
    pieces = []
    shown = {"snapshot_steps": (1,), "on_snapshot": lambda *given: pieces.append(given[2].values)}
    values = trial(planned, verify=False, **shown).solution.values
    assert values.shape[:3] == (1, planned.problem.steps + 1, 3) and np.abs(values).max() < 1e3
    assert pieces[0].any()
