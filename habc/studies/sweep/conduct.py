"""A sweep from its variants to its rows."""

import os
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from habc._version import VERSION
from habc.cache import fingerprint
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import HabcWarning, InputError, warn
from habc.parallel import Communicator
from habc.solving import Progress, silent
from habc.studies.sweep.checking import agree, witnesses
from habc.studies.sweep.ledger import Ledger, Names, open_ledger, write_rows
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
    comm: Any = None,
) -> Study:
    """Run and verify a case for every combination of some keys' values.

    `vary` gives each dotted key its values, and `"all"` for `boundary.degree` means every
    admissible degree. Each of `variants` sets several keys at once, and is crossed with `vary`.
    With `out`, each run is saved as it ends, and the same call later does only those missing.
    Under MPI, call this on every rank of `comm`; each gets all the rows.
    """
    comm = Communicator.of(comm)
    with comm.together():
        everything = cross(vary or {}, variants)
    comm.check_same(fingerprint(case.model_dump(), repr(everything)))
    listed = validate(case, everything, None)
    return conduct(listed, [] if out is None else [Path(out)], workers, overwrite, progress, comm)


def conduct(
    variants: Sequence[Variant],
    folders: Iterable[Path],
    workers: int | None,
    overwrite: bool,
    progress: Progress,
    comm: Communicator,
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
        keys = tuple(dict.fromkeys(key for variant, _ in listed for key in variant.changes))
        named = [(_name(keys, variant), variant.refusal, run) for variant, run in listed]
        names: dict[str, list[Row]] = {key: [] for key in runs}
        for name, _, run in named:
            if run is not None:
                names[run.key].append(name)

        def tabulate(outcomes: Mapping[str, Outcome], folder: Path | None) -> Study:
            """The rows of the variants that have ended."""
            rows = (
                _row(name, outcomes[run.key] if run else Outcome({"failure": refusal}))
                for name, refusal, run in named
                if run is None or run.key in outcomes
            )
            study = Study(keys, tuple(rows), folder)
            if folder is not None:
                write_rows(study, folder)
                study.write_csv(folder / "results.csv")
            return study

        with open_ledger(folders, names, overwrite) as ledger:
            outcomes: dict[str, Outcome] = {}
            reused, due = 0, 0.0
            for key, outcome, recalled in _outcomes(runs, names, ledger, pool):
                outcomes[key] = outcome
                reused += recalled
                progress("runs", len(outcomes), len(runs))
                if ledger.writable and not recalled and (now := time.monotonic()) >= due:
                    tabulate(outcomes, ledger.writable)
                    # Rewriting a long table must not hold up the runs.
                    due = now + 50 * (time.monotonic() - now)
            _refuse_if_nothing_runs(
                [o.figures["failure"] if o.ending == "refused" else None for o in outcomes.values()]
            )
            study = replace(tabulate(outcomes, ledger.writable), reused=reused)
            if study.folder is not None:
                from habc.studies.sweep.report import write_products

                progress("report", 0, 0)
                write_products(study, study.folder, title)
        for message in study.warnings():
            warn(message)
        return study

    return with_workers(workers, comm, lead)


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
    runs: Mapping[str, Run], names: Names, ledger: Ledger, pool: Workers
) -> Iterator[tuple[str, Outcome, bool]]:
    """Each run's key and outcome as it becomes known, and whether the ledger had it."""
    queue: deque[Run] = deque()
    unchecked: dict[str, Outcome] = {}
    for key, run in runs.items():
        saved = ledger.recall(key)
        if saved is None or saved.values is not None:
            queue.append(replace(run, solved=saved))
        elif saved.ending == "unchecked":
            unchecked[key] = saved
        else:
            yield key, saved, True
    vouched, kept = witnesses(unchecked, names), 0
    queue += [runs[key] for key in vouched]
    try:
        for run, answer in pool.each(perform, queue):
            outcome = _as_outcome(answer)
            ledger.save(run.key, outcome)
            if outcome.values is not None:
                queue.append(replace(run, solved=outcome))
                continue
            yield run.key, outcome, False
            for key in vouched.get(run.key, ()):
                if agree(unchecked[run.key], outcome):
                    ledger.save(key, checked := replace(unchecked[key], ending="done"))
                    kept += 1
                    yield key, checked, True
                else:
                    queue.append(runs[key])
    except KeyboardInterrupt as interrupt:
        if ledger.writable:
            interrupt.add_note(
                f"The finished runs are saved in {ledger.folder}, and the same command "
                f"{'without --overwrite ' * ledger.overwrite}goes on from there."
            )
        raise
    if unchecked:
        warn(
            f"--out: of {len(unchecked)} runs by another habc, {len(vouched)} were done again as "
            f"a check. {kept} are kept, as their check gave the same figures; the column `version` "
            f"marks them. {len(unchecked) - len(vouched) - kept} were done again, as it gave "
            "others: habc's numerics, the case or its files have changed."
        )


def _as_outcome(answer: Outcome | Crash) -> Outcome:
    return Outcome.without_result("broken", answer.reason) if isinstance(answer, Crash) else answer


def _name(keys: Sequence[str], variant: Variant) -> Row:
    """The varied values, and a digest of the keys that were given. Files count by name."""
    given = variant.case.tables() if variant.case else {}
    tables = {name: table for name, table in given.items() if table and name != "output"}
    varied = {key: variant.changes.get(key) for key in keys}
    return varied | {"case": fingerprint(_without_folders(tables))[:12]}


def _without_folders(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_folders(item) for key, item in value.items()}
    return value.name if isinstance(value, Path) else value


def _row(name: Row, outcome: Outcome) -> Row:
    varied = {key: value for key, value in name.items() if key != "case"}
    more = {"version": VERSION, "case": name["case"], "warnings": outcome.warnings}
    return varied | dict.fromkeys(FIGURES) | more | outcome.figures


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
