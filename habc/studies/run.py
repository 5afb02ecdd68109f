"""A case in, a result out."""

from habc.case import Case
from habc.parallel import Team
from habc.results.result import FORMAT, Result
from habc.solving import Progress, silent
from habc.studies.trial import prepare, trial


def run(case: Case, *, verify: bool = False, progress: Progress = silent) -> Result:
    """Size the boundary, solve, and with `verify` measure what came back."""
    team = Team.world()
    with team.together():
        problem = prepare(case)
    done = trial(problem, verify=verify, team=team, progress=progress)
    values = done.solution.values[:, :, : len(problem.receivers)]
    values = values[0] if case.sources.firing == "together" else values
    summary = {
        "format": FORMAT,
        "unknowns": done.solution.unknowns,
        "seconds": dict(done.solution.seconds),
        "layer": dict(done.layer.figures),
        "errors": done.errors,
    }
    if problem.frequencies is not None:
        return Result(done.problem.case, summary, problem.receivers, values=values)
    return Result(done.problem.case, summary, problem.receivers, problem.times, values)
