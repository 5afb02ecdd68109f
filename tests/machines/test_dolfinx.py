"""Other builds of DOLFINx and Gmsh, and other homes for compiled forms."""

import fcntl
import importlib
import json
import resource
import sys
from pathlib import Path

import numpy as np
import pytest

import habc
import habc.fem
from habc.fem import forms
from habc.fem.space import make_space
from habc.geometry import Box, Outline
from habc.meshing import build_mesh, reading, worker
from habc.parallel import Communicator

dolfinx, ufl = map(importlib.import_module, ("dolfinx", "ufl"))
ROOT = Path(__file__).parents[2]


def bar(spacing=None):
    box = Box((0.0,), (3.0,), {"left": "neumann", "right": "neumann"})
    return make_space(build_mesh(box, (40,), Outline({})), 1, Communicator(), spacing)


def length(space):
    return forms.assemble_diagonal(space, forms.mass(1.0, ufl.TestFunction(space.functions))).sum()


def test_a_complex_build_gives_the_same_real_traces_on_two_ranks(launch):
    """DOLFINx takes its scalar from PETSc, and has the kernels for all four."""
    path, changes = ROOT / "tests/results/small.toml", {"boundary.eikonal": "viscous"}
    script = f"""
from mpi4py import MPI
from petsc4py import PETSc
import numpy, habc
PETSc.ScalarType = numpy.complex128
traces = habc.run(habc.load({str(path)!r}, {changes})).traces
import dolfinx
assert dolfinx.default_scalar_type is numpy.complex128
if MPI.COMM_WORLD.rank == 0:
    print(traces.tolist())
"""
    done = launch("-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    expected = habc.run(habc.load(path, changes)).traces
    np.testing.assert_allclose(json.loads(done.stdout), expected, atol=1e-6 * expected.max())


def test_another_version_is_refused_or_named(monkeypatch):
    monkeypatch.setattr(dolfinx, "__version__", "0.10.0.post2")
    with pytest.raises(habc.InputError, match=r"0\.10\.0\.post2 is too old"):
        bar()
    monkeypatch.setattr(dolfinx, "__version__", "0.12.0.dev0")
    with pytest.warns(habc.HabcWarning, match=r"tested with DOLFINx 0\.11"):
        bar()
    monkeypatch.setitem(sys.modules, "dolfinx", None)
    with pytest.raises(habc.InputError, match="not installed"):
        importlib.reload(habc.fem)


def test_no_result_depends_on_dolfinxs_inner_classes(monkeypatch):
    assert not [p for p in (ROOT / "habc").rglob("*.py") if "dolfinx.cpp" in p.read_text()]
    monkeypatch.setattr(dolfinx.common, "IndexMap", lambda comm: None)
    with pytest.warns(habc.HabcWarning, match="cannot be renumbered"):
        assert length(bar(np.array([0.075]))) == pytest.approx(3)


def test_forms_compile_with_no_lock_after_a_kill_and_with_no_cache(monkeypatch, tmp_path):
    def killed(form, jit_options):
        (jit_options["cache_dir"] / "half.c").touch()
        raise KeyboardInterrupt

    space, options = bar(), dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS
    monkeypatch.delattr(fcntl, "flock")
    monkeypatch.setitem(options, "cache_dir", (tmp_path, ""))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(dolfinx.fem, "form", killed)
        patch.setattr("shutil.rmtree", lambda *_, **__: None)
        length(space)
    assert [length(space), length(space)] == pytest.approx([3, 3])
    assert len(list(tmp_path.glob("habc/*/*.so"))) == 1

    (tmp_path / "file").touch()
    monkeypatch.setitem(options, "cache_dir", (tmp_path / "file", ""))
    with pytest.warns(habc.HabcWarning, match="XDG_CACHE_HOME"):
        assert length(space) == pytest.approx(3)


def test_a_mesh_is_read_where_no_limit_can_be_set(monkeypatch, tmp_path):
    def as_on_macos(*_):
        raise ValueError("not allowed to raise maximum limit")

    monkeypatch.setattr(resource, "setrlimit", as_on_macos)
    monkeypatch.setattr("signal.alarm", lambda seconds: 0)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (path := tmp_path / "one.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
        "$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n"
    )
    assert isinstance(
        worker._answer(reading._guarded, (reading._read_gmsh, path, (False, False), False)), dict
    )


def test_without_gmsh_the_message_says_where_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    assert "python-gmsh" in str(worker._answer(print, ()))
