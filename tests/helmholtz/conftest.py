import pytest

import habc

SMALL = {
    "domain": {"size": [300, 200]},
    "medium": {"speed": 1000},
    "sources": {"positions": [[103, 88]]},
    "receivers": {"positions": [[250, 61], [300, 200], [0, 133]]},
    "solver": {"method": "helmholtz", "spacing": 10, "frequencies": [6.3]},
    "boundary": {"kind": "pml"},
}


@pytest.fixture(scope="session")
def small():
    """A case of 30 × 20 cells with other values at dotted keys, written with __ for the dot."""

    def build(**changes):
        dotted = {key.replace("__", "."): value for key, value in changes.items()}
        return habc.Case.from_tables(SMALL).replace(dotted)

    return build
