import pickle
import tracemalloc
import warnings

import numpy as np
import pytest

import habc
from habc.errors import HabcWarning, InputError, RunError
from habc.helmholtz import solver, spectra
from habc.plan import plan, prepare, with_resolution
from habc.solving import Request
from habc.verification.shots import solve
from tests.closed_forms import misfit

KINDS = ("hybrid", "sommerfeld", "higdon", "sponge", "pml", "matched", "exact")
IN_TIME = {"solver__frequencies": None, "sources__frequency": 4, "time__duration": 0.9}


def points(*position):
    return {"sources__positions": [position], "receivers__positions": [position]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain__size": [50, 50, 50], **points(9, 9, 9)}, "domain.size: .*2.5d"),
        ({"medium__equation": "elastic", "medium__shear_speed": 500}, "medium.equation: .*fd"),
        ({"solver__order": 6}, "solver.order: .*2 for .* 4 for"),
        ({"domain__size": [50], **points(9), "solver__spreading": "2.5d"}, "solver.spreading"),
        ({"boundary": {"kind": "higdon", "order": 3}}, "boundary.order: .*1 or 2"),
        ({"boundary": {"kind": "hybrid", "angles": [0, 30, 60]}}, "boundary.angles"),
        ({"boundary": {"kind": "exact", "order": 2, "angles": [0]}}, "boundary.angles"),
        ({"boundary": {"kind": "sponge", "sponge": "cerjan"}}, "boundary.sponge: .*c-sbc"),
        (
            {"domain__top": "neumann", "boundary": {"kind": "exact", "exact_sides": ["top"]}},
            "boundary.exact_sides: .*left, right, bottom",
        ),
        ({"boundary": {"kind": "exact", "exact_sides": []}}, "boundary.exact_sides: .*must name"),
        ({"medium__quality": 0.5}, "medium.quality"),
        (IN_TIME | {"time__duration": 1e6}, "time.duration"),
        ({"solver__spacing": 0.001}, "solver.spacing: .*GB"),
    ],
)
def test_refusals_name_the_key(small, changes, message):
    with pytest.raises(InputError, match=message):
        prepare(small(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver__frequencies": [2, 20]}, "solver.spacing: with cells of 10 m at order 2"),
        ({"solver__frequencies": [40]}, "wrong by 100 % or more"),
        (IN_TIME | {"sources__frequency": 10}, "For 3 %, use a spacing of"),
        (IN_TIME | {"time__step": 0.1}, "time.step"),
        (IN_TIME | {"sources__delay": 0.05}, "above the frequencies"),
        ({"boundary": {"kind": "hybrid", "growth": 6}}, "boundary.growth"),
        ({"time__duration": 1}, "time.duration: has no effect"),
    ],
)
def test_poor_set_ups_are_warned_of(small, changes, message):
    with pytest.warns(HabcWarning) as caught:
        prepare(small(**changes))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize("changes", [{}, IN_TIME])
def test_its_own_choices_draw_no_warning_and_suit_every_boundary(small, changes):
    case = small(**changes, solver__spacing=None)
    with warnings.catch_warnings(action="error"):
        problems = [prepare(case.replace({"boundary.kind": kind})) for kind in KINDS]
    assert len({problem.interior_key for problem in problems}) == 1
    assert prepare(with_resolution(case, problems[0])).interior_key == problems[0].interior_key


def test_one_factorisation_serves_every_shot(small, monkeypatch):
    made, factors = [], spectra.Factors
    monkeypatch.setattr(spectra, "Factors", lambda stencil: made.append(1) or factors(stencil))
    line = np.linspace([0, 10], [300, 190], 20)
    case = small(sources__positions=line, solver__frequencies=[7, 3], boundary__kind="exact")
    survey = habc.run(case.replace({"sources.firing": "shots"}))
    assert len(made) == 2 and survey.field.shape == (20, 2, 30, 20)
    assert misfit(survey.field.sum(axis=0), habc.run(case).field) < 1e-11
    alone = habc.run(case.replace({"sources.positions": line[17:18], "solver.frequencies": [3]}))
    assert misfit(survey.values[17, 1], alone.values[0]) < 1e-11


def test_threads_change_nothing(small, monkeypatch):
    case = small(solver__frequencies=[3, 5], solver__spreading="2.5d", boundary__kind="exact")
    monkeypatch.setattr(spectra, "free_cores", lambda asked: asked)
    one, three = (habc.run(case.replace({"solver.threads": count})).field for count in (1, 3))
    assert np.array_equal(one, three)


def test_a_failure_in_a_thread_ends_the_run(small, monkeypatch):
    def fail(stencil):
        raise RunError("no factors")

    monkeypatch.setattr(spectra, "Factors", fail)
    with pytest.raises(RunError, match="no factors"):
        habc.run(small(**IN_TIME, solver__threads=2))


ON_RANKS = """
import pickle, sys
import numpy as np
import habc
from habc.helmholtz import spectra
from habc.parallel import Communicator

case, expected = pickle.load(open(sys.argv[1], "rb"))
comm, made, factors = Communicator.world(), [], spectra.Factors
spectra.Factors = lambda stencil: made.append(1) or factors(stencil)
assert np.allclose(habc.run(case).field, expected, rtol=1e-12, atol=0)
assert comm.gather_all(len(made)) == [2, 1]

def fail(stencil):
    raise habc.RunError("on one rank")

spectra.Factors = fail if comm.rank else factors
try:
    habc.run(case)
except habc.RunError as error:
    print(error)
assert not {"dolfinx", "gmsh"} & set(sys.modules)
"""


def test_ranks_share_the_frequencies_and_fail_together(small, launch, tmp_path):
    survey = {"positions": [[103, 88], [20, 20]], "firing": "shots"}
    case = small(solver__frequencies=[3, 5, 7], sources=survey)
    (tmp_path / "job").write_bytes(pickle.dumps((case, habc.run(case).field)))
    done = launch("-c", ON_RANKS, tmp_path / "job", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("on one rank") == 2


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["pml", "higdon", "exact"])
def test_the_estimate_covers_the_memory(small, kind, order):
    habc.run(small(boundary__kind=kind, solver__order=order))
    adapter = plan(small(boundary__kind=kind, solver__order=order, solver__spacing=1.25)).adapter
    problem = adapter.problem
    tracemalloc.start()
    solution = solve(adapter, Request(problem.receivers, problem.shots, field=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    cost = solver.estimate(adapter)
    assert cost.unknowns == solution.unknowns and peak < cost.memory < 1.8 * peak


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 4])
def test_a_domain_of_one_cell_runs(small, kind, order):
    case = small(
        domain={"size": [10, 10], "top": "dirichlet"}, solver__order=order, **points(10, 10)
    )
    values = habc.run(case.replace({"boundary.kind": kind})).values
    assert values[0, 0].real > 0 and values[0, 0].imag > 0
