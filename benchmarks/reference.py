"""What `--verify` and `kind = "auto"` cost in runs of processor time, and padding's own error.

Marmousi joins in where $HABC_DATA names its folder.
"""

import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import habc
from benchmarks.figures import Figure, show
from benchmarks.hard_cases import hard_case
from habc.boundaries.registry import keys_of
from habc.plan import design, plan
from habc.search.choose import choose
from habc.verification.expected import expected_errors
from habc.verification.reference import References
from habc.verification.trial import trial

CASES = Path(__file__).parents[1] / "cases"
FD = {"solver.method": "fd", "solver.order": None, "time.step": None, "solver.threads": 1}


def timed[T](work: Callable[[], T]) -> tuple[T, float]:
    """Its value and its processor time, with no reference in the cache."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, HABC_CACHE=cache):
        began = time.process_time()
        return work(), time.process_time() - began


def verifying(name: str, case: habc.Case) -> Iterator[Figure]:
    planned = plan(case)
    run = min(timed(lambda: trial(planned, verify=False))[1] for _ in range(2))
    done, both = timed(lambda: trial(planned))
    assert done.reference and done.errors
    detail = f"{done.reference.notes['method']}; floor {done.errors['floor']:.0e}"
    yield Figure(f"The references of `--verify`, {name}, in runs", both / run - 1, detail=detail)
    predicting = timed(lambda: expected_errors(planned))[1]
    yield Figure(
        f"`expected_errors`, {name}, in runs", predicting / run, detail=f"{predicting:.2f} s"
    )


def choosing(case: habc.Case) -> Figure:
    """The check is the real run, so that one is taken off."""
    bare = plan(case.replace({"boundary": {"kind": "sommerfeld"}}))
    problem, asked = bare.problem, keys_of("auto", tolerance=1e-6)
    (keys, choice), whole = timed(lambda: choose(problem, asked))
    chosen = design(problem, keys, bare.boundary.critical_points)
    run, least = (timed(partial(trial, each, verify=False))[1] for each in (chosen, bare))
    tried = " > ".join(each["boundary"] for each in choice["tried"])
    detail = f"{tried}, measured as {choice['error']:.0e}; {run / least:.2f} runs with Sommerfeld's"
    return Figure("Choosing for 1e-6 on Marmousi, in runs", whole / run - 1, None, 2.5, detail)


def padding_error(seed: int) -> float:
    planned = plan(hard_case(seed).replace({"boundary": {"kind": "matched", "cells": 24}}))
    done = trial(planned, padded=True)
    assert done.reference
    return References().error(planned, done.reference.values, done.solution.values)


def measure() -> Iterator[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    worst = max(map(padding_error, (4, 10, 19, 25, 31, 40)))
    yield Figure("Padding against a matched layer of 24 cells, with `fd`", worst, None, 1e-16)
    yield from verifying("`fd` in 3-D", habc.load(CASES / "blocks_3d.toml", FD | {"boundary": {}}))
    if "HABC_DATA" in os.environ:
        case = habc.load(
            CASES / "marmousi.toml", FD | {"sources.positions": [[4600, 25]], "boundary": {}}
        )
        yield from verifying("`fd` on Marmousi", case)
        yield choosing(case)


if __name__ == "__main__":
    show(measure())
