"""`habc compare`."""

from argparse import ArgumentParser
from pathlib import Path

from habc.cli.common import add_case, default_folders, loaded
from habc.cli.sweep import add_study_options, print_study
from habc.cli.terminal import progress_bar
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


def compare(
    path: Path,
    settings: list[str],
    methods: str,
    out: Path | None,
    overwrite: bool,
    workers: int | None,
) -> None:
    from habc.studies.compare import contenders
    from habc.studies.sweep.conduct import conduct

    folders = [out] if out else default_folders(path, "-compare")
    with loaded(path, settings) as case, progress_bar() as progress:
        comm, title = Communicator.world(), f"Boundaries for {path.name}"
        variants = comm.on_root(lambda: contenders(case, methods.replace(",", " ").split()))
        study = conduct(variants, folders, workers, overwrite, progress, comm, title)
    print_study(study, paste=True)
