from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from habc.cache import cache_folder, cached, fingerprint


def test_fingerprints_follow_content_alone():
    assert fingerprint({"a": 1, "b": np.ones(2)}) == fingerprint({"b": np.ones(2), "a": 1})
    unlike = [[[1], 2], [[1, 2]], [np.ones(4)], [np.ones((2, 2))], ["1"], [1], [None], [12], [1, 2]]
    assert len({fingerprint(*parts) for parts in unlike}) == len(unlike)
    with pytest.raises(TypeError):
        fingerprint(object())


def test_an_entry_is_built_once():
    cached("test", "once", lambda: {"a": np.arange(3)})
    assert cached("test", "once", pytest.fail)["a"].tolist() == [0, 1, 2]


def test_any_damage_to_an_entry_gets_it_rebuilt():
    entry = {"a": np.arange(50.0), "b": np.array("text")}
    cached("test", "damaged", lambda: entry)
    path = cache_folder() / "test" / "damaged.npz"
    whole = path.read_bytes()
    flipped = (
        whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(0, len(whole), 3)
    )
    for damaged in (b"", whole[:100], whole[:-5], *flipped):
        path.write_bytes(damaged)
        found = cached("test", "damaged", lambda: entry)
        assert {name: value.tolist() for name, value in found.items()} == {
            name: value.tolist() for name, value in entry.items()
        }


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HABC_CACHE", str(tmp_path / "file"))
    assert cached("test", "nowhere", lambda: {"a": np.ones(1)})["a"] == 1


def test_two_processes_build_a_shared_entry_once(launch, tmp_path):
    script = (
        "import time, numpy as np\nfrom habc.cache import cached\n"
        "def build():\n print('built'); time.sleep(0.5); return {'a': np.arange(5)}\n"
        "print(cached('test', 'shared', build)['a'].sum())"
    )
    with ThreadPoolExecutor(2) as pool:
        outputs = sorted(pool.map(lambda _: launch("-c", script).stdout, range(2)))
    assert outputs == ["10\n", "built\n10\n"]
