"""`habc migrate`."""

import math
from argparse import ArgumentParser
from pathlib import Path

from habc.cli.common import loaded
from habc.cli.invert import Folder, add_data_options
from habc.cli.terminal import columns, progress_bar, say
from habc.parallel import Communicator


def arguments(parser: ArgumentParser) -> None:
    add_data_options(parser, "migrated")
    parser.add_argument(
        "--band", metavar="F", type=float, default=math.inf, help="filter the data above F Hz"
    )
    parser.add_argument(
        "--scattered",
        action="store_true",
        help="the data hold only scattered waves, so the case's own traces are not taken from them",
    )
    parser.add_argument(
        "--raw", action="store_true", help="give the plain adjoint, with no gain and no filter"
    )


def migrate(
    path: Path,
    settings: list[str],
    observed: Path,
    out: Path | None,
    overwrite: bool,
    min_offset: float | None,
    memory: float | None,
    band: float,
    scattered: bool,
    raw: bool,
) -> None:
    folder = Folder(path, "-migrated", out, overwrite)
    with loaded(path, settings) as case, progress_bar() as progress:
        from habc.studies.inversion.experiment import Experiment
        from habc.studies.inversion.migration import image_into

        experiment = Experiment.of(case, observed, min_offset, Communicator.world(), progress)
        image = image_into(folder.claim, experiment, band, scattered, raw, memory, progress)

    samples = " × ".join(map(str, image.shape))
    say(columns([("Image", f"{samples} samples"), ("Result", str(folder.path))]))
