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


def test_no_rank_builds_more_than_its_part_of_a_box(launch):
    script = """
import numpy as np
from habc.fem import assembly, partition
from habc.parallel import Communicator
from habc.plan import plan
from habc.verification.trial import trial
from tests.fem.helpers import small_case

create, shares, world = partition._create, [], Communicator.world()

def counted(points, cells, *others):
    mesh = create(points, cells, *others)
    shares.append(len(cells) / mesh.topology.index_map(3).size_global)
    return mesh

partition._create = counted
case = small_case(3, boundary={"kind": "matched", "cells": 3}, time__duration=0.5)
spread = trial(plan(case), verify=False, comm=world).solution.values
assert 0.15 < shares[0] < 0.35, shares
if world.is_root:
    alone = trial(plan(case), verify=False, comm=Communicator()).solution.values
    assert np.abs(spread - alone).max() < 1e-7 * np.abs(alone).max()
"""
    done = launch("-c", script, ranks=4, cwd=ROOT)
    assert done.returncode == 0, done.stderr


def test_passes_in_one_sweep_give_the_same_bits_on_three_ranks(launch):
    done = launch("-m", "tests.fem.sweeps", ranks=3, cwd=ROOT)
    assert done.returncode == 0, done.stderr
