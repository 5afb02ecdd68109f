"""Reverse-time migration: the adjoint of the Born operator, on what the model does not explain."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from habc._version import VERSION
from habc.arrays import Floats
from habc.case import Case
from habc.errors import InputError
from habc.io.draft import Contents
from habc.pipeline.entry import ranks_on
from habc.pipeline.noting import noted_warnings
from habc.result import Result
from habc.solving import Progress, silent
from habc.studies.inversion import outcome
from habc.studies.inversion.bands import corners_of, listed
from habc.studies.inversion.experiment import Experiment
from habc.studies.inversion.gain import gain

CONTENTS = Contents(("migration.json", "image.npy"), outcome.DRAWN)
_SMOOTH_PART = 0.25
"""The width of the Gaussian that finds it, in wavelengths at the mean speed."""


def migrate(
    case: Case,
    observed: Result | str | os.PathLike[str],
    *,
    band: float = math.inf,
    scattered: bool = False,
    raw: bool = False,
    min_offset: float | None = None,
    memory: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    comm: Any = None,
) -> Floats:
    """An image on the case's grid of speeds: positive where the rock is faster than the case's.

    The case's own traces are taken from the observed ones first, unless these are `scattered` waves
    alone. A `raw` image is `Operator.adjoint` of the rest. Any other has a gain for spreading,
    lacks its smooth part, and peaks at 1. The other arguments are as for `invert`.
    """
    experiment = Experiment.of(case, observed, min_offset, ranks_on(case, comm), progress)
    claim = outcome.claim_of(out, overwrite)
    return image_into(claim, experiment, band, scattered, raw, memory, progress)


def image_into(
    claim: outcome.Claim | None,
    experiment: Experiment,
    corner: float,
    scattered: bool,
    raw: bool,
    memory: float | None,
    progress: Progress,
) -> Floats:
    comm, grid = experiment.comm, experiment.grid
    with comm.together():
        if len(listed(corner)) != 1:
            raise InputError(f"band: is {corner!r}. Give one frequency in Hz.")
        [corner] = corners_of(corner, experiment.posed, "band")
        experiment.check_sampling(corner, "band")
    with outcome.claimed(claim, CONTENTS, "", comm) as draft, noted_warnings() as noted:
        progress("sizing", 0, 0)
        band = experiment.band(corner, grid.values, grid.limits, memory, progress)
        residual = band.data
        if not scattered:
            experiment.check_amplitudes(band, modelled := band.operator.forward(grid.values))
            residual = band.data - modelled
        image = band.operator.adjoint(grid.values, residual)
        image = image if raw else _sharpened(image, experiment, corner)
        summary = {
            "format": outcome.FORMAT,
            "version": VERSION,
            "observed": experiment.observed.name,
            "traces": band.traces,
            "corner": corner if math.isfinite(corner) else None,
            "raw": bool(raw),
            "migrated_share": float(np.vdot(residual, residual).real / (band.energy or 1)),
            "spacing": list(map(float, grid.spacing)),
            "origin": experiment.posed.frame.to_user(grid.start).tolist(),
            "warnings": list(dict.fromkeys([*experiment.warnings, *noted])),
        }

        def write() -> None:
            def draw(folder: Path) -> tuple[bytes, str]:
                from habc.studies.inversion.report import of_migration

                return of_migration(image, summary, experiment, folder)

            if draft is not None:
                np.save(draft.new / "image.npy", image)
                outcome.write_summary(summary, draft.new / CONTENTS.essential[0])
                outcome.publish(draft, draw if experiment.case.output.report else None)

        comm.on_root(write)
    return image


def _sharpened(image: Floats, experiment: Experiment, corner: float) -> Floats:
    """Waves that pass through leave a smooth haze. On that, this filter acts as the usual
    Laplacian does, but it does not raise what varies from cell to cell."""
    grid = experiment.grid
    image = image * gain(experiment.posed, grid.values, corner, image.ndim - 1)
    wavelength = grid.values.mean() / min(corner, experiment.posed.frequency)
    image -= gaussian_filter(image, _SMOOTH_PART * wavelength / np.array(grid.spacing))
    return image / (np.abs(image).max() or 1)
