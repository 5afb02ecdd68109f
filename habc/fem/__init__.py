"""Finite elements in DOLFINx."""

from habc.parallel import load_mpi

load_mpi()
