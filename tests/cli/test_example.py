from pathlib import Path

import pytest

import habc
from habc.cli import main

ROOT = Path(__file__).parents[2]
NAMES = ["bar", "blocks", "marmousi", "square"]


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_the_case_of_that_name(tmp_path, name):
    assert main(["example", name, "--out", str(tmp_path / "new")]) == 0
    original = ROOT / "cases" / f"{name}.toml"
    assert (tmp_path / "new" / original.name).read_text() == original.read_text()


def test_an_edited_example_is_not_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == main(["example"]) == 0
    Path("blocks.toml").write_text("mine")
    assert main(["example"]) == 2
    assert Path("blocks.toml").read_text() == "mine"
    assert main(["example", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == NAMES


@pytest.mark.parametrize(
    ("name", "side", "arrival"), [("bar", "right", 0.8), ("square", "left", 1 / 12)]
)
def test_an_example_has_its_exact_first_arrival(name, side, arrival):
    first = habc.size(habc.load(ROOT / "cases" / f"{name}.toml"))["critical_points"][0]
    assert (first["side"], first["arrival_time"]) == (side, pytest.approx(arrival, rel=0.01))
