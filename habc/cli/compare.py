"""`habc compare`."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from habc.cli.common import add_case, loaded
from habc.cli.sweep import add_study_options, carry_out
from habc.parallel import Communicator


def arguments(parser: ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--methods",
        metavar="M1,M2",
        default="",
        help="the solvers whose boundaries to compare, as in fem,fd (default: the case's own)",
    )
    add_study_options(parser, "compare")


def compare(path: Path, settings: list[str], methods: str, **options: Any) -> None:
    from habc.studies.compare import contenders

    with loaded(path, settings) as case:
        named = methods.replace(",", " ").split()
        variants = Communicator.world().on_root(lambda: contenders(case, named))
        carry_out(variants, path, "compare", f"Boundaries for {path.name}", **options)
