"""Finding and downloading a model, against a server on this machine."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import habc
from tests.model.saving import layered, read

MODEL = layered((7, 5))
CONTENT = MODEL.astype("<f4").tobytes()


@pytest.fixture
def server(tmp_path):
    (served := tmp_path / "served").mkdir()
    (served / "model.bin").write_bytes(CONTENT)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def keys(tmp_path, monkeypatch, server):
    monkeypatch.delenv("HABC_OFFLINE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("HABC_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("HABC_CACHE", str(tmp_path / "cache"))
    return {
        "file": tmp_path / "model.bin",
        "shape": MODEL.shape,
        "spacing": 10,
        "sha256": hashlib.sha256(CONTENT).hexdigest().upper(),
        "url": f"http://127.0.0.1:{server.server_port}/model.bin",
    }


def test_a_download_is_kept_and_made_again_if_damaged(keys, tmp_path, monkeypatch):
    assert np.array_equal(read(keys).values, MODEL)
    (kept,) = (tmp_path / "cache").rglob("model.bin")
    kept.write_bytes(CONTENT[::-1])
    assert np.array_equal(read(keys).values, MODEL)
    monkeypatch.setenv("HABC_OFFLINE", "1")
    assert np.array_equal(read(keys).values, MODEL)


def test_a_download_with_another_checksum_is_not_kept(keys, tmp_path):
    (tmp_path / "served" / "model.bin").write_bytes(CONTENT[::-1])
    with pytest.raises(habc.InputError, match="does not have the checksum"):
        read(keys)
    assert not list((tmp_path / "cache").rglob("model.bin"))


def test_without_the_file_the_message_says_where_to_put_it(keys, tmp_path, server, monkeypatch):
    advice = rf"Fetch http://127.* put it in {tmp_path} or in the folder that \$HABC_DATA names"
    (tmp_path / "served" / "model.bin").unlink()
    with pytest.raises(habc.InputError, match=f"HTTP status 404.*{advice}"):
        read(keys)
    server.shutdown()
    server.server_close()
    with pytest.raises(habc.InputError, match=f"no connection.*{advice}"):
        read(keys)
    monkeypatch.setenv("HABC_OFFLINE", "1")
    with pytest.raises(habc.InputError, match=f"HABC_OFFLINE.*{advice}"):
        read(keys)


@pytest.mark.parametrize("folder", [".", "data"])
def test_a_file_at_hand_is_used_if_its_checksum_holds(keys, tmp_path, folder):
    (tmp_path / folder).mkdir(exist_ok=True)
    (tmp_path / folder / "model.bin").write_bytes(CONTENT)
    assert np.array_equal(read(keys).values, MODEL)
    assert not (tmp_path / "cache").exists()
    (tmp_path / folder / "model.bin").write_bytes(CONTENT[::-1])
    with pytest.raises(habc.InputError, match="not the one in sha256"):
        read(keys)


def test_without_a_checksum_no_namesake_is_taken(keys, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "model.bin").write_bytes(CONTENT)
    with pytest.raises(habc.InputError, match="is not in"):
        read(keys | {"sha256": None, "url": None})
