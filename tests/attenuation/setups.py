"""Small cases with Q = 20. `a__b=1` sets the key a.b."""

from tests.fd import setups

DIVERGENCE, FEM = {"medium__equation": "divergence"}, {"solver__method": "fem"}
EXPLICIT = FEM | {"solver__scheme": "explicit"}
ELASTIC = {"medium__equation": "elastic", "medium__shear_speed": 600}
BEDS = {
    "medium__quality": None,
    "medium__regions": [
        {"box": [[0, 0], [900, 43]], "quality": 10},
        {"box": [[0, 67], [900, 900]], "quality": 40, "speed": 1200},
    ],
}
"""They run through the sides, and between them nothing attenuates."""


def case(size, **changes):
    return setups.case(size, **{"medium__quality": 20} | changes)


def solve(size, verify=False, **changes):
    return setups.solve(size, verify, **{"medium__quality": 20} | changes)


def traces(size, **changes):
    return setups.traces(size, **{"medium__quality": 20} | changes)


def nearly(dimension):
    """A Q that varies by next to nothing, so that it takes the memories of the stresses."""
    return {"medium__regions": [{"box": [[0] * dimension, [1] * dimension], "quality": 20.00001}]}
