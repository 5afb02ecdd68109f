"""Finite elements in DOLFINx, whose builds with real and with complex scalars serve alike."""

import os
from importlib.util import find_spec

from habc.errors import InputError, warn
from habc.parallel import load_mpi, missing_dolfinx

_WRITTEN_FOR = (0, 11)


load_mpi()
# DOLFINx starts PETSc, which would turn SIGTERM into an abort that saves no checkpoint.
if "signal_handler" not in os.environ.get("PETSC_OPTIONS", ""):
    os.environ["PETSC_OPTIONS"] = os.environ.get("PETSC_OPTIONS", "") + " -no_signal_handler"
# Sizing a layer needs this package, and must not wait for DOLFINx to load.
if find_spec("dolfinx") is None:
    raise missing_dolfinx(ImportError("No module named 'dolfinx'"))


def check_version(found: str) -> None:
    version = tuple(map(int, found.split(".")[:2]))
    if version < _WRITTEN_FOR:
        raise InputError(
            f"solver.method: DOLFINx {found} is too old: habc makes and reads meshes through the "
            'calls of 0.11, which differ. Install 0.11, or use "fd".'
        )
    if version > _WRITTEN_FOR:
        warn(f"solver.method: habc is tested with DOLFINx 0.11. If {found} fails, install 0.11.")
