"""The matched layer with elements of orders 2 to 4: its echo, and its cost beside a bare run."""

import warnings

import habc
from benchmarks.fem_implicit import CASE, SHOT, timed
from benchmarks.figures import Figure, show
from habc.plan import plan
from habc.verification.trial import trial

LAYER = {"boundary": {"kind": "matched"}, "solver.scheme": "explicit"}
# Padding all of the model would take minutes, so the echo is that on its top left corner.
CORNER = {
    "domain.size": [900, 700],
    "sources.positions": [[400, 25]],
    "receivers.positions": [[0, 0]],
    "time.duration": 0.9,
}


def measure() -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    figures = []
    for order in (2, 3, 4):
        case = habc.load(CASE, SHOT).replace(LAYER | {"solver.order": order})
        corner = plan(case.replace(CORNER))
        echo = trial(corner, padded=True).errors["boundary_integral"]
        half = case.replace({"domain.size": [4600, 1500], "receivers.positions": [[0, 0]]})
        half = half.replace({"sources.positions": [[2300, 25]]})
        layer, bare = timed(half, half.replace({"boundary": {"kind": "sommerfeld"}}), steps=50)
        name = f"`fem` order {order}, `matched`"
        figures += [
            Figure(f"{name}: echo", echo, at_most=1e-6, detail=f"{corner.boundary.cells} cells"),
            Figure(
                f"{name}: a run over one with Sommerfeld's condition",
                layer.seconds / bare.seconds,
                at_most=1.5,
                detail=f"{layer}; bare: {bare}",
            ),
        ]
    return figures


if __name__ == "__main__":
    show(measure())
