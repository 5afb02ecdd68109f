import pytest

import habc
from habc.problem import pose
from habc.studies.trial import prepare, trial
from tests.fem.helpers import small_case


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
        ({"time.duration": 5000}, r"time\.duration: the reference.*GB"),
    ],
)
def test_refusals_name_the_key(changes, message):
    with pytest.raises(habc.InputError, match=message):
        trial(prepare(small_case().replace(changes)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources.frequency": 10}, r"solver\.spacing: only 3\.0 points"),
        ({"time.step": 0.05}, r"time\.step: only 5\.0 steps"),
        ({"boundary.cells": 1}, r"boundary\.cells: the layer is 50 m thick"),
        ({"time.duration": 0.5}, r"time\.duration: the first echo"),
        ({"domain.front": "neumann"}, r"domain\.front"),
        ({"boundary.kind": "higdon"}, r"boundary\.cells: has no effect"),
    ],
)
def test_warnings_name_the_key(changes, message):
    with pytest.warns(habc.HabcWarning, match=message):
        trial(prepare(small_case().replace(changes)))


def test_the_memory_limit_can_be_given(monkeypatch):
    monkeypatch.setenv("HABC_MEMORY", "1e-4")
    with pytest.raises(habc.InputError, match=r"0\.0001 GB"):
        prepare(small_case())


def test_the_reference_key_sees_the_physics_and_not_the_boundary():
    def key(**changes):
        return pose(small_case(**changes)).interior_key

    assert key() == key(boundary__kind="pml") == key(output__report=False)
    others = (
        key(medium__density=999),
        key(sources__delay=0.5),
        key(solver__order=2),
        key(domain__top="open"),
    )
    assert len({key(), *others}) == 5
