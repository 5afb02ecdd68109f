"""From keys that may take runs of their own to a plan."""

from typing import Any

from habc.boundaries.base import Keys
from habc.parallel import Communicator
from habc.plan import Plan, design
from habc.problem import Problem
from habc.search.choose import Check, choose
from habc.solving import Progress, Stopwatch, silent


def resolve(
    problem: Problem,
    keys: Keys,
    comm: Communicator,
    progress: Progress = silent,
    watch: Stopwatch | None = None,
    check: Check | None = None,
) -> tuple[Plan, dict[str, Any]]:
    """The plan, and what the searches have to say for the summary. Collective."""
    notes, watch = {}, Stopwatch() if watch is None else watch
    if keys.kind == "auto":
        with watch.stage("choosing"):
            keys, notes["choice"] = choose(problem, keys, comm, progress, check)
    if keys.searches():
        from habc.search.tuning import tune

        with watch.stage("tuning"):
            keys, notes["search"] = tune(problem, keys, comm, progress)
    progress("sizing", 0, 0)
    with watch.stage("sizing"):
        # Only the boundary travels: every rank has the problem.
        return Plan(problem, comm.on_root(lambda: design(problem, keys).boundary)), notes
