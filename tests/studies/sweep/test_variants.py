import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc import InputError
from habc.case.files import parse_value
from habc.case.writing import inline
from habc.cli.sweep import read_variants, split_values
from habc.studies.sweep.variants import Identities, cross, validate

scalars = st.integers(-99, 99) | st.floats(-9, 9) | st.text(",[]{}\"'\\ a=", max_size=6)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("k"), inner)
)


@given(st.lists(values, min_size=1, max_size=4))
def test_values_come_back_whatever_commas_they_hold(listed):
    words = split_values("key", ",".join(map(inline, listed)))
    assert list(map(parse_value, words)) == listed


@pytest.mark.parametrize("text", ["[1,2", "1,,2", "8,", '"a,b', "1]"])
def test_broken_lists_are_refused(text):
    with pytest.raises(InputError, match="--vary key"):
        split_values("key", text)


def test_variants_are_crossed_with_the_values():
    crossed = cross({"a.x": np.arange(2), "a.y": "word"}, [{"b.z": 1}, {}])
    assert crossed == [
        {"b.z": 1, "a.x": 0, "a.y": "word"},
        {"b.z": 1, "a.x": 1, "a.y": "word"},
        {"a.x": 0, "a.y": "word"},
        {"a.x": 1, "a.y": "word"},
    ]


@pytest.mark.parametrize(
    ("vary", "variants", "message"),
    [
        ({}, [], "nothing to vary"),
        ({"boundary.cells": []}, [], "no values"),
        ({"boundary.cels": [4]}, [], "boundary.cels"),
        ({"boundary.kind": ["pml", "pmll"]}, [], "boundary.kind"),
        ({"boundary.cells": [4]}, [{"boundary.cells": 2}], "both crossed and set"),
        ({"boundary": [{}]}, [], "whole table"),
        ({"boundary.cells": range(1, 999), "time.duration": range(1, 999)}, [], "the limit"),
    ],
)
def test_mistakes_are_refused(small, vary, variants, message):
    with pytest.raises(InputError, match=message):
        validate(small, cross(vary, variants), None)


def test_a_file_of_variants_gives_dotted_keys(tmp_path):
    path = tmp_path / "variants.toml"
    first, second = 'boundary = { kind = "pml", cells = 4 }', '"sources.positions" = [[1, 2]]'
    path.write_text(f"[[variant]]\n{first}\n[[variant]]\n{second}\n", encoding="utf-16")
    assert read_variants(path) == [
        {"boundary.kind": "pml", "boundary.cells": 4},
        {"sources.positions": [[1, 2]]},
    ]
    path.write_text("[boundary]\ncells = 4")
    with pytest.raises(InputError, match=r"\[\[variant\]\]"):
        read_variants(path)


def test_a_run_is_known_by_what_decides_its_numbers(small, tmp_path):
    def identity(changes):
        return Identities().of(small.replace(changes))

    assert identity({"boundary.profile": "lsi", "output.report": False}) == identity({})
    others = [{"boundary.cells": 9}, {"time.duration": 1}, {"receivers.positions": [[1, 1]]}, {}]
    assert len(set(map(identity, others))) == len(others)

    gridded = {"medium.speed": {"file": tmp_path / "c.npy", "spacing": [900, 600]}}
    np.save(tmp_path / "c.npy", np.full((2, 2), 1500.0))
    before = identity(gridded)
    np.save(tmp_path / "c.npy", np.full((2, 2), 1501.0))
    assert identity(gridded) != before
