import copy
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import habc
from habc.schema.forms import forms_of

TABLES = {
    "domain": {"size": [100, 80]},
    "medium": {"speed": 1500, "regions": [{"box": [[0, 0], [9, 9]], "speed": 2000}]},
    "sources": {"positions": [[10, 10]], "frequency": 5},
    "receivers": {"positions": [[20, 20]]},
    "time": {"duration": 1},
}
CASE = habc.Case(**TABLES)
SKEW = np.eye(6) + np.eye(6, k=1)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("boundary.dampng", 1, "unknown key. Did you mean damping?"),
        ("medium.velocity", 1, "unknown key. Did you mean speed?"),
        ("domain.spacing", 1, "unknown key. Did you mean solver.spacing?"),
        ("time.zzz", 1, "unknown key. The keys here are duration and step."),
        ("boundary.damping", "atuo", '"atuo" is not allowed. Did you mean "auto"?'),
        ("domain.top", "free", '"free" is not allowed. Did you mean "neumann"?'),
        ("boundary.x_cr", -1, '-1 is not allowed. Give "auto", "tune" or a number of at least 0.'),
        ("boundary.cells", 1.5, "1.5 is not allowed. Give a whole number of at least 1."),
        ("boundary.cells", True, "true is not allowed. Give a number."),
        ("boundary.cells", 10**40, "the number is of absurd size."),
        ("time.step", 1e-300, "the number is of absurd size."),
        ("time.duration", None, "missing. Give a number above 0."),
        ("sources", None, "missing. Give a table with positions."),
        ("solver.spacing", "12,5", '"12,5" is not allowed. Write 12.5, with a decimal point.'),
        ("medium.speed", float("nan"), "nan is not allowed."),
        ("medium.speed", {"shape": [2, 2]}, "needs either file or"),
        ("medium.speed", {"file": "a", "url": "http://a"}, "url needs a checksum"),
        ("medium.speed", {"file": "a", "unit": "g/cc"}, '"g/cm3" is no unit of speed.'),
        ("medium.regions[0].speed", 0, "0 is not allowed. Give a number above 0."),
        ("medium.regions[0].box", [[0, 0], [0, 9]], "[0.0, 0.0] and [0.0, 9.0] enclose nothing."),
        ("medium.regions[0].box", [[0, 0]], "[[0, 0]] is not allowed. Give a list of 2 lists"),
        ("medium.regions[0].polygon", [[0, 0], [1, 1], [2, 2]], "its corners lie on one line."),
        ("medium.regions[0]", {"speed": 1}, "a region has exactly one place."),
        ("medium.regions[0]", {"group": 1}, "the region has no value."),
        ("medium.regions[1].speed", 1, "the list has 1 items."),
        ("medium.stiffness", np.eye(3), "is not 6 × 6."),
        ("medium.stiffness", SKEW, "is not symmetric: [0][1] is 1 and [1][0] is 0."),
        ("medium.stiffness", 2 * (SKEW + SKEW.T) - 3 * np.eye(6), "is not positive definite"),
        ("sources.direction", [0, 0], "a vector of zeros has no direction."),
    ],
    ids=lambda part: part if isinstance(part, str) and " " not in part else "",
)
def test_a_refusal_names_the_key_the_cause_and_the_mend(key, value, message):
    with pytest.raises(habc.InputError, match="^" + re.escape(f"{key}: {message}")):
        CASE.replace({key: value})


def test_a_case_built_in_python_is_refused_in_the_same_words():
    with pytest.raises(habc.InputError, match=r"^medium\.speed\.shape\[1\]: 0 is not allowed"):
        habc.Case(**TABLES | {"medium": {"speed": {"file": "a", "shape": [2, 0]}}})
    with pytest.raises(habc.InputError, match=r"^reciever: unknown key\. Did you mean receivers"):
        habc.Case(medium={}, sources=TABLES["sources"], reciever={})


def keys_of(table, prefix=""):
    for name in table.model_fields:
        yield prefix + name
        for form in forms_of(table, name):
            if form.table:
                yield from keys_of(form.table, f"{prefix}{name}.")


SCALARS = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=4), st.dates())
NAMES = st.sampled_from(["file", "from", "to", "count", "spacing", "box", "speed", "x", "values"])
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(NAMES, inner), max_leaves=6
)


@settings(max_examples=400)
@given(st.sampled_from(list(keys_of(habc.Case))), VALUES)
def test_any_value_is_taken_or_refused_without_jargon(key, value):
    try:
        CASE.replace({key: value})
    except habc.InputError as error:
        assert re.fullmatch(rf"(?s){key.partition('.')[0]}.*: .*[.?]", str(error))
        assert not re.search("pydantic|validation|Input should|function-|tuple|Literal", str(error))


def test_an_array_is_copied_and_frozen():
    speed = np.full((3, 4), 1500)
    case = CASE.replace({"medium.speed": speed, "receivers.positions": np.ones((2, 2))})
    speed[0, 0] = 1
    for twin in (case, pickle.loads(pickle.dumps(case)), copy.deepcopy(case)):
        assert twin == case and hash(twin) == hash(case)
        assert (twin.medium.speed.values == 1500).all()
        with pytest.raises(ValueError, match="WRITEABLE"):
            twin.medium.speed.values.flags.writeable = True
    assert case != case.replace({"medium.speed": speed})
    assert case != case.replace({"medium.speed": np.full((4, 3), 1500)})


def test_replace_shares_what_it_leaves_and_reads_no_file(tmp_path):
    (path := tmp_path / "points.csv").write_text("1,2\n3,4\n")
    case = CASE.replace({"medium.speed": np.ones((3, 3)), "sources.positions": path})
    path.unlink()
    changed = case.replace({"sources.frequency": 9, "medium.speed.spacing": 5})
    assert changed.sources.positions == ((1, 2), (3, 4))
    assert changed.receivers is case.receivers
    assert changed.medium.speed.values is case.medium.speed.values
    assert (case.sources.frequency, changed.sources.frequency) == (5, 9)


def test_replace_reaches_into_lists_and_puts_defaults_back():
    changed = CASE.replace({"medium.regions.0.speed": 9, "Boundary.Kind": "PML"})
    assert (changed.medium.regions[0].speed, changed.boundary.kind) == (9, "pml")
    assert changed.replace({"boundary.kind": None}).boundary.model_fields_set == set()
    assert CASE.replace({"medium.speed.unit": None}) == CASE
    assert CASE.replace({"output.formats": "SEGY"}).output.formats == ("segy",)
