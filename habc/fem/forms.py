"""The weak form of m·(u_tt + η·u_t) − ∇·(k∇u) = f, with k·∂u/∂n + Z·cos θ·u_t = 0 outside.

These are the terms of Salas et al. (2022), Eq. 36. Mass, damping and radiation are lumped, so each
is a linear form whose entries are the diagonal of its matrix. With u in the coefficient they are
the consistent ones.
"""

import contextlib
import shutil
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import numpy as np
import ufl
from scipy.sparse import csr_array

from habc.arrays import Floats
from habc.cache import fingerprint
from habc.errors import warn
from habc.fem.space import Space
from habc.meshing.tagged import OUTER


def mass(m: Any, v: Any) -> Any:
    return ufl.inner(m, v) * ufl.dx


def stiffness(k: Any, u: Any, v: Any) -> Any:
    """k is a scalar, a tensor's diagonal (in a PML) or a tensor (in cells that a bed crosses)."""
    flux = ufl.elem_mult(k, ufl.grad(u)) if len(k.ufl_shape) == 1 else k * ufl.grad(u)
    return ufl.inner(flux, ufl.grad(v)) * ufl.dx


def radiation(impedance: Any, v: Any, outer_edge: Any) -> Any:
    return ufl.inner(impedance, v) * outer_edge


def outer_edge(space: Space) -> Any:
    """The measure on the layer's outer edge."""
    return ufl.Measure("ds", space.mesh, subdomain_id=OUTER, subdomain_data=space.facet_tags)


def assemble_diagonal(space: Space, form: Any) -> Floats:
    """A linear form's entries at the owned unknowns."""
    vector = dolfinx.fem.assemble_vector(compiled(space, form))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: space.owned].real.copy()


def assemble_rows(space: Space, form: Any) -> tuple[csr_array, Any]:
    """A bilinear form's owned rows, and the index map of their columns.

    The columns are the space's unknowns, then further ghosts.
    """
    matrix = dolfinx.fem.assemble_matrix(compiled(space, form))
    matrix.scatter_reverse()
    return csr_array(matrix.to_scipy().real, copy=True), matrix.index_map(1)


def constant(space: Space, value: float | Floats) -> Any:
    return dolfinx.fem.Constant(space.mesh, np.asarray(value, dolfinx.default_scalar_type))


def compiled(space: Space, form: Any) -> Any:
    """The form's kernel, from a folder of its own in FFCx's cache. Collective.

    FFCx takes an unfinished source file for another process's work, and after a kill waits for it
    in every later run. So a folder is filled under another name, which needs no lock either.
    """
    if isinstance(form, dolfinx.fem.Form):
        return form
    options = dolfinx.jit.get_options(), ffcx.get_options(), dolfinx.default_scalar_type
    key = fingerprint(form.signature(), repr(options), ffcx.__version__, sys.version)
    kept = dolfinx.jit.get_options()["cache_dir"] / "habc" / key
    folder = space.comm.on_root(lambda: kept if kept.is_dir() else _draft_of(kept))
    try:
        kernel = dolfinx.fem.form(form, jit_options={"cache_dir": folder})
        if space.comm.is_root and folder != kept:
            with contextlib.suppress(OSError):  # Another process was quicker.
                folder.rename(kept)
        return kernel
    finally:
        if space.comm.is_root and folder != kept:
            shutil.rmtree(folder, ignore_errors=True)


def _draft_of(kept: Path) -> Path:
    try:
        (draft := kept.with_suffix(f".{uuid.uuid4().hex}")).mkdir(parents=True)
    except OSError:
        warn("XDG_CACHE_HOME: it cannot be written, so each run compiles its forms anew. Set it.")
        return Path(tempfile.mkdtemp())
    return draft
