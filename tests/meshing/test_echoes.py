"""What the meshes are for: the error that waves leave on them."""

import json

import pytest

import habc
from habc.plan import plan
from habc.verification.trial import trial


@pytest.fixture(scope="module")
def measure(tools):
    def measured(name, **boundary):
        changes = {f"boundary.{key}": value for key, value in boundary.items()}
        done = trial(plan(habc.load(tools.root / f"cases/{name}.toml").replace(changes)))
        return done.solution.unknowns, done.errors["boundary_integral"]

    return measured


def test_a_graded_layer_halves_the_error_of_the_best_uniform_one(measure):
    unknowns, graded = measure("blocks", cells=40, growth=3, degree=2)
    # Of each of the cheapest shapes, the thinnest layer with as many unknowns.
    for cells, shape in ((14, {"shape": "rectangle"}), (18, {"degree": 3}), (22, {"degree": 2})):
        for damping in ("auto", 8):
            rival_unknowns, uniform = measure("blocks", cells=cells, damping=damping, **shape)
            assert rival_unknowns >= unknowns
            assert graded <= uniform / 2


def test_a_hyperellipsoid_saves_unknowns_and_halves_the_bare_error(measure):
    unknowns, error = measure("blocks_3d")
    assert unknowns <= 0.85 * measure("blocks_3d", shape="rectangle")[0]
    assert error <= measure("blocks_3d", kind="sommerfeld")[1] / 2


@pytest.mark.parametrize("name", ["obstacle", "topography"])
def test_the_samples_halve_the_bare_error_on_two_ranks(tools, measure, launch, tmp_path, name):
    bare = measure(name, kind="sommerfeld")[1]
    case = tools.root / f"cases/{name}.toml"
    options = ["--verify", "--out", tmp_path / "result", "--set", "output.report=false"]
    done = launch("-m", "habc", "run", case, *options, ranks=2)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "result/summary.json").read_text())
    assert summary["ranks"] == 2
    assert summary["errors"]["boundary_integral"] <= bare / 2
    assert measure(name, shape="hyperellipse")[1] <= bare / 2


def test_a_pml_on_a_users_mesh_meets_no_seam(measure):
    assert measure("topography", kind="pml", cells=16)[1] < 2e-5
