from pathlib import Path

import pytest

import habc


@pytest.fixture(scope="session")
def small():
    return habc.load(Path(__file__).parent / "small.toml")


@pytest.fixture(scope="session")
def verified(small):
    return habc.run(small, verify=True)


@pytest.fixture(scope="session")
def survey(small):
    sources = {"sources.positions": [[100, 50], [300, 75.25]], "sources.firing": "shots"}
    return habc.run(small.replace(sources | {"output.report": True}), verify=True)


@pytest.fixture(scope="session")
def harmonic(small):
    changes = {"solver.method": "helmholtz", "solver.frequencies": [4, 6], "time": None}
    changes |= {"boundary.kind": "pml", "output.report": True}
    return habc.run(small.replace(changes), verify=True)


@pytest.fixture(scope="session")
def elastic(small):
    medium = {"equation": "elastic", "speed": 2000, "shear_speed": 1200, "density": 2000}
    changes = {"medium": medium, "solver.method": "fd", "boundary.kind": "sponge"}
    return habc.run(small.replace(changes | {"output.report": True}), verify=True)
