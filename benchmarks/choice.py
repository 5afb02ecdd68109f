"""`kind = "auto"` and `expected_errors` against padding, on cases that are hard on a boundary.

`python -m benchmarks.choice` takes the seeds 4000 to 4209, and minutes; `FIRST LAST` takes others.
"""

import sys
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

import habc
from benchmarks.figures import Figure, show
from benchmarks.hard_cases import family_of, hard_case
from habc.boundaries.registry import keys_of
from habc.plan import Plan, design, plan
from habc.search.choose import Check, choose
from habc.verification.expected import expected_errors
from habc.verification.trial import judge, trial

MEASURES = ("boundary_integral", "receiver_integral")


class Outcome(NamedTuple):
    choice: dict[str, Any]
    chosen: float
    """The chosen boundary's larger error against padding."""
    measured: list[float]
    """The default boundary's two errors."""
    expected: list[float]

    @property
    def misses(self) -> list[float]:
        return [max(a / b, b / a) if a * b else np.inf for a, b in zip(*self[2:], strict=True)]

    @property
    def is_unwarned(self) -> bool:
        return self.measured[1] > 0.3**2 and self.expected[1] <= 0.1**2


def tolerance_of(seed: int) -> float:
    """Each family meets each of 1e-2 to 1e-8."""
    return 10.0 ** -(2 + (seed + seed // 7) % 7)


def outcome(seed: int) -> Outcome:
    default, check = plan(hard_case(seed)), Check()
    done, problem = trial(default, padded=True), default.problem
    keys, choice = choose(problem, keys_of("auto", tolerance=tolerance_of(seed)), check=check)
    assert done.reference and done.errors and check.solution
    chosen = Plan(problem, design(problem, keys).boundary)
    errors, expected = (
        judge(chosen, check.solution.values, [done.reference])[1],
        expected_errors(default),
    )
    return Outcome(
        choice,
        max(errors[name] for name in MEASURES),
        [done.errors[name] for name in MEASURES],
        [expected[name] for name in MEASURES],
    )


def measure(seeds: Iterable[int] = range(4000, 4210)) -> list[Figure]:
    warnings.simplefilter("ignore", habc.HabcWarning)
    outcomes = []
    for seed in seeds:
        outcomes.append(last := outcome(seed))
        tried = " > ".join(each["boundary"] for each in last.choice["tried"])
        print(
            f"{seed} {family_of(seed)}: {tried}; met {last.choice['met']}, {last.chosen:.1e} for "
            f"{tolerance_of(seed):.0e}; default {last.measured[0]:.1e}, {last.measured[1]:.1e}, "
            f"expected {last.expected[0]:.1e}, {last.expected[1]:.1e}",
            file=sys.stderr,
        )
    shares = np.array([each.chosen / each.choice["tolerance"] for each in outcomes])
    met, count = np.array([each.choice["met"] for each in outcomes]), f"{len(outcomes)} cases"
    trials = np.array([len(each.choice["tried"]) for each in outcomes])
    within = np.array([each.misses for each in outcomes]) <= 5
    loud = f"{sum(each.measured[1] > 0.3**2 for each in outcomes)} such echoes"
    return [
        Figure(
            "`auto`: worst error over the tolerance, where met", shares[met].max(), None, 1, count
        ),
        Figure("`auto`: cases not met", (~met).sum(), None, 0),
        Figure(
            "`auto`: share settled by one check",
            (trials == 1).mean(),
            detail=f"at most {trials.max()}",
        ),
        *(
            Figure(f"Expected `{name}`: share within a factor of 5", share, 0.9)
            for name, share in zip(MEASURES, within.mean(axis=0), strict=True)
        ),
        Figure(
            "Echoes over 30 % with no warning", sum(o.is_unwarned for o in outcomes), None, 0, loud
        ),
    ]


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (4000, 4209))
    show(measure(range(first, last + 1)))
