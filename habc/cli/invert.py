"""`habc invert`."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from habc.cli.common import add_case, add_out, default_folders, loaded
from habc.cli.terminal import clock, columns, progress_bar, say
from habc.parallel import Communicator

if TYPE_CHECKING:
    from habc.io.draft import Contents, Draft


def arguments(parser: ArgumentParser) -> None:
    add_data_options(parser, "inverted")
    parser.add_argument(
        "--bands",
        metavar="F1,F2",
        type=numbers,
        help='the upper corner of each band in Hz, with "all" for no filter (default: half the '
        "peak frequency, the peak, and all)",
    )
    parser.add_argument(
        "--iterations",
        metavar="N",
        type=numbers,
        default=15,
        help="in every band, or a list with one for each (default: 15)",
    )
    parser.add_argument(
        "--speed-limits",
        metavar="LOW,HIGH",
        type=numbers,
        help="in m/s (default: the start's lowest over 1.25, and its highest times that)",
    )
    parser.add_argument(
        "--mask",
        metavar="FILE",
        type=Path,
        help="a .npy array shaped like the speed: 0 where it stays, and 1 where it is free",
    )
    parser.add_argument(
        "--fixed-depth", metavar="M", type=float, help="the speed stays down to here, as in water"
    )


def add_data_options(parser: ArgumentParser, suffix: str) -> None:
    """Those that `habc migrate` has too."""
    add_case(parser)
    parser.add_argument(
        "--observed",
        metavar="FILE",
        type=Path,
        required=True,
        help="the data: a SEG-Y or SU file, or the folder of a result",
    )
    add_out(parser, f"results/CASE-{suffix}, with -2 and so on where that is taken")
    parser.add_argument(
        "--min-offset",
        metavar="M",
        type=float,
        help="leave out traces nearer than this to a source (default: three cells)",
    )
    parser.add_argument(
        "--memory", metavar="GB", type=float, help="for the wavefields of each process"
    )


def numbers(text: str) -> list[float]:
    try:
        words = text.replace(",", " ").split()
        return [math.inf if w == "all" else int(w) if w.isdecimal() else float(w) for w in words]
    except ValueError:
        raise ArgumentTypeError(f'"{text}" is no list of numbers, such as 3,5,8') from None


class Folder:
    """The one named, or else the first that is free or in which the same job was stopped."""

    def __init__(self, path: Path, suffix: str, out: Path | None, overwrite: bool) -> None:
        self._defaults, self._overwrite, self.path = default_folders(path, suffix), overwrite, out

    def claim(self, contents: "Contents", job: str) -> "Draft":
        from habc.io.draft import Draft

        if self.path is None and not self._overwrite:
            draft = Draft.first_free(self._defaults, contents, job)
        else:
            draft = Draft(self.path or next(self._defaults), contents, self._overwrite)
        self.path = draft.folder
        return draft


def invert(
    path: Path,
    settings: list[str],
    observed: Path,
    out: Path | None,
    overwrite: bool,
    min_offset: float | None,
    memory: float | None,
    **options: Any,
) -> None:
    folder = Folder(path, "-inverted", out, overwrite)
    with loaded(path, settings) as case, progress_bar() as progress:
        from habc.report.wording import counted, percent
        from habc.studies.inversion.conduct import conduct
        from habc.studies.inversion.experiment import Experiment
        from habc.studies.inversion.settings import Settings

        experiment = Experiment.of(case, observed, min_offset, Communicator.world(), progress)
        asked = Settings.of(experiment, **options)
        inversion = conduct(experiment, asked, memory, folder.claim, progress, say)

    bands, misfit = inversion.summary["bands"], inversion.summary["misfit"]
    iterations = counted(sum(len(band["misfits"]) - 1 for band in bands), "iteration")
    rows = [
        ("Misfit", f"{percent(misfit['start'])} at the start, {percent(misfit['result'])} now"),
        ("Speed", f"{inversion.speed.min():.0f} to {inversion.speed.max():.0f} m/s"),
        ("Time", f"{clock(sum(band['seconds'] for band in bands))} for {iterations}"),
        ("Result", str(folder.path)),
    ]
    say(columns(rows))
