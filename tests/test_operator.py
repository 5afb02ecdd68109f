from dataclasses import replace

import numpy as np
import pytest

import habc
from habc.model.wavelet import Wavelet
from habc.parallel import Communicator
from habc.plan import plan
from habc.solving import Request
from habc.verification.shots import Survey
from tests.closed_forms import misfit

SIZES = {1: [400], 2: [400, 300], 3: [200, 150, 150]}
HELMHOLTZ = {"solver.frequencies": [3, 5], "time": None}
DIVERGENCE = {"medium.equation": "divergence"}


def beds(method, kind, dimension=2, changes=None):
    """The speed varies with depth alone, so that the first model hides most of a general one."""
    shape = [length // 50 + 1 for length in SIZES[dimension]]
    case = habc.Case(
        medium={
            "speed": {"values": np.ones(shape) * np.linspace(1500, 2000, shape[-1]), "spacing": 50}
        },
        sources={"positions": [[0.4 * length for length in SIZES[dimension]]], "frequency": 5},
        receivers={"positions": [SIZES[dimension], [30] * dimension]},
        time={"duration": 0.7},
        solver={"method": method, "spacing": 25, "order": 4 if method == "fd" else None},
        boundary={"kind": kind},
    )
    return case.replace(changes or {})


def rough(speed):
    """With the same highest value on each side, from which a PML takes its strength."""
    factor = np.random.default_rng(0).uniform(0.85, 1, speed.shape)
    return (
        np.where(speed == speed.max(), speed, speed * factor) if speed.ndim > 1 else factor * speed
    )


def answer(result):
    return result.values if result.traces is None else result.traces


PLANS = [
    ("fem", "hybrid", 2, {}),
    ("fem", "higdon", 2, DIVERGENCE | {"solver.scheme": "explicit"}),
    ("fem", "sommerfeld", 1, {"solver.order": 3}),
    ("fd", "hybrid", 2, {}),
    ("fd", "higdon", 3, {}),
    ("fd", "sommerfeld", 1, DIVERGENCE),
    ("fd", "sponge", 2, DIVERGENCE | {"solver.time_order": 4}),
    ("helmholtz", "exact", 2, HELMHOLTZ),
    ("helmholtz", "hybrid", 1, {}),
]


@pytest.mark.parametrize("keys", PLANS, ids=lambda keys: "-".join(map(str, keys[:3])))
def test_a_new_speed_gives_the_traces_of_a_new_run(keys):
    operator = habc.Operator(beds(*keys))
    first, speed = operator.forward(operator.speed), rough(operator.speed)
    assert misfit(first, answer(habc.run(beds(*keys)))) < 1e-9
    expected = answer(habc.run(operator.case.replace({"medium.speed.values": speed})))
    assert misfit(operator.forward(speed), expected) < 1e-6 < 1e-2 < misfit(first, expected)
    assert np.array_equal(operator.forward(operator.speed), first)


@pytest.mark.parametrize(
    ("method", "kind", "changes"),
    [
        ("fem", "hybrid", {}),
        ("fem", "pml", DIVERGENCE),
        ("fd", "hybrid", {}),
        ("fd", "pml", DIVERGENCE),
        ("helmholtz", "pml", HELMHOLTZ),
    ],
)
def test_a_second_run_builds_no_mesh_table_or_compiled_code(monkeypatch, method, kind, changes):
    from numba.core import event

    from habc.kernels.multifrontal.dissection import dissect

    operator = habc.Operator(beds(method, kind, changes=changes))
    first, orderings = operator.forward(operator.speed), dissect.cache_info().misses
    builders = {
        "fem": [
            "habc.fem.assembly.make_space",
            "habc.fem.assembly.interpolation",
            "dolfinx.fem.form",
        ],
        "fd": [
            "habc.kernels.engine.schedule.sweeps",
            "habc.kernels.engine.schedule.Storage",
            "habc.fd.stepper.reading",
        ],
        "helmholtz": ["habc.helmholtz.solver.lay_out"],
    }
    for name in builders[method]:
        monkeypatch.setattr(name, lambda *_, name=name, **__: pytest.fail(f"{name} was called"))
    with event.install_recorder("numba:compile") as compiled:
        second = operator.forward(rough(operator.speed))
    assert not compiled.buffer and dissect.cache_info().misses == orderings
    assert misfit(second, first) > 1e-2


@pytest.mark.parametrize("method", ["fem", "fd", "helmholtz"])
def test_an_operator_takes_other_sources(method):
    case = beds(method, "sommerfeld", 1, {"time.step": 0.004})
    planned = plan(case)
    survey = Survey(planned.adapter, 1, Communicator())
    request = Request(planned.problem.receivers, planned.problem.shots)
    survey.solve(request)
    moved = survey.solve(replace(request, sources=np.array([[310.0]]), wavelet=Wavelet(4, 0.35)))
    other = {"sources.positions": [[310]], "sources.frequency": 4, "sources.delay": 0.35}
    expected = habc.run(planned.written_into(case).replace(other)).traces
    assert misfit(moved.values[0], expected) < 1e-9


@pytest.mark.parametrize(
    ("method", "changes"), [("fd", {}), ("fem", {"solver.scheme": "explicit"})]
)
def test_a_speed_that_does_not_suit_the_plan_is_refused_and_does_no_harm(method, changes):
    operator = habc.Operator(beds(method, "hybrid", changes=changes))
    speed, first = operator.speed, operator.forward(operator.speed)
    for wrong, message in (
        (3 * speed, "unstable"),
        (speed.T, "shape"),
        (speed * np.nan, "finite"),
        (-speed, "above 0"),
    ):
        with pytest.raises(habc.InputError, match=f"^speed: .*{message}"):
            operator.forward(wrong)
    assert np.array_equal(operator.forward(speed), first)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"medium.speed": 1500, "domain.size": [400, 300]}, r"medium\.speed: .*grid"),
        ({"medium.equation": "elastic", "medium.shear_speed": 800}, r"medium\.equation"),
        ({"boundary.kind": "exact"}, r"boundary\.kind: .*model that changes"),
    ],
)
def test_what_an_operator_cannot_do_is_refused(changes, message):
    with pytest.raises(habc.InputError, match=message):
        habc.Operator(beds("fd", "hybrid", changes=changes))
