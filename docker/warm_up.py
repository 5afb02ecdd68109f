"""Run small cases of the usual kinds, so that the image holds their kernels and forms."""

import tempfile
import warnings

import habc

_SOLVERS = [
    *(
        {"order": order, "scheme": scheme}
        for order in (1, 3, 4)
        for scheme in ("newmark", "explicit")
    ),
    *({"method": "fd", "precision": precision} for precision in ("double", "single")),
    {"method": "helmholtz", "frequencies": [4]},
]


def main() -> None:
    warnings.simplefilter("ignore", habc.HabcWarning)
    with tempfile.TemporaryDirectory() as folder:
        habc.run(habc.load("cases/blocks.toml"), verify=True, out=f"{folder}/blocks")
    small = habc.Case(
        domain={"size": [600, 400], "top": "dirichlet"},
        medium={"speed": 1500, "regions": [{"box": [[0, 230], [600, 400]], "speed": 2500}]},
        sources={"positions": [[300, 100]], "frequency": 4},
        receivers={"positions": [[100, 50]]},
        time={"duration": 0.6},
        output={"report": False},
    )
    for solver in _SOLVERS:
        for kind in ("hybrid", "matched", "pml"):
            habc.run(small.replace({"solver": solver, "boundary.kind": kind}))


if __name__ == "__main__":
    main()
