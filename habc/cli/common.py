"""What the commands share: the case with its `--set` options, and the folder to write."""

import itertools
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from habc.errors import InputError

if TYPE_CHECKING:
    from habc.case import Case


def add_case(parser: ArgumentParser) -> None:
    """Declare CASE and `--set`, which reach the command as `path` and `settings`."""
    parser.add_argument("path", metavar="CASE", type=Path, help="a case file (TOML)")
    add_settings(
        parser, "change a key, as in boundary.cells=32; a TOML value or a bare word; repeatable"
    )


def add_settings(parser: ArgumentParser, purpose: str) -> None:
    """Declare `--set` alone."""
    parser.add_argument(
        "--set", dest="settings", metavar="KEY=VALUE", action="append", default=[], help=purpose
    )


def add_out(parser: ArgumentParser, default: str) -> None:
    """Declare `--out` and `--overwrite`, which reach the command as `out` and `overwrite`."""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help=f"the folder to write (default: {default})"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an earlier result in that folder"
    )


def split_setting(option: str, text: str) -> tuple[str, str]:
    """The dotted key and the text of its value."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and value and all(key.split("."))):
        raise InputError(f"{option} {text}: expected KEY=VALUE, as in {option} boundary.cells=32.")
    return key, value


@contextmanager
def loaded(path: Path, settings: Sequence[str]) -> Iterator["Case"]:
    """The case with its settings. A refusal of one of its keys inside the block names the file."""
    from habc.case import Case
    from habc.case.files import load, parse_value

    pairs = [split_setting("--set", text) for text in settings]
    try:
        yield load(path, {key: parse_value(value) for key, value in pairs})
    except InputError as error:
        if str(error).partition(":")[0].partition(".")[0] not in Case.model_fields:
            raise
        raise InputError(f"{path}: {error}") from None


def default_folders(path: Path, suffix: str = "") -> Iterator[Path]:
    """results/NAME, results/NAME-2 and so on, for the case file NAME.toml."""
    # A result's own case.toml is better known by its folder.
    stem = path.absolute().parent.name if path.stem == "case" else path.stem
    for number in itertools.count(1):
        yield Path("results", f"{stem or 'case'}{suffix}" + (f"-{number}" if number > 1 else ""))
