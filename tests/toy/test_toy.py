"""A new kind is one module and one adapter."""

import json
import os
import subprocess
import sys
from pathlib import Path


def test_a_toy_kind_is_sized_verified_compared_chosen_and_reported(tmp_path):
    script = Path(__file__).with_name("use.py")
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (script.parent, script.parents[2])))}
    subprocess.run(
        [sys.executable, script, tmp_path], env=os.environ | paths, check=True, timeout=600
    )
    seen = json.loads((tmp_path / "seen.json").read_text())

    assert (seen["size"]["layer"]["cells"], seen["size"]["layer"]["thickness"]) == (12, 240)
    # Its wall returns e⁻⁶ of the energy, and the start of its ramp a little more.
    assert 1e-3 < seen["run"]["errors"]["boundary_integral"] < 2e-2
    assert "ramp_nepers = 3" in (tmp_path / "run" / "case.toml").read_text()
    assert "ramp" in (tmp_path / "run" / "report.html").read_text()

    rows = [row for row in seen["compare"] if row["boundary.kind"] == "ramp"]
    assert len({row["boundary_integral"] for row in rows}) == 4

    choice = seen["auto"]["choice"]
    assert (choice["boundary"]["kind"], choice["met"]) == ("ramp", True)
    assert seen["auto"]["errors"]["boundary_integral"] <= 3e-3
