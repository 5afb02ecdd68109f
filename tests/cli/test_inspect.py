import tomllib

import numpy as np
import pytest
from PIL import Image

from habc.cli import main
from tests.model.saving import layered, read, save


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shown(capsys, *words):
    assert main(["inspect", *map(str, words)]) == 0
    return " ".join(capsys.readouterr().out.replace("\nPicture", " |").split())


@pytest.mark.parametrize("shape", [(9,), (9, 6), (4, 3, 6)])
def test_the_case_line_reads_the_model_that_was_shown(tmp_path, capsys, shape):
    np.save("m$^$.npy", model := layered(shape) / 1000)
    text = shown(capsys, "m$^$.npy", "--set", "spacing=10", "--set", "unit=km/s")
    assert f"Values {1000 * model.min():g} to {1000 * model.max():g}" in text
    line = tomllib.loads(text.partition("Case line")[2].partition("|")[0])
    assert np.array_equal(read(line["speed"]).values, 1000 * model)
    with Image.open(tmp_path / "results" / "m$^$.npy.png") as picture:
        assert np.asarray(picture).std() > 10


def test_the_layout_of_a_raw_file_is_guessed_and_said_to_be(tmp_path, capsys):
    x, z = np.mgrid[:45, :28]
    save(tmp_path, "model_f8", 1500 + 50.0 * z + x, order="big")
    text = shown(capsys, "model_f8", "--picture", "a.png")
    assert 'shape = [45, 28], dtype = "float64", byte_order = "big"' in text
    assert "Guessed shape, dtype, byte_order" in text


def test_all_open_questions_are_asked_at_once(tmp_path, capsys):
    save(tmp_path, "v5.mat", layered((9, 6)), unit="km/s", axes="zx")
    text = shown(capsys, "v5.mat")
    assert all(mend in text for mend in ('Give axes = "zx"', 'Give unit = "km/s"', "Give spacing"))


def test_what_cannot_be_shown_is_refused(tmp_path, capsys):
    np.save("a.npy", layered((3, 3)))
    (tmp_path / "b.sgy").write_bytes(b"\1" * 5000)
    for words, cause in [
        (["b.sgy"], "b.sgy: has no SEG-Y header"),
        (["c.bin"], "c.bin: is not in"),
        (["a.npy", "--set", "spaceing=1"], "Did you mean spacing"),
        (["a.npy", "--picture", "a.npy"], "is no PNG file"),
    ]:
        assert main(["inspect", *words]) == 2
        assert cause in capsys.readouterr().err
