"""Finite elements in DOLFINx."""

import os

from habc.parallel import load_mpi

load_mpi()

# DOLFINx starts PETSc, which would turn SIGTERM into an abort that saves no checkpoint.
if "signal_handler" not in os.environ.get("PETSC_OPTIONS", ""):
    os.environ["PETSC_OPTIONS"] = os.environ.get("PETSC_OPTIONS", "") + " -no_signal_handler"
