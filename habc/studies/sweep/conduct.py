"""A sweep from its variants to its rows."""

import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from habc._version import VERSION
from habc.cache import fingerprint
from habc.case import Case
from habc.case.applicability import idle_keys
from habc.errors import InputError, warn
from habc.parallel import Communicator
from habc.solving import Progress, silent
from habc.studies.sweep.checking import agree, witnesses
from habc.studies.sweep.ledger import Ledger, open_ledger, write_rows
from habc.studies.sweep.runs import Outcome, Run, admissible_degrees, perform
from habc.studies.sweep.study import FIGURES, Row, Study
from habc.studies.sweep.variants import Changes, Variant, cross, identified, validate
from habc.studies.sweep.workers import Workers, with_workers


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
        listed = identified(_expand_degrees(variants, pool, progress))
        runs = {each.key: Run(each.key, each.case) for each in listed if each.case}
        _refuse_if_nothing_runs([variant.refusal for variant in listed])
        _warn_of_idle_keys([variant.case for variant in listed if variant.case])
        keys = tuple(dict.fromkeys(key for variant in listed for key in variant.changes))
        blank = dict.fromkeys((*keys, *FIGURES)) | {"version": VERSION, "warnings": ()}
        heads = [
            (each.key, {**blank, **each.changes, "failure": each.refusal, "case": each.given})
            for each in listed
        ]

        def tabulate(ended: Mapping[str, Outcome], folder: Path | None) -> Study:
            rows = (
                head | ended[key].figures | {"warnings": ended[key].warnings} if key else head
                for key, head in heads
                if not key or key in ended
            )
            study = Study(keys, tuple(rows), folder)
            if folder is not None:
                write_rows(study, folder)
                study.write_csv(folder / "results.csv")
            return study

        with open_ledger(folders, runs, overwrite, heads) as ledger:
            outcomes: dict[str, Outcome] = {}
            reused, due = 0, 0.0
            for key, outcome, recalled in _outcomes(runs, dict(heads), ledger, pool):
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
    """A variant that asks for all degrees, once for each, or just once if it has none."""
    queue = deque(Run(str(n), v.case) for n, v in enumerate(variants) if v.case and v.has_degrees)
    found, total, expanded = {}, len(queue), []
    for run, outcome in pool.each(admissible_degrees, queue):
        found[int(run.key)] = outcome.figures
        progress("degrees", len(found), total)
    for index, variant in enumerate(variants):
        if failure := found.get(index, {}).get("failure"):
            expanded.append(Variant(variant.changes, None, failure))
        else:
            expanded += variant.with_degrees(found.get(index, {}).get("degrees") or [None])
    return expanded


def _outcomes(
    runs: Mapping[str, Run], heads: Mapping[str, Row], ledger: Ledger, pool: Workers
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
    vouched, kept = witnesses(unchecked, heads), 0
    queue += [runs[key] for key in vouched]
    try:
        for run, outcome in pool.each(perform, queue):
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
            f"a check. Of the rest, {kept} are kept under their `version`, and "
            f"{len(unchecked) - len(vouched) - kept} were done again because their check gave "
            "other figures, as after a change in habc's numerics, the case or its files."
        )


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
