import errno
import itertools
import shutil
from pathlib import Path

import pytest

from habc.errors import InputError
from habc.io import draft as drafts
from habc.io.draft import Contents, Draft

CONTENTS = Contents(("mark", "data"), ("*.png",))
EARLIER = {"mark": "1", "data": "1", "old.png": "1"}
LATER = {"mark": "2", "data": "2", "new.png": "2"}


def write(folder, files, overwrite=False):
    with Draft(folder, CONTENTS, overwrite) as draft:
        for name, text in files.items():
            (draft.new / name).write_text(text)
        draft.publish()


def held(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def test_nothing_appears_before_it_is_published(tmp_path):
    with Draft(tmp_path / "a" / "out", CONTENTS) as draft:
        (draft.new / "mark").touch()
        assert not (tmp_path / "a" / "out").exists()
    assert not list(tmp_path.iterdir())


def test_an_earlier_result_is_replaced_only_when_asked_and_the_users_files_stay(tmp_path):
    out = tmp_path / "out"
    write(out, EARLIER)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write(out, LATER)
    assert held(out) == EARLIER | {"notes.txt": "mine"}
    write(out, LATER, overwrite=True)
    assert held(out) == LATER | {"notes.txt": "mine"}
    assert list(tmp_path.iterdir()) == [out]


def test_what_is_not_a_result_is_never_replaced(tmp_path):
    (tmp_path / "data").write_text("mine")
    with pytest.raises(InputError, match="not a result"):
        write(tmp_path, LATER, overwrite=True)
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / "data", LATER, overwrite=True)
    with pytest.raises(InputError, match="cannot be written"):
        Draft(tmp_path / "data" / "out", CONTENTS)
    assert held(tmp_path) == {"data": "mine"}


def test_an_empty_folder_keeps_its_identity_even_through_a_link(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    before = (tmp_path / "real").stat().st_ino
    write(tmp_path / "link", LATER)
    assert (held(tmp_path / "real"), (tmp_path / "link").stat().st_ino) == (LATER, before)


def test_a_mounted_folder_is_written_from_inside(tmp_path, monkeypatch):
    monkeypatch.setattr(drafts, "_is_mounted", lambda folder: True)
    with Draft(tmp_path, CONTENTS) as draft:
        assert draft.work.parent == tmp_path
    write(tmp_path, EARLIER)
    write(tmp_path, LATER, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(LATER)


def test_two_runs_never_share_a_folder(tmp_path):
    names = [tmp_path / name for name in "abc"]
    with Draft.first_free(names, CONTENTS) as first, Draft.first_free(names, CONTENTS) as second:
        assert [first.folder, second.folder] == names[:2]
        with pytest.raises(InputError, match="another run"):
            Draft(first.folder, CONTENTS, overwrite=True)
        assert first.new.is_dir()


def test_a_stopped_run_keeps_its_default_folder(tmp_path):
    names = [tmp_path / name for name in "abc"]
    with Draft(names[1], CONTENTS) as stopped:
        (stopped.resume / "job-1").mkdir(parents=True)
    with Draft.first_free(names, CONTENTS, "job") as same:
        assert same.folder == names[1]
    write(names[0], EARLIER)
    with Draft.first_free(names, CONTENTS, "other") as other:
        assert other.folder == names[2]


@pytest.mark.parametrize("failing", range(6))
def test_a_failure_or_a_kill_at_any_move_leaves_the_earlier_result(tmp_path, monkeypatch, failing):
    out, killed = tmp_path / "live" / "out", tmp_path / "killed" / "out"
    write(out, EARLIER)
    moves, rename = itertools.count(), Path.rename

    def faulty(self, target):
        if next(moves) == failing:
            shutil.copytree(out.parent, killed.parent)
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", faulty)
    with pytest.raises(OSError, match="No space"):
        write(out, LATER, overwrite=True)
    assert held(out) == EARLIER
    assert held(killed) == EARLIER or "mark" not in held(killed)
    with pytest.raises(InputError, match="earlier result"):
        Draft(killed, CONTENTS)
    assert held(killed) == EARLIER
