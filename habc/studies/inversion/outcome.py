"""What an inversion gives, and its folder."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habc.arrays import Floats
from habc.case import Case
from habc.case.writing import arrays_beside, dump
from habc.errors import warn
from habc.io.draft import Contents, Draft
from habc.io.tables import write_csv, write_text
from habc.parallel import Communicator

type Claim = Callable[[Contents, str], Draft]
"""Takes a folder for these contents and this job."""

FORMAT = 1
DRAWN = ("picture.png", "report.html")
CONTENTS = Contents(("inversion.json", "case.toml", "speed.npy"), ("history.csv", *DRAWN))


@dataclass(frozen=True, eq=False, repr=False)
class Inversion:
    case: Case
    """The given one, with the model that was found."""
    speed: Floats
    """In m/s and axis order, on the case's own grid as far as the domain reaches."""
    start: Floats
    summary: Mapping[str, Any]
    """What inversion.json holds."""

    def __repr__(self) -> str:
        start, result = (self.summary["misfit"][key] for key in ("start", "result"))
        return f"<Inversion of {self.speed.shape}: misfit {start:.3g} to {result:.3g}>"


def claim_of(out: str | Path | None, overwrite: bool) -> Claim | None:
    return None if out is None else lambda contents, job: Draft(out, contents, overwrite)


@contextmanager
def claimed(
    claim: Claim | None, contents: Contents, job: str, comm: Communicator
) -> Iterator[Draft | None]:
    """The draft on rank 0, and None on the others."""
    with ExitStack() as stack:
        with comm.together():
            draft = stack.enter_context(claim(contents, job)) if claim and comm.is_root else None
        yield draft


def write_inversion(inversion: Inversion, draft: Draft) -> None:
    for name, values in arrays_beside(inversion.case).items():
        np.save(draft.new / name, values, allow_pickle=False)
    write_text(draft.new / "case.toml", dump(inversion.case, draft.target))
    rows = [
        (number, band["corner"], iteration, *pair)
        for number, band in enumerate(inversion.summary["bands"], 1)
        for iteration, pair in enumerate(zip(band["gradients"], band["misfits"], strict=True))
    ]
    header = ("band", "corner", "iteration", "gradients", "misfit")
    write_csv(draft.new / "history.csv", header, rows)
    write_summary(inversion.summary, draft.new / CONTENTS.essential[0])


def write_summary(summary: Mapping[str, Any], path: Path) -> None:
    write_text(path, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def publish(draft: Draft, draw: Callable[[Path], tuple[bytes, str]] | None) -> None:
    """With the picture and the page, unless they fail: no drawing is worth the numbers."""
    try:
        if draw is not None:
            picture, page = draw(draft.target)
            (draft.new / DRAWN[0]).write_bytes(picture)
            write_text(draft.new / DRAWN[1], page)
    except Exception as error:
        warn(f"output: the report could not be drawn ({error!r}). The other files are whole.")
    draft.publish()
