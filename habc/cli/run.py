"""`habc run`."""

from argparse import ArgumentParser
from pathlib import Path

from habc.cli.common import add_case, add_out, loaded, progress_bar, say


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    add_out(parser, "a new one under results/")
    parser.add_argument(
        "--verify", action="store_true", help="measure the echo against a reference that has none"
    )


def run(path: Path, settings: list[str], out: Path | None, overwrite: bool, verify: bool) -> None:
    import habc

    with loaded(path, settings) as case, progress_bar() as progress:
        result = habc.run(case, verify=verify, progress=progress)
    say(str(result.summary))
