"""A damaged file is refused with exit status 2, and never with a traceback, a crash or a hang."""

import os

import h5py
import numpy as np
import pytest

import habc
from habc.case.writing import inline
from habc.cli import main
from tests.model.saving import SAVERS, layered, read, save

MODEL = layered((7, 5))
CASE = """
medium.speed = {}
sources = {{ positions = [[0, 0]], frequency = 5 }}
receivers.positions = [[0, 0]]
time.duration = 0.1
"""


def damaged(content, random):
    """Cut short at any length, and overwritten throughout or from some byte on."""
    for length in [0, *random.integers(1, len(content) - 24, 5)]:
        yield content[:length]
    for start in (0, 8, random.integers(min(len(content) // 2, 200))):
        yield content[:start] + random.bytes(len(content) - start)


@pytest.mark.parametrize("name", SAVERS)
def test_truncated_and_mangled_files_exit_with_2(tmp_path, capsys, name):
    keys = save(tmp_path, name, MODEL) | {"spacing": 10}
    (case := tmp_path / "case.toml").write_text(CASE.format(inline(keys, tmp_path)))
    for content in damaged(keys["file"].read_bytes(), np.random.default_rng(0)):
        keys["file"].write_bytes(content)
        assert main(["size", str(case)]) == 2
        message = capsys.readouterr().err
        assert f"case.toml: medium.speed: {name} " in message
        assert "Traceback" not in message and len(message) < 600


@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("name", SAVERS)
def test_a_few_wrong_bytes_give_a_refusal_or_a_usable_model(tmp_path, name, order):
    keys = save(tmp_path, name, MODEL, order) | {"spacing": 10}
    content, random = np.fromfile(keys["file"], "u1"), np.random.default_rng(1)
    for _ in range(25):
        mangled = content.copy()
        mangled[random.integers(len(content), size=4)] = random.integers(256, size=4)
        mangled.tofile(keys["file"])
        try:
            values = read(keys).values
        except habc.InputError:
            continue
        assert values.shape == MODEL.shape and 0 < values.min() <= values.max() < np.inf


def test_an_unknown_number_type_in_a_matlab_file_is_refused(tmp_path):
    keys = save(tmp_path, "v5.mat", MODEL)
    content = bytearray(keys["file"].read_bytes())
    content[-MODEL.nbytes - 8] = 200
    keys["file"].write_bytes(content)
    with pytest.raises(habc.InputError, match="unknown type 200"):
        read(keys)


@pytest.mark.parametrize("offset", [24, 49])
def test_damaged_strings_in_an_hdf5_file_are_refused(tmp_path, offset):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["c"], file.attrs["units"] = MODEL, "m/s"
    content = bytearray(path.read_bytes())
    content[content.index(b"GCOL") + offset] = 0
    path.write_bytes(content)
    with pytest.raises(habc.InputError, match="damaged"):
        read(path)


def test_what_is_no_model_file_is_named(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "Model.xlsx").write_bytes(b"PK\x03\x04")
    for name, cause in [
        ("pipe", "not a plain file"),
        (".", "is a folder"),
        ("Model.xlsx", "Save the sheet as CSV"),
        ("model.xlsx", "Did you mean Model.xlsx"),
    ]:
        with pytest.raises(habc.InputError, match=cause):
            read(tmp_path / name)
