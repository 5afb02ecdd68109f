import pytest

import habc
from tests.inversion.surveys import bar, wells


@pytest.fixture(scope="package")
def recorded(tmp_path_factory):
    """The folder of the wells' data, from a finer grid than any inversion's."""
    folder = tmp_path_factory.mktemp("observed") / "wells"
    fine = {"solver.spacing": 10, "output.interval": 0.004, "output.formats": ["segy"]}
    habc.run(wells(fine), out=folder)
    return folder


@pytest.fixture(scope="package")
def along_the_bar():
    return habc.run(bar({"solver.spacing": 5}))
