import numpy as np
import pytest

from habc.parallel import Communicator
from tests.conftest import ROOT
from tests.fem.on_ranks import all_traces


@pytest.mark.parametrize(("ranks", "dimensions"), [(2, "123"), (3, "2")])
def test_traces_do_not_depend_on_the_number_of_ranks(launch, tmp_path, ranks, dimensions):
    alone = all_traces(Communicator(), [int(digit) for digit in dimensions])
    saved = tmp_path / "traces.npz"
    done = launch("-m", "tests.fem.on_ranks", saved, dimensions, ranks=ranks, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    with np.load(saved) as archive:
        for expected, values in zip(alone, archive.values(), strict=True):
            assert np.abs(values - expected).max() < 1e-7 * np.abs(expected).max()
