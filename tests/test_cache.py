import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from habc.cache import cached, entry_path, fingerprint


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
    path = entry_path("test", "damaged")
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


def test_a_change_to_a_solver_drops_what_was_cached(launch, tmp_path, request):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(request.config.rootpath / "habc", tmp_path / "habc", ignore=ignored)
    script = (
        "import numpy as np\nfrom habc.cache import cached\n"
        "cached('test', 'source', lambda: print('built') or {'a': np.ones(1)})"
    )

    def after_editing(name):
        with (tmp_path / "habc" / name).open("a") as file:
            file.write("# edited\n")
        return launch("-c", script, cwd=tmp_path).stdout

    assert after_editing("cli/run.py") == "built\n"
    assert after_editing("cli/run.py") == ""
    assert after_editing("fem/schemes.py") == "built\n"


def test_a_kernel_is_compiled_again_when_a_file_that_it_inlines_changes(launch, tmp_path):
    package, header = tmp_path / "inlining", "from habc.kernels.compiled import kernel\n"
    package.mkdir()
    (package / "outer.py").write_text(
        f"{header}from inlining.inner import value\n@kernel\ndef twice(): return 2 * value()\n"
    )
    script = "from inlining.outer import twice; print(twice(), len(twice.stats.cache_hits))"

    def with_value(number):
        (package / "inner.py").write_text(f"{header}@kernel\ndef value(): return {number}\n")
        return launch("-B", "-c", script, cwd=tmp_path).stdout

    assert [with_value(number) for number in (1, 1, 21)] == ["2 0\n", "2 1\n", "42 0\n"]
