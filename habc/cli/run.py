"""`habc run`."""

from argparse import ArgumentParser
from pathlib import Path

from habc.cli.common import add_case, add_out, default_folders, loaded
from habc.cli.terminal import columns, progress_bar, say


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_out(parser, "results/CASE, or results/CASE-2 and so on where that is taken")
    parser.add_argument(
        "--verify", action="store_true", help="measure the echo against a reference that has none"
    )
    parser.add_argument(
        "--refine", action="store_true", help="measure the grid's own error with one finer run"
    )


def run(
    path: Path, settings: list[str], out: Path | None, overwrite: bool, verify: bool, refine: bool
) -> None:
    with loaded(path, settings) as case, progress_bar() as progress:
        from habc.io.draft import Draft
        from habc.io.saving import CONTENTS
        from habc.pipeline.recording import job_name
        from habc.pipeline.run import run_into
        from habc.report import facts
        from habc.report.wording import counted

        def claim() -> Draft:
            nonlocal out
            if out is None and not overwrite:
                draft = Draft.first_free(default_folders(path), CONTENTS, job_name(case, verify))
            else:
                draft = Draft(out or next(default_folders(path)), CONTENTS, overwrite)
            out = draft.folder
            return draft

        summary = run_into(claim, case, verify, progress, refine=refine).summary

    seconds = summary["seconds"]
    rows = [
        ("Solver", f"{facts.grid_line(summary)}, {counted(summary['unknowns'], 'unknown')}"),
        ("Boundary", facts.boundary_line(summary)),
    ]
    if accuracy := facts.accuracy_line(summary):
        rows.insert(1, ("Grid error", accuracy))
    if "choice" in summary:
        rows.append(("Choice", summary["choice"]["reason"]))
    if "resumed_shots" in summary:
        rows.append(
            ("Resumed", f"with {summary['resumed_shots']} of {summary['shots']} shots done")
        )
    elif "resumed_from_step" in summary:
        rows.append(("Resumed", f"from step {summary['resumed_from_step']}"))
    if errors := facts.error_rows(summary):
        rows.append(("Errors", ", ".join(f"{key} {value}" for key, value, _ in errors)))
    elif expected := facts.expected_line(summary):
        rows.append(("Echo", expected))
    if worst := facts.worst_shot_line(summary):
        rows.append(("Worst shot", worst))
    if sample := facts.sample_line(summary):
        rows.append(("Measured", sample))
    rows.append(("Time", f"{seconds['total']:.1f} s, {seconds['stepping']:.1f} s of it stepping"))
    say(columns([*rows, ("Result", str(out))]))
