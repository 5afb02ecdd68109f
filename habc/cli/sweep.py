"""`habc sweep`."""

from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from habc.cli.common import add_case, add_out, default_folders, loaded, split_setting
from habc.cli.terminal import columns, progress_bar, say
from habc.errors import InputError, RunError
from habc.parallel import Communicator

_MOST_ROWS_SHOWN = 40


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--vary",
        metavar="KEY=V1,V2,...",
        action="append",
        default=[],
        help="a key and its values, or boundary.degree=all; several keys are crossed",
    )
    parser.add_argument(
        "--variants",
        metavar="FILE",
        type=Path,
        help="a TOML file of [[variant]] tables, each setting several keys; crossed with --vary",
    )
    add_study_options(parser, "sweep")


def add_study_options(parser: ArgumentParser, name: str) -> None:
    add_out(parser, f"results/CASE-{name}; one that was stopped goes on")
    parser.add_argument(
        "--workers",
        metavar="N",
        type=int,
        help="how many runs go side by side (default: one for each core, or for each MPI rank)",
    )


def sweep(
    path: Path, settings: list[str], vary: list[str], variants: Path | None, **options: Any
) -> None:
    from habc.case.files import parse_value
    from habc.studies.sweep.variants import cross, validate

    if not vary and variants is None:
        raise InputError(
            "--vary: missing. Give a key and values, as in --vary boundary.cells=8,16."
        )
    values: dict[str, list[Any]] = {}
    for text in vary:
        key, listed = split_setting("--vary", text)
        if key.lower() in map(str.lower, values):
            raise InputError(f"--vary {key}: given twice. List all its values in one --vary.")
        values[key] = [parse_value(word) for word in split_values(key, listed)]
    everything = cross(values, read_variants(variants) if variants else ())
    with loaded(path, settings) as case:
        cases = validate(case, everything, path.parent)
        carry_out(cases, path, "sweep", f"Sweep of {path.name}", **options)


def split_values(key: str, text: str) -> list[str]:
    """Split at the commas that stand outside brackets, braces and quotes."""
    words, depth, quote, escaped = [""], 0, "", False
    for letter in text:
        if quote:
            quote = "" if letter == quote and not escaped else quote
            escaped = letter == "\\" and quote == '"' and not escaped
        elif letter == "," and depth == 0:
            words.append("")
            continue
        elif letter in "\"'" and (depth or not words[-1].strip()):
            quote = letter
        else:
            depth += (letter in "[{") - (letter in "]}")
        words[-1] += letter
    if depth or quote:
        raise InputError(f"--vary {key}: a bracket or a quote in {text} has no partner.")
    if not all(word.strip() for word in words):
        raise InputError(f"--vary {key}: {text} has an empty value. Remove the spare comma.")
    return [word.strip() for word in words]


def read_variants(path: Path) -> list[dict[str, Any]]:
    """The `[[variant]]` tables of a file, as dotted keys."""
    from habc.case.files import read_tables

    tables = read_tables(path)
    listed = tables.pop("variant", None)
    if tables or not (isinstance(listed, list) and listed and all(type(v) is dict for v in listed)):
        raise InputError(
            f"--variants: {path} must hold [[variant]] tables and nothing else, each with lines "
            'such as boundary.kind = "pml".'
        )
    return [dict(_dotted(variant)) for variant in listed]


def _dotted(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tables.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def carry_out(
    variants: list[Any], path: Path, name: str, title: str, out: Path | None, **options: Any
) -> None:
    """Then print the ranked table on standard output, and the rest on standard error."""
    from habc.studies.sweep.conduct import conduct

    folders, comm = [out] if out else default_folders(path, f"-{name}"), Communicator.world()
    with progress_bar() as progress:
        study = conduct(variants, folders, progress=progress, comm=comm, title=title, **options)
    header, rows = study.table()
    if rows:
        print(columns([header, *rows[:_MOST_ROWS_SHOWN]]))
        if len(rows) > _MOST_ROWS_SHOWN:
            print(f"and {len(rows) - _MOST_ROWS_SHOWN} more in results.csv")
        print(f"* no run with less {study.cost} has as low a boundary_integral", flush=True)
        if name == "compare":
            print("\nThe starred boundaries, to paste into the case:\n")
            print(study.lines(), flush=True)
    for row in study.failures:
        say(f"failed: {study.label(row)}: {row['failure']}")
    if study.reused:
        say(f"Took {study.reused} finished run{'s' * (study.reused > 1)} from the folder.")
    say(f"Wrote results.csv, tradeoff.png and report.html to {study.folder}.")
    if not rows:
        raise RunError("every run failed.")
