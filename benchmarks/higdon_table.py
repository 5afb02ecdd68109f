"""Table 1 of Mulder (1997): the largest echo from an open bottom, over the largest amplitude.

The paper gives neither its wavelet, its grid nor its triclinic medium. Here they are a Ricker
wavelet of 20 Hz, cells of 8 m, and a medium halfway between the two matrices below, scaled to a
highest speed of 2500 m/s. A last row has the triclinic one alone, which defeats the condition.
"""

import argparse
from typing import Any

import numpy as np

import habc
from habc.fd import solver
from habc.fd.boundaries.radiation import Higdon
from habc.fd.grid import NodeGrid
from habc.plan import plan
from habc.posing import pose
from habc.solving import Request
from habc.verification.shots import solve

SPEED, SIDE, DURATION, SPACING = 2500, 400, 0.5, 8
PAPER = {
    "wave": (0.085, 0.053),
    "isotropic elastic": (0.215, 0.234),
    "anisotropic elastic": (0.217, 0.238),
    "extremely anisotropic": (None,),
}
ISOTROPIC = np.diag([5, 5, 5, 2.5, 2.5, 2.5]) + np.pad(np.full((3, 3), 5), (0, 3))
TRICLINIC = np.array(
    [
        [10.0, 3.5, 2.5, -5.0, 0.1, 0.3],
        [3.5, 8.0, 1.5, 0.2, -0.1, -0.15],
        [2.5, 1.5, 6.0, 1.0, 0.4, 0.24],
        [-5.0, 0.2, 1.0, 5.0, 0.35, 0.525],
        [0.1, -0.1, 0.4, 0.35, 4.0, -1.0],
        [0.3, -0.15, 0.24, 0.525, -1.0, 3.0],
    ]
)


class OnTheSide(Higdon):
    """The condition on the receivers' own line, as in the paper, and not a few cells past it."""

    def grid(self) -> NodeGrid:
        return self.padded(0)


def paper_case(equation: str, dimension: int) -> habc.Case:
    # The back lies so far away that nothing returns from it in time.
    y = [0] * (dimension - 2)
    size = [SIDE, *[80 * SPACING] * len(y), SIDE]
    # The last nodes, so that nothing is extrapolated. Those of u_z lie half a cell up.
    depth = SIDE if equation == "wave" else SIDE - SPACING / 2
    mirrors = ("left", "right", "front", "back")[: 2 * dimension - 2]
    medium: dict[str, Any] = {"speed": SPEED}
    if equation == "isotropic elastic":
        medium = {"equation": "elastic", "speed": SPEED, "shear_speed": SPEED / 2}
    if "anisotropic" in equation:
        stiffness = TRICLINIC if "extremely" in equation else (TRICLINIC + ISOTROPIC) / 2
        medium = {"equation": "elastic", "stiffness": (1e6 * stiffness).tolist()}
    case = habc.Case.from_tables(
        {
            "domain": {
                "size": size,
                "top": "dirichlet" if equation == "wave" else "neumann",
                **dict.fromkeys(mirrors, "symmetry"),
            },
            "medium": medium,
            "sources": {"positions": [[0, *y, 150]], "frequency": 20, "delay": 0.06},
            "receivers": {"positions": [[x, *y, depth] for x in range(0, SIDE + 1, SPACING)]},
            "time": {"duration": DURATION},
            "solver": {
                "method": "fd",
                "spacing": SPACING,
                "order": 6 if "stiffness" in medium else 8,
            },
            "boundary": {"kind": "higdon", "order": 3},
        }
    )
    if "stiffness" not in medium:
        return case
    return case.replace({"medium.density": (pose(case).model.limits("speed")[1] / SPEED) ** 2})


def ratios(equation: str, dimension: int) -> list[float]:
    """With the condition on the side, and where `higdon` puts it. Elastic traces are of u_z."""
    planned = plan(paper_case(equation, dimension))
    problem, layer = planned.problem, planned.boundary
    request = Request(problem.receivers, problem.shots)
    runs = [solve(solver.reference(problem, layer)[0], request)]
    runs += [solve(kind(problem, layer), request) for kind in (OnTheSide, Higdon)]
    clean, *others = (run.values if equation == "wave" else run.values[..., -1] for run in runs)
    return [float(np.abs(traces - clean).max() / np.abs(traces).max()) for traces in others]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="2-D only")
    dimensions = (2,) if parser.parse_args().quick else (2, 3)
    print("| Equation | Paper | On the side | As `higdon` stands |\n|---|---|---|---|")
    for name, figures in PAPER.items():
        for count, printed in zip(dimensions, figures, strict=False):
            measured = " | ".join(f"{ratio:.3f}" for ratio in ratios(name, count))
            print(f"| {name}, {count}-D | {printed or ''} | {measured} |", flush=True)
