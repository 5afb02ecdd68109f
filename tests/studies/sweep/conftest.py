import pytest

import habc

SMALL = """
[domain]
size = [900, 600]
top = "neumann"
[medium]
speed = 1500
regions = [{ box = [[0, 400], [900, 600]], speed = 2200 }]
[sources]
positions = [[400, 200]]
frequency = 6
[receivers]
positions = [[100, 100], [800, 500]]
[time]
duration = 1.2
[solver]
method = "fd"
spacing = 25
[boundary]
kind = "pml"
"""


@pytest.fixture
def small_file(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL)
    return path


@pytest.fixture
def small(small_file):
    return habc.load(small_file)
