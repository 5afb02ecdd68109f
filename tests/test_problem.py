import warnings

import numpy as np
import pytest

import habc
from habc.meshing.sides import tag_sides
from habc.meshing.tagged import OBSTACLE
from habc.plan import plan, prepare, with_resolution
from habc.posing import pose
from habc.verification.trial import trial
from tests.conftest import ROOT
from tests.fem.helpers import small_case, traces


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receivers.positions": [[0, 0], [601, 5]]}, r"receivers\.positions\[1\].*outside"),
        ({"sources.positions": [[5, -1]]}, r"sources\.positions\[0\].*z is depth"),
        ({"sources.positions": [[5, 5, 5]]}, r"sources\.positions.*2-D"),
        ({"sources.positions": [[5, 0]], "domain.top": "dirichlet"}, r"domain\.top"),
        ({"time": None}, r"time\.duration: missing"),
        ({"sources.frequency": None}, r"sources\.frequency"),
        ({"solver.spacing": [1, 2, 3]}, r"solver\.spacing: 3 values"),
        ({"solver.order": 5}, r"solver\.order.*up to 4"),
        ({"boundary.kind": "exact"}, r"boundary\.kind.*hybrid, sommerfeld, higdon, pml"),
        ({"boundary.order": 3}, r"boundary\.order"),
        ({"solver.spacing": 1e-3}, r"solver\.spacing.*GB"),
        ({"time.duration": 1e9}, r"time\.duration.*steps"),
        ({"boundary.cells": 10**6}, r"boundary\.cells.*GB"),
        (
            {"time.duration": 5000, "boundary.extension": "circular"},
            r"time\.duration: the reference.*GB",
        ),
    ],
)
def test_refusals_name_the_key(changes, message):
    with pytest.raises(habc.InputError, match=message):
        trial(plan(small_case().replace(changes)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources.frequency": 10}, r"solver\.spacing: with cells of 50 m.*wrong by"),
        ({"time.step": 0.05}, r"time\.step: with .* steps of 0\.05 s.*wrong by"),
        ({"boundary.cells": 1}, r"boundary\.cells: the layer is 50 m thick"),
        ({"time.duration": 0.5}, r"time\.duration: the first echo"),
        ({"boundary.tolerance": 1e-6}, r"boundary\.tolerance: has no effect.*auto"),
        ({"boundary.root": 4}, r"boundary\.root: has no effect with boundary\.cells"),
        ({"domain.obstacles": "dirichlet"}, r"domain\.obstacles: has no effect"),
        ({"medium.equation": "divergence"}, r"medium\.regions: density: has no effect"),
        ({"domain.front": "neumann"}, r"domain\.front"),
        ({"boundary.kind": "higdon"}, r"boundary\.cells: has no effect"),
    ],
)
def test_warnings_name_the_key(changes, message):
    with pytest.warns(habc.HabcWarning, match=message):
        trial(plan(small_case().replace(changes)))


@pytest.mark.parametrize("method", ["fem", "fd"])
@pytest.mark.parametrize("kind", ["hybrid", "sommerfeld", "higdon", "pml"])
def test_with_no_open_side_every_kind_is_the_same(method, kind):
    closed = {f"domain__{side}": "neumann" for side in ("left", "right", "bottom")}
    case = small_case(**closed, solver__method=method)
    assert (traces(case.replace({"boundary.kind": kind})) == traces(case)).all()


def test_a_region_outside_the_domain_sets_neither_spacing_nor_step():
    case = small_case(solver__spacing=None, medium__regions=())
    far = [{"box": [[900, 900], [1000, 1000]], "speed": 300}]
    with_region, without = prepare(case.replace({"medium.regions": far})), prepare(case)
    assert (with_region.cells, with_region.step) == (without.cells, without.step)


def test_the_default_cells_end_on_a_regions_edges():
    spacing = prepare(small_case(solver__spacing=None, sources__frequency=8)).spacing
    edges = np.array([240, 200]) / spacing
    assert edges == pytest.approx(edges.round())
    assert spacing.max() <= 1500 / 8 / 3.5  # The coarsest for order 4, which is chosen here.


def test_the_default_step_draws_no_warning_when_it_is_given_back():
    case = small_case(1, solver__spacing=5, sources__frequency=6, medium__regions=())
    filled = prepare(case)
    with warnings.catch_warnings(action="error"):
        assert prepare(with_resolution(case, filled)).step == filled.step


def test_a_source_on_a_dirichlet_obstacle_is_refused():
    case = habc.load(ROOT / "cases" / "obstacle.toml", {"domain.obstacles": "dirichlet"})
    problem = pose(case)
    tagged = tag_sides(problem.mesh, problem.box)
    on_edge = tagged.points[tagged.facets[tagged.facet_tags == OBSTACLE][0]].mean(axis=0)
    with pytest.raises(habc.InputError, match=r"sources\.positions\[0\].*radiate nothing"):
        traces(case.replace({"sources.positions": [on_edge.tolist()]}))


def test_the_memory_limit_can_be_given(monkeypatch):
    monkeypatch.setenv("HABC_MEMORY", "1e-4")
    with pytest.raises(habc.InputError, match=r"0\.0001 GB"):
        prepare(small_case())


def test_the_reference_key_sees_the_physics_and_not_the_boundary():
    def key(**changes):
        return prepare(small_case(**changes)).interior_key

    assert key() == key(boundary__kind="pml") == key(output__report=False)
    others = (
        key(medium__density=999),
        key(sources__delay=0.5),
        key(solver__order=2),
        key(domain__top="open"),
    )
    assert len({key(), *others}) == 5


def test_an_order_that_a_sommerfeld_condition_ignores_is_not_refused():
    case = small_case(boundary__condition="sommerfeld")
    with pytest.warns(habc.HabcWarning, match=r"boundary\.order: has no effect"):
        assert (traces(case.replace({"boundary.order": 3})) == traces(case)).all()
