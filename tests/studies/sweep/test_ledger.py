import json

import numpy as np
import pytest

from habc import InputError
from habc.studies.sweep.ledger import open_ledger
from habc.studies.sweep.runs import Outcome

DONE = Outcome({"boundary_integral": 0.1 + 0.2}, ("a warning",))


@pytest.fixture
def folder(tmp_path):
    with open_ledger([tmp_path / "out"], ["a1"], False) as ledger:
        ledger.save("a1", DONE)
    return tmp_path / "out"


def opened(folders, keys, overwrite=False):
    with open_ledger(folders, keys, overwrite) as ledger:
        return ledger


def test_a_larger_sweep_takes_over_the_runs(folder):
    assert opened([folder], ["a1", "b2"]).recall("a1") == DONE


def test_another_sweep_is_refused_or_goes_to_the_next_folder(folder, tmp_path):
    with pytest.raises(InputError, match="1 run of another case"):
        opened([folder], ["b2"])
    assert opened([folder, tmp_path / "next"], ["b2"]).folder == tmp_path / "next"


def test_overwriting_keeps_the_old_runs_until_there_is_a_new_one(folder):
    with open_ledger([folder], ["a1", "b2"], True) as ledger:
        assert ledger.recall("a1") is None
        assert (folder / "runs" / "a1.json").exists()
        ledger.save("b2", DONE)
    assert [path.name for path in (folder / "runs").iterdir()] == ["b2.json"]


def test_another_format_is_refused(folder):
    assert json.loads((folder / "sweep.json").read_text())["format"] == 2
    (folder / "sweep.json").write_text('{"format": 3}')
    with pytest.raises(InputError, match="format 3"):
        opened([folder], ["a1"])


def test_a_folder_in_use_foreign_or_unwritable_is_refused(folder, tmp_path):
    with open_ledger([folder], ["a1"], False), pytest.raises(InputError, match="still running"):
        opened([folder], ["a1"])
    with pytest.raises(InputError, match="not a sweep's"):
        opened([tmp_path], ["a1"], overwrite=True)
    with pytest.raises(InputError, match="cannot write"):
        opened([folder / "sweep.json" / "below"], ["a1"])


@pytest.mark.parametrize("damage", ["", "{", "[]", '{"ending": "done"}'])
def test_a_damaged_run_counts_as_missing(folder, damage):
    (folder / "runs" / "a1.json").write_text(damage)
    assert opened([folder], ["a1"]).recall("a1") is None


def test_only_failures_that_would_recur_are_kept(folder):
    with open_ledger([folder], ["a1"], False) as ledger:
        for ending in ("failed", "refused", "broken"):
            ledger.save(ending, Outcome.without_result(ending, "why"))
        kept = [ending for ending in ("failed", "refused", "broken") if ledger.recall(ending)]
    assert kept == ["failed"]


def test_traces_are_kept_until_they_are_judged(folder):
    with open_ledger([folder], ["a1"], False) as ledger:
        ledger.save("b2", Outcome({}, values=np.arange(3.0)))
        assert ledger.recall("b2").values.tolist() == [0, 1, 2]
        ledger.save("b2", DONE)
    assert not list(folder.glob("runs/*.npz"))
