"""scripts/system.sh, with stand-ins for the system's own commands."""

import os
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parent.parent / "scripts" / "system.sh"
LIBRARIES = ["GL.so.1", "gomp.so.1", "Xcursor.so.1", "Xft.so.2", "Xinerama.so.1", "Xrender.so.1"]


@pytest.mark.parametrize(
    ("user", "extra", "status", "installed"),
    [(0, [], 0, True), (1000, [], 1, False), (1000, ["GLU.so.1"], 0, False)],
)
def test_a_missing_library_is_installed_by_root_and_named_to_others(
    tmp_path, user, extra, status, installed
):
    (log := tmp_path / "log").touch()
    listed = " ".join(f"lib{name} =" for name in LIBRARIES + extra)
    commands = {
        "id": f"echo {user}",
        "apt-get": f'echo "$@" >> {log}',
        "ldconfig": f"echo {listed}",
    }
    for name, line in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run([SCRIPT], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert log.read_text().endswith("recommends libglu1-mesa\n") == installed
    assert ("sudo apt-get install libglu1-mesa\n" in done.stderr) == bool(status)
