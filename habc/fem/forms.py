"""The weak form of m·(u_tt + η·u_t) − ∇·(k∇u) = f, with k·∂u/∂n + Z·cos θ·u_t = 0 outside.

These are the terms of Salas et al. (2022), Eq. 36. Mass, damping and radiation are lumped, so each
is a linear form whose entries are the diagonal of its matrix.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dolfinx
import ufl
from filelock import FileLock
from scipy.sparse import csr_array

from habc.arrays import Floats
from habc.fem.space import Space
from habc.meshing.tagged import OUTER


def mass(m: Any, v: Any) -> Any:
    return m * v * ufl.dx


def stiffness(k: Any, u: Any, v: Any) -> Any:
    """k is a scalar or, in a PML, the diagonal of a tensor."""
    flux = ufl.elem_mult(k, ufl.grad(u)) if k.ufl_shape else k * ufl.grad(u)
    return ufl.inner(flux, ufl.grad(v)) * ufl.dx


def radiation(impedance: Any, v: Any, outer_edge: Any) -> Any:
    return impedance * v * outer_edge


def outer_edge(space: Space) -> Any:
    """The measure on the layer's outer edge."""
    return ufl.Measure("ds", space.mesh, subdomain_id=OUTER, subdomain_data=space.facet_tags)


def assemble_diagonal(space: Space, form: Any) -> Floats:
    """A linear form's entries at the owned unknowns."""
    vector = dolfinx.fem.assemble_vector(compiled(space, form))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: space.owned].copy()


def assemble_rows(space: Space, form: Any) -> tuple[csr_array, Any]:
    """A bilinear form's owned rows, and the index map of their columns.

    The columns are the space's unknowns, then further ghosts.
    """
    matrix = dolfinx.fem.assemble_matrix(compiled(space, form))
    matrix.scatter_reverse()
    return csr_array(matrix.to_scipy(), copy=True), matrix.index_map(1)


def compiled(space: Space, form: Any) -> Any:
    """The form's kernel, from a folder of its own in FFCx's cache. Collective."""
    if isinstance(form, dolfinx.fem.Form):
        return form
    folder = dolfinx.jit.get_options()["cache_dir"] / "habc" / form.signature()[:24]
    # No rank may still be waiting for the lock in other work while rank 0 holds it for this.
    space.comm.mpi.Barrier()
    with _turn_at(folder) if space.comm.is_root else contextlib.nullcontext():
        return dolfinx.fem.form(form, jit_options={"cache_dir": folder})


@contextlib.contextmanager
def _turn_at(folder: Path) -> Iterator[None]:
    """Take turns at a compiled form's folder, and clear what a killed compilation left.

    FFCx takes a source file with no finished mark for another process' work. It would wait for
    it and fail, in every later run.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink(missing_ok=True)
        yield
