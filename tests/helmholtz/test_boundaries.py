import numpy as np
import pytest

import habc
from habc.helmholtz import solver
from habc.helmholtz.grid import lay_out
from habc.helmholtz.reference import ExtendedDomain, ThickPml
from habc.plan import plan, prepare
from habc.solving import Request
from habc.verification.reference import Reference
from habc.verification.shots import solve
from tests.closed_forms import misfit

BEDS = [{"box": [[0, 120], [300, 200]], "speed": 2200, "density": 2}]


def echo(case):
    return habc.run(case, verify=True).errors["boundary_integral"]


@pytest.mark.parametrize(
    ("boundary", "angles"),
    [
        ({"kind": "sommerfeld"}, [0]),
        ({"kind": "higdon", "order": 1}, [0]),
        ({"kind": "higdon"}, [0, 60]),
        ({"kind": "higdon", "angles": [20, 75]}, [20, 75]),
    ],
)
@pytest.mark.parametrize("incidence", [30, 45, 70])
def test_a_guided_plane_wave_reflects_as_higdon_says(small, boundary, angles, incidence):
    width = 50 / np.sin(np.radians(incidence))  # Only the first mode is excited, and travels.
    case = small(
        domain={"size": [600, width], "left": "neumann", "top": "dirichlet", "bottom": "dirichlet"},
        sources__positions=[[0, width / 2]],
        receivers__positions=[[0, 0]],
        solver={"method": "helmholtz", "spacing": 2, "frequencies": [10]},
        boundary=boundary,
    )
    result, cosine = habc.run(case), np.cos(np.radians(incidence))
    standing = np.abs(result.field[0] @ np.sin(np.pi * result.z / width))[result.x > 100]
    expected = np.prod([abs(c - cosine) / (c + cosine) for c in np.cos(np.radians(angles))])
    assert np.ptp(standing) / (standing.max() + standing.min()) == pytest.approx(expected, abs=2e-3)


def test_the_boundaries_rank_as_they_should(small):
    ranked = [
        {"kind": "sommerfeld"},
        {"kind": "higdon"},
        {"kind": "exact", "exact_sides": ["left", "right"]},
        {"kind": "exact"},
        {"kind": "pml", "cells": 20},
    ]
    case = small(domain__top="dirichlet", medium__regions=BEDS, solver__frequencies=[6.3, 9])
    errors = [echo(case.replace({"boundary": boundary})) for boundary in ranked]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-7


@pytest.mark.parametrize("frequency", [0.3, 4, 10])
def test_the_thick_pml_of_a_reference_equals_the_exact_boundary(small, frequency):
    case = small(
        domain={"size": [300, 200], "top": "dirichlet", "bottom": "neumann"},
        medium__regions=BEDS,
        solver__frequencies=[frequency],
    )
    problem, layer = prepare(case), plan(case).boundary
    request = Request(problem.receivers, problem.shots)
    pml, exact = (solve(k(problem, layer), request) for k in (ThickPml, ExtendedDomain))
    assert misfit(pml.values, exact.values) < 1e-7


def test_a_reference_ignores_the_boundary_and_names_its_method(small):
    def reference(**changes):
        planned = plan(small(**changes))
        adapter, method = solver.reference(planned.problem, planned.boundary)
        solution = solve(adapter, Request(planned.problem.receivers, planned.problem.shots))
        return Reference(solution.values, 0, {"method": method}, 0)

    first, second = reference(), reference(boundary={"kind": "sponge", "order": 3, "growth": 4})
    assert np.array_equal(first.values, second.values) and "PML" in first.notes["method"]
    assert "exact" in reference(domain__top="neumann", domain__bottom="neumann").notes["method"]


def test_a_circular_extension_has_a_reference_that_thick_layers_approach(small):
    case = small(medium__regions=BEDS, boundary__extension="circular")
    assert echo(case.replace({"boundary.cells": 40})) < echo(case.replace({"boundary.cells": 4}))


@pytest.mark.parametrize(
    ("variant", "damping"), [("c-sbc", lambda omega: 2 * np.pi * 3), ("n-sbc", lambda omega: omega)]
)
def test_a_uniform_sponge_reflects_as_its_wavenumber_says(small, variant, damping):
    keys = {"sponge_degree": 1e-9, "sponge_maximum": 0.4, "reference_frequency": 3, "cells": 5000}
    case = small(
        domain={"size": [300], "left": "neumann"},
        sources__positions=[[0]],
        receivers__positions=[[150]],
        solver={"method": "helmholtz", "spacing": 0.5, "frequencies": [3, 8]},
        boundary={"kind": "sponge", "sponge": variant, **keys},
    )
    omega = 2 * np.pi * np.array([3, 8])
    k, ratio = omega / 1000, np.sqrt(1 + 0.8j * damping(omega) / omega)
    back = (1 - ratio) / (1 + ratio) * np.exp(600j * k)
    expected = 1j / k * (np.exp(150j * k) + back * np.exp(-150j * k)) / (1 - back)
    assert misfit(habc.run(case).values[:, 0], expected) < 1e-3


def test_a_growing_grid_improves_the_sponge_with_no_more_unknowns(small):
    plain, growing = (
        habc.run(small(boundary={"kind": "sponge", "sponge": name, "cells": 25}), verify=True)
        for name in ("n-sbc", "vg-sbc")
    )
    assert plain.summary["unknowns"] == growing.summary["unknowns"]
    assert growing.errors["boundary_integral"] < plain.errors["boundary_integral"] / 4


@pytest.mark.parametrize("growth", [1, 1.5, 4, 20])
@pytest.mark.parametrize("cells", [3, 4, 7, 30])
def test_a_hybrid_layer_keeps_its_thickness_as_it_grows(small, cells, growth):
    planned = plan(small(boundary={"kind": "hybrid", "cells": cells, "growth": growth}))
    widths = lay_out(planned.adapter).axes[0].outside[1]
    assert widths.sum() == pytest.approx(cells) and len(widths) <= cells
    assert widths[-1] == pytest.approx(widths[-2])


@pytest.mark.parametrize("condition", ["dirichlet", "neumann"])
def test_a_hybrid_layer_damps_what_its_edge_returns(small, condition):
    keys = {"kind": "hybrid", "cells": 40, "condition": condition}
    assert echo(small(boundary=keys)) < echo(small(boundary=keys | {"damping": 0})) / 2


@pytest.mark.parametrize("keys", [{"sponge": "vg-sbc"}, {"growth": 2.5}, {"sponge": "n-sbc"}])
def test_a_sponge_reports_the_thickness_of_its_cells(small, keys):
    case = small(boundary={"kind": "sponge", "cells": 25, **keys})
    axis = lay_out(plan(case).adapter).axes[0]
    assert habc.size(case)["layer"]["thickness"] == pytest.approx((axis.widths.sum() - 300) / 2)
