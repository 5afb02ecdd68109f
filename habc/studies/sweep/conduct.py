"""A sweep from its variants to its rows."""

import os
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import HabcWarning, InputError, warn
from habc.solving import Progress, silent
from habc.studies.sweep.ledger import Ledger, open_ledger
from habc.studies.sweep.runs import Outcome, Run, admissible_degrees, perform
from habc.studies.sweep.study import FIGURES, Row, Study
from habc.studies.sweep.variants import (
    Changes,
    Identities,
    Variant,
    cross,
    has_a_degree,
    validate,
    with_degrees,
)
from habc.studies.sweep.workers import Crash, Workers, with_workers


def sweep(
    case: Case,
    vary: Mapping[str, Any] | None = None,
    *,
    variants: Sequence[Changes] = (),
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Study:
    """Run and verify a case for every combination of some keys' values.

    `vary` gives each dotted key its values, and `"all"` for `boundary.degree` means every
    admissible degree. Each of `variants` sets several keys at once, and is crossed with `vary`.
    With `out`, each run is saved as it ends, and the same call later does only those missing.
    """
    folders = [] if out is None else [Path(out)]
    listed = validate(case, cross(vary or {}, variants), None)
    return conduct(listed, folders, workers, overwrite, progress)


def conduct(
    variants: Sequence[Variant],
    folders: Iterable[Path],
    workers: int | None,
    overwrite: bool,
    progress: Progress,
    title: str = "Sweep",
) -> Study:
    """Run the variants, and write to the first of `folders` that suits."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers: {workers} cannot run anything. Give 1 or more.")

    def lead(pool: Workers) -> Study:
        listed = _identify(_expand_degrees(variants, pool, progress))
        runs = {run.key: run for _, run in listed if run is not None}
        _refuse_if_nothing_runs([variant.refusal for variant, _ in listed])
        _warn_of_idle_keys([run.case for _, run in listed if run is not None])
        with open_ledger(folders, runs, overwrite) as ledger:
            outcomes: dict[str, Outcome] = {}
            reused, due = 0, 0.0
            for key, outcome, recalled in _outcomes(runs, ledger, pool):
                outcomes[key] = outcome
                reused += recalled
                progress("runs", len(outcomes), len(runs))
                if ledger.writable and not recalled and (now := time.monotonic()) >= due:
                    _study(listed, outcomes).write_csv(ledger.writable / "results.csv")
                    # Rewriting a long table must not hold up the runs.
                    due = now + 50 * (time.monotonic() - now)
            _refuse_if_nothing_runs(
                [o.figures["failure"] if o.ending == "refused" else None for o in outcomes.values()]
            )
            study = replace(_study(listed, outcomes), folder=ledger.writable, reused=reused)
            if study.folder is not None:
                from habc.studies.sweep.report import write_products

                progress("report", 0, 0)
                write_products(study, study.folder, title)
        for message in study.warnings():
            warn(message)
        return study

    return with_workers(workers, lead)


def _expand_degrees(
    variants: Sequence[Variant], pool: Workers, progress: Progress
) -> list[Variant]:
    queue = deque(
        Run(str(index), variant.case)
        for index, variant in enumerate(variants)
        if variant.case is not None and variant.wants_all_degrees and has_a_degree(variant.case)
    )
    found: dict[int, Outcome] = {}
    total = len(queue)
    for run, outcome in pool.each(admissible_degrees, queue):
        found[int(run.key)] = _as_outcome(outcome)
        progress("degrees", len(found), total)
    expanded = []
    for index, variant in enumerate(variants):
        figures = found.get(index, Outcome()).figures
        if "failure" in figures:
            expanded.append(Variant(variant.changes, None, figures["failure"]))
        elif variant.wants_all_degrees:
            expanded += with_degrees(variant, figures.get("degrees", ()))
        else:
            expanded.append(variant)
    return expanded


def _identify(variants: Sequence[Variant]) -> list[tuple[Variant, Run | None]]:
    identities = Identities()

    def identify(variant: Variant) -> tuple[Variant, Run | None]:
        if variant.case is None:
            return variant, None
        try:
            return variant, Run(identities.of(variant.case), variant.case)
        except InputError as error:
            return Variant(variant.changes, None, str(error)), None

    # The runs will give the same warnings, each for its own row.
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        return list(map(identify, variants))


def _outcomes(
    runs: Mapping[str, Run], ledger: Ledger, pool: Workers
) -> Iterator[tuple[str, Outcome, bool]]:
    """Each run's key and outcome as it becomes known, and whether the ledger had it."""
    queue: deque[Run] = deque()
    for key, run in runs.items():
        saved = ledger.recall(key)
        if saved is None or saved.values is not None:
            queue.append(replace(run, solved=saved))
        else:
            yield key, saved, True
    try:
        for run, answer in pool.each(perform, queue):
            outcome = _as_outcome(answer)
            ledger.save(run.key, outcome)
            if outcome.values is None:
                yield run.key, outcome, False
            else:
                queue.append(replace(run, solved=outcome))
    except KeyboardInterrupt as interrupt:
        if ledger.writable:
            interrupt.add_note(
                f"The finished runs are saved in {ledger.folder}, and the same command "
                f"{'without --overwrite ' * ledger.overwrite}goes on from there."
            )
        raise


def _as_outcome(answer: Outcome | Crash) -> Outcome:
    return Outcome.without_result("broken", answer.reason) if isinstance(answer, Crash) else answer


def _study(listed: Sequence[tuple[Variant, Run | None]], outcomes: Mapping[str, Outcome]) -> Study:
    """The rows of the variants that have ended."""
    keys = tuple(dict.fromkeys(key for variant, _ in listed for key in variant.changes))
    rows = (
        _row(keys, variant, None if run is None else outcomes[run.key])
        for variant, run in listed
        if run is None or run.key in outcomes
    )
    return Study(keys, tuple(rows))


def _row(keys: Sequence[str], variant: Variant, outcome: Outcome | None) -> Row:
    outcome = outcome or Outcome.without_result("refused", str(variant.refusal))
    varied = {key: variant.changes.get(key) for key in keys}
    return varied | dict.fromkeys(FIGURES) | outcome.figures | {"warnings": outcome.warnings}


def _refuse_if_nothing_runs(refusals: Sequence[str | None]) -> None:
    if all(refusals):
        raise InputError(refusals[0])


def _warn_of_idle_keys(cases: Sequence[Case]) -> None:
    """Name the keys that no run uses. That some runs ignore a key is the nature of a sweep."""
    idle = [dict(idle_keys(case)) for case in cases]
    used = {
        f"{table}.{name}"
        for case, ignored in zip(cases, idle, strict=True)
        for table, section in case
        for name in getattr(section, "model_fields_set", ())
        if f"{table}.{name}" not in ignored
    }
    for key, reason in {key: why for ignored in idle for key, why in ignored.items()}.items():
        if key not in used:
            warn(f"{key}: has no effect with {reason}.")
