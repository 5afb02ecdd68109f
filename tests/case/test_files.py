from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import habc
from habc.case.files import parse_value
from habc.case.writing import arrays_beside, dump
from habc.plan import prepare
from habc.posing import pose

CASES = Path(__file__).parents[2] / "cases"
SQUARE = (CASES / "square.toml").read_text() + "\n# Größe\n[output]\nreport = false\n"


@pytest.mark.parametrize(
    "content",
    [
        SQUARE.encode("utf-8-sig"),
        SQUARE.replace("\n", "\r\n").encode("utf-16"),
        SQUARE.replace("\n", "\r").encode("utf-16-le"),
        SQUARE.encode("cp1252"),
        SQUARE.upper().encode(),
        SQUARE.title().encode(),
        SQUARE.replace(" ", "\u00a0").replace('"hybrid"', "“hybrid”").encode(),
    ],
    ids=["mark", "utf-16", "bare utf-16", "cp1252", "upper", "title", "typographic"],
)
def test_a_case_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "case.toml").write_bytes(content)
    assert habc.load(path) == habc.load(CASES / "square.toml", {"output.report": False})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[time]\nduration = 4,0", "line 2: `duration = 4,0` .* decimal point"),
        ("[time]\nduration = 4 s", "Leave the unit out"),
        ("[time]\nduration = .5", "digit on both sides"),
        ("[boundary]\nkind = pml", "Put words in quotes"),
        ('medium.speed = "C:\\models\\a.bin"', "Write paths with /"),
        ("My first case\n[time]", "start a title or a remark with #"),
        ("[time]\n[time]", "Give each key and table once"),
        ("[time]\n[TIME]", "time is given twice"),
        (
            "[time]\nstep = 1\nStep = 2\n" + SQUARE.replace("[time]\nduration = 2.0", ""),
            "step is given twice",
        ),
        ("size = [1,\n2", "Close each bracket"),
        ("", "medium: missing"),
        ("a = " + "[" * 10**5, "nests more than 12 levels"),
        ("a" + ".a" * 10**5 + " = 1", "nests more than 12 levels"),
        ("a" + '."a"' * 10**5 + " = 1", "nests more than 12 levels"),
        ("a = " + "9" * 10**5, "absurd size"),
        ('a = "' + '\\"' * 10**5, "not valid TOML"),
        ("#" * 2**24, "larger than the limit of 8 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, text, message):
    (path := tmp_path / "case.toml").write_text(text)
    with pytest.raises(habc.InputError, match=f"^{path}: .*{message}"):
        habc.load(path)


def test_a_missing_file_is_refused():
    with pytest.raises(habc.InputError, match=r"Did you mean blocks\.toml"):
        habc.load(CASES / "block.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("32", 32),
        (".5", 0.5),
        ("True", True),
        ("pml", "pml"),
        ("[[1, 2]]", [[1, 2]]),
        ('{ file = "a b.npy" }', {"file": "a b.npy"}),
        ("models/2d.npy", "models/2d.npy"),
        ("1\nother = 2", "1\nother = 2"),
    ],
)
def test_a_setting_is_toml_or_a_bare_word(text, value):
    assert parse_value(text) == value


def test_paths_start_at_the_case_file(tmp_path):
    (path := tmp_path / "case.toml").write_text(SQUARE.replace("= 1500", "= 'models\\a.npy'"))
    speed = habc.load(path, {"medium.speed.crop.x": [0, 5]}).medium.speed
    assert (speed.file, speed.crop.x) == (tmp_path / "models" / "a.npy", (0, 5))


@pytest.mark.parametrize("path", sorted(CASES.rglob("*.toml")), ids=lambda path: path.stem)
def test_every_case_survives_being_written_elsewhere(tmp_path, path):
    case = habc.load(path)
    (copy := tmp_path / "case.toml").write_text(dump(case, tmp_path))
    assert dump(habc.load(copy), tmp_path) == copy.read_text()
    assert habc.load(copy).sources.positions == case.sources.positions


@given(name=st.text(), number=st.floats(1e-29, 1e29))
def test_text_and_numbers_are_written_exactly(tmp_path_factory, name, number):
    name = name.replace("\ufeff", "")
    case = habc.load(CASES / "bar.toml", {"medium.regions": [{"group": name, "speed": number}]})
    (path := tmp_path_factory.mktemp("case") / "case.toml").write_text(dump(case, path.parent))
    assert habc.load(path) == case


def test_a_tree_can_move_with_its_case(tmp_path):
    case = habc.load(CASES / "bar.toml", {"medium.speed": tmp_path / "models" / "a.npy"})
    assert 'file = "../../models/a.npy"' in dump(case, tmp_path / "results" / "bar")


def test_arrays_come_back_from_files_beside_the_case(tmp_path, recwarn):
    falling = np.linspace(1.5, 0.5, 12).reshape(4, 3).T
    case = habc.load(
        CASES / "square.toml", {"medium.speed": 1000 * falling, "medium.density": falling}
    )
    (tmp_path / "case.toml").write_text(dump(case, tmp_path))
    for name, values in arrays_beside(case).items():
        np.save(tmp_path / name, values)
    assert pose(habc.load(tmp_path / "case.toml")).physics_key == pose(case).physics_key
    assert not recwarn.list


def test_marmousi_is_the_papers_case(data, monkeypatch):
    monkeypatch.setenv("HABC_DATA", str(data))
    monkeypatch.setenv("HABC_OFFLINE", "1")
    problem = prepare(habc.load(CASES / "marmousi.toml"))
    assert problem.sources.tolist() == [[x, 25] for x in range(3000, 7176, 25)]
    assert (problem.steps, problem.cells, len(problem.receivers)) == (3422, (736, 240), 7)
    assert problem.model.limits("speed") == (1500, 5500)
