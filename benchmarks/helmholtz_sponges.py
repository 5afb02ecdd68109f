"""The sponge paper's 2-D experiment: two types of reflection, and what each boundary costs.

    python -m benchmarks.helmholtz_sponges reflections    its Table 1
    python -m benchmarks.helmholtz_sponges growth         its Fig. 8
    python -m benchmarks.helmholtz_sponges costs          its Tables 2 and 3

Type 1 comes from the rise of the damping, and is all that returns if the sponge goes on for ever
with its last values. Type 2 is what its hard outer edge adds.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import habc
from habc.arrays import Floats
from habc.geometry import Side
from habc.helmholtz import solver
from habc.helmholtz.adapter import CellAdapter
from habc.helmholtz.boundaries.sponge import SpongeAdapter
from habc.helmholtz.equation import Matrices
from habc.helmholtz.grid import lay_out
from habc.kernels.multifrontal.factors import Factors
from habc.plan import Plan, plan
from habc.solving import Request
from habc.verification.shots import solve

SPACING, SPEED, FREQUENCY = 10, 3000, 11.8

type Keys = dict[str, Any]


class EndlessSponge(SpongeAdapter):
    def condition(self, side: Side) -> str:
        return "kernel"


def sponge(variant: str, degree: int, maximum: float, cells: int = 50, **more: float) -> Keys:
    keys = {"sponge": variant, "sponge_degree": degree, "sponge_maximum": maximum}
    return {"kind": "sponge", "cells": cells, **keys, **more}


def pml(cells: int, **more: float) -> Keys:
    return {"kind": "pml", "cells": cells, **more}


def boundaries(quick: bool) -> Iterator[tuple[str, Keys]]:
    if quick:
        yield from (("n-SBC", sponge("n-sbc", 2, 0.5, cells=20)), ("PML", pml(10)))
        return
    for variant in ("c", "n", "vg"):
        for maximum in (0.5, 1):
            for degree in (2, 3, 4):
                name = f"{variant}-SBC, h = {maximum}, degree {degree}"
                yield name, sponge(f"{variant}-sbc", degree, maximum)
    yield "n-SBC, h = 1, degree 2, 70 cells", sponge("n-sbc", 2, 1, cells=70)
    for cells in (20, 50):
        yield f"PML-{cells}", pml(cells)
        yield f"PML-{cells}, nominal reflection 0.001", pml(cells, pml_reflection=1e-3)


def posed(tables: Keys, boundary: Keys) -> Plan:
    case = habc.Case.from_tables({"medium": {"speed": SPEED}, "boundary": boundary, **tables})
    return plan(case)


def half_model(quick: bool, duration: float) -> Keys:
    """The right half of the paper's square, whose source is at the centre: the left mirrors it."""
    reach, duration = (100, duration / 5) if quick else (1000, duration)
    return {
        "domain": {"size": [reach, 2 * reach], "left": "neumann", "top": "dirichlet"},
        "sources": {"positions": [[0, reach]], "frequency": FREQUENCY},
        "receivers": {"positions": [[x, reach] for x in range(20, reach + 1, 20)]},
        "time": {"duration": duration},
        "solver": {"method": "helmholtz", "spacing": SPACING},
    }


class Experiment:
    def __init__(self, quick: bool, duration: float) -> None:
        self.tables = half_model(quick, duration)
        planned = posed(self.tables, {"kind": "higdon"})
        problem = planned.problem
        self.request = Request(problem.receivers, problem.shots)
        self.reference = solve(solver.reference(problem, planned.boundary)[0], self.request).values

    def echo(self, boundary: Keys, absorber: type[CellAdapter] | None = None) -> Floats:
        planned = posed(self.tables, boundary)
        surroundings = absorber(planned.problem, planned.boundary) if absorber else planned.adapter
        return solve(surroundings, self.request).values - self.reference

    def percent(self, echo: Floats) -> str:
        """The paper's measure Σ|echo|, over Σ|u| of the reference."""
        return f"{100 * np.abs(echo).sum() / np.abs(self.reference).sum():.3g}"


def reflections(quick: bool) -> None:
    experiment = Experiment(quick, 1.8)
    print("| Boundary | Type 1, % | Type 2, % | Both, % |\n|---|---|---|---|")
    for name, keys in boundaries(quick):
        both, parts = experiment.echo(keys), ["", ""]
        if keys["kind"] == "sponge":
            first = experiment.echo(keys, EndlessSponge)
            parts = [experiment.percent(first), experiment.percent(both - first)]
        print(f"| {name} | {' | '.join(parts)} | {experiment.percent(both)} |", flush=True)


def growth(quick: bool) -> None:
    """With a longer record, since a sponge that grows more is thicker and echoes later."""
    experiment = Experiment(quick, 3.0)
    print("| Quartic vg-SBC, h = 1 | Both types, % |\n|---|---|")
    for factor in (5,) if quick else (5, 10, 20):
        echo = experiment.echo(sponge("vg-sbc", 4, 1, cells=10 if quick else 50, growth=factor))
        print(f"| growth {factor} | {experiment.percent(echo)} |", flush=True)


def costs(quick: bool) -> None:
    """One frequency on one core: seconds, and bytes of factors for each cell of the model."""
    sizes = (20, 40) if quick else (200, 400, 800, 1600)
    rivals = {
        "SBC": sponge("n-sbc", 2, 1),
        "vg-SBC": sponge("vg-sbc", 4, 1),
        "PML-20": pml(20),
        "PML-50": pml(50),
    }
    cost(10, pml(2))  # Compiles the kernels.
    print(f"| Boundary | {' | '.join(f'{n} × {n}' for n in sizes)} |\n|{'---|' * (len(sizes) + 1)}")
    for name, keys in rivals.items():
        cells = ("{:.3g} s, {:.0f} B".format(*cost(size, keys)) for size in sizes)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def cost(cells: int, keys: Keys) -> tuple[float, float]:
    length = SPACING * cells
    centre = {"positions": [[length / 2, length / 2]]}
    tables = {
        "domain": {"size": [length, length], "top": "dirichlet"},
        "sources": centre,
        "receivers": centre,
        "solver": {"method": "helmholtz", "spacing": SPACING, "frequencies": [FREQUENCY]},
    }
    planned = posed(tables, keys)
    began = time.process_time()
    problem, absorber = planned.problem, planned.adapter
    grid = lay_out(absorber)
    factors = Factors(Matrices(grid, absorber).at(2 * np.pi * FREQUENCY))
    factors.solve(grid.weights(problem.sources).T.toarray())
    return time.process_time() - began, 16 * factors.entries / cells**2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tables = {table.__name__: table for table in (reflections, growth, costs)}
    parser.add_argument("table", nargs="?", choices=tables, help="all where not given")
    parser.add_argument("--quick", action="store_true", help="a small model and few boundaries")
    options = parser.parse_args()
    for name in [options.table] if options.table else tables:
        tables[name](options.quick)
        print()
