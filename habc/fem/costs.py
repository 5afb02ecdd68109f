"""What an implicit step costs, in passes over the stiffness, and which way to solve it is faster.

The factors' constants are from `python -m benchmarks.fem_implicit`.
"""

import math
from typing import NamedTuple

from habc.fem.schemes import PRECISIONS, SCHEMES, chebyshev_sweeps
from habc.problem import Problem

UNKNOWNS = {1: (1, 2, 3, 4), 2: (1, 6, 13, 22), 3: (1, 26)}
"""By dimension and order, for one lattice cell."""
# Likewise, those on a cell's face, and the numbers that a pass reads for a cell.
ON_A_FACE = {1: (1, 1, 1, 1), 2: (1, 2, 3, 4), 3: (1, 6)}
READ_IN_A_PASS = {1: (5, 10, 17, 25), 2: (6, 60, 170, 400), 3: (8, 700)}
BYTES = {1: (700, 1000, 1400, 1800), 2: (1300, 6000, 16000, 36000), 3: (3500, 90000)}
"""Likewise, at the peak."""
# The bounds on the eigenvalues, for unit cells and speed.
_EIGENVALUES = {1: (4, 24, 80, 200), 2: (8, 100, 320, 850), 3: (12, 220)}
_SOLVES_TO_FACTORISE, _OPERATIONS_FOR_A_READ = 80, 10
_SLOWER_READS = 2
"""A solve streams its factors from memory, while most passes find their rows in the cache."""
_MOST_BYTES, _LARGEST_INTERFACE = 4e9, 4000


class Factors(NamedTuple):
    passes: float
    """For a step, with its share of the factorisation."""
    memory: float
    """Bytes."""
    interface: float
    """Unknowns between the ranks."""


def factors(problem: Problem, cells: float, ranks: int = 1) -> Factors:
    """For that many lattice cells with the layer's, by the growth of nested dissection's fill."""
    dimension, index = problem.dimension, problem.order - 1
    growth = (cells / math.prod(problem.cells)) ** (1 / dimension)
    section = cells / (growth * max(problem.cells))
    separator, inside = ON_A_FACE[dimension][index], UNKNOWNS[dimension][index]
    levels = {1: 6.0, 2: 14 * math.log2(section + 1), 3: 16 * section**0.5}[dimension]
    reads = separator**2 * levels + 12 * inside
    operations = 10 * (separator * section) ** 3 / section ** (dimension / max(1, dimension - 1))
    set_up = _SOLVES_TO_FACTORISE * reads + operations / _OPERATIONS_FOR_A_READ
    solves = max(1, problem.steps * len(problem.shots))
    return Factors(
        _SLOWER_READS * (reads + set_up / solves) / READ_IN_A_PASS[dimension][index],
        cells * (8 * reads + 500 * inside),
        separator * section * (ranks - 1) ** 0.7,
    )


def implicit_step(problem: Problem, cells: float) -> tuple[float, float]:
    """Its passes besides the one that every scheme makes, and the bytes of any factors."""
    options = problem.options
    if not (after := SCHEMES[options.scheme].after):
        return 0.0, 0.0
    rates = problem.model.limits("speed")[1] * problem.step / problem.spacing
    top = _EIGENVALUES[problem.dimension][problem.order - 1] * float((rates**2).mean())
    sweeps = len(chebyshev_sweeps(after, min(top, 1e8), PRECISIONS[options.precision][1])[0])
    if is_factorised(problem, cells, sweeps):
        return factors(problem, cells)[:2]
    return sweeps, 0.0


def work(problem: Problem) -> float:
    """The numbers that a shot reads in the domain alone, by which to compare orders."""
    cells = math.prod(problem.cells)
    passes = problem.steps * (1 + implicit_step(problem, cells)[0])
    return passes * cells * READ_IN_A_PASS[problem.dimension][problem.order - 1]


def is_factorised(problem: Problem, cells: float, sweeps: int, ranks: int = 1) -> bool:
    """Whether kept factors take the place of a polynomial with that many sweeps."""
    if problem.options.mass == "consistent":
        return True
    cost = factors(problem, cells, ranks)
    is_small = cost.memory < _MOST_BYTES * ranks and cost.interface < _LARGEST_INTERFACE
    return is_small and cost.passes < sweeps
