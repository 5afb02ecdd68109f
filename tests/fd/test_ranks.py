"""One shot on several ranks. `mpirun -n 4 python -m tests.fd.on_ranks` tries more cases."""

import json
import pickle
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.fd.partition import Room, cuts_for
from tests.conftest import ROOT
from tests.fd.setups import case, largest_difference
from tests.results.test_snapshots import arrays

SOLID = ("sommerfeld", "higdon", "hybrid", "sponge", "supergrid", "pml")
EVERY_KIND = [f"solid {kind}" for kind in SOLID] + [f"scalar {k}" for k in (*SOLID, "matched")]
HARD = ["dense higdon", "dense matched", "lossy pml", "lossy twice", "lossy solid", "walls"]
HARD += ["triclinic", "band-limited", "circular", "flat sea", "sloping sea", "cliff", "beds"]


@pytest.mark.parametrize(
    ("ranks", "shape", "names"),
    [
        (3, "2-D", EVERY_KIND + HARD),
        (2, "3-D", [name for name in EVERY_KIND if name != "solid hybrid"]),
        (4, "3-D broad", ["lossy sponge", "dense matched", "solid higdon"]),
    ],
)
def test_traces_and_steps_do_not_depend_on_the_ranks(launch, ranks, shape, names):
    names = [f"{shape} {name}" for name in names]
    done = launch("-m", "mpi4py", "-m", "tests.fd.on_ranks", *names, ranks=ranks, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert sorted(found) == sorted(names)
    assert not {name: each for name, each in found.items() if not each < 1e-12}


WHOLE_RUNS = """
import os, pickle, sys, warnings
import numpy as np, habc
from habc.parallel import Communicator
from habc.plan import prepare
from habc.verification.shots import teams

world, case = Communicator.world(), pickle.load(open("case", "rb"))
os.environ["HABC_CACHE"] = "cache"
assert len(pickle.dumps(prepare(case, comm=world))) < 1e5

def stop(stage, done, total):
    if stage == "stepping" and done > total / 2:
        raise EOFError
try:
    habc.run(case, out="divided", progress=stop)
except EOFError:
    assert habc.run(case, out="divided").summary["resumed_from_step"] > 20

survey = case.replace({"sources.firing": "shots", "medium.speed": 1000})
adapter = habc.plan.plan(survey).adapter
assert [teams(adapter, shots, world)[0].size for shots in (1, 2, 3, 4, 5)] == [4, 2, 4, 1, 1]
habc.run(survey, out="teams")
os.environ["HABC_MEMORY"] = str(2.5e-9 * habc.solving.estimate(adapter).memory)
assert teams(adapter, 8, world)[0].size == 2
del os.environ["HABC_MEMORY"]

with warnings.catch_warnings(record=True) as caught:
    small = {"domain.size": [200, 100], "boundary.kind": "exact", "medium.speed": 1000}
    small |= {"sources.positions": [[50, 50]], "receivers.positions": [[150, 50]]}
    assert habc.run(case.replace(small)).traces.any()
assert "3 of a shot's 4 ranks stand idle" in str(caught[-1].message)
assert teams(habc.plan.plan(survey.replace(small)).adapter, 3, world)[0].size == 1

sampled = habc.fd.solver.scheme_for
habc.fd.solver.scheme_for = lambda *given: 1 / 0 if world.rank == 2 else sampled(*given)
try:
    habc.run(survey.replace({"sources.firing": "together", "boundary.kind": "pml"}))
    sys.exit("no error")
except ZeroDivisionError:
    pass
"""


def test_whole_runs_on_four_ranks(launch, tmp_path):
    """A mapped model, a resumed run, snapshots, teams, idle ranks, and an error on one rank."""
    x, z = np.ogrid[:2501, :501]
    np.save(tmp_path / "speed.npy", 1000 + z + 100 * np.sin(x / 40))
    keys = {
        "medium__speed": {"file": str(tmp_path / "speed.npy"), "spacing": 0.4, "axes": "xz"},
        "sources__positions": [[490, 100], [700, 30]],
        "time__duration": 0.3,
        "boundary__kind": "sponge",
        "output": {"report": False, "snapshots": 2, "checkpoint": 1e-9},
    }
    whole = case([1000, 200], **keys)
    (tmp_path / "case").write_bytes(pickle.dumps(whole))
    done = launch("-m", "mpi4py", "-c", WHOLE_RUNS, ranks=4, cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    alone = habc.run(whole, out=tmp_path / "alone")
    divided = habc.Result.load(tmp_path / "divided")
    assert largest_difference(divided.traces, alone.traces) < 1e-12
    shots = habc.run(whole.replace({"sources.firing": "shots", "medium.speed": 1000})).traces
    assert largest_difference(habc.Result.load(tmp_path / "teams").traces, shots) < 1e-12

    one, several = (tmp_path / name / "snapshots" for name in ("alone", "divided"))
    image = ElementTree.parse(one / "field-0001.vti").find("ImageData")
    joined = ElementTree.parse(several / "field-0001.pvti").find("PImageData")
    assert joined.attrib == image.attrib | {"GhostLevel": "0"}
    count = int(image.get("WholeExtent").split()[1]) + 1
    expected = arrays(one / "field-0001.vti")["u"].reshape(-1, count)
    spans = []
    for piece in joined.iter("Piece"):
        first, last = map(int, piece.get("Extent").split()[:2])
        values = arrays(several / piece.get("Source"))["u"].reshape(len(expected), -1)
        assert np.abs(values - expected[:, first : last + 1]).max() < 1e-6 * np.abs(expected).max()
        spans += [first, last]
    assert spans == [0, *np.repeat(spans[1:-1:2], 2), count - 1] and len(spans) == 8


rooms = st.builds(Room, st.integers(5, 400), st.integers(5, 60), st.integers(5, 60))


@given(st.lists(rooms, min_size=1, max_size=3), st.integers(1, 70))
def test_cuts_keep_clear_of_the_ends_and_of_each_other(rooms, ranks):
    cuts = cuts_for(rooms, ranks, thinnest=5)
    assert np.prod([len(each) + 1 for each in cuts]) <= ranks and not cuts[-1]
    for room, each in zip(rooms, cuts, strict=True):
        assert all(room.low <= cut <= room.nodes - room.high for cut in each)
        assert all(after - before >= 5 for before, after in pairwise(each))


def test_a_thousand_ranks_get_blocks_that_are_nearly_square():
    cuts = cuts_for([Room(3000, 40, 40), Room(2000, 40, 40), Room(1000, 5, 40)], 1000, 5)
    assert [len(each) + 1 for each in cuts] == [40, 25, 1]
    assert set(np.diff(cuts[0])) == {75} and set(np.diff(cuts[1])) == {80}
