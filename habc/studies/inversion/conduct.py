"""Full-waveform inversion for the speed, band by band."""

import json
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from habc._version import VERSION
from habc.arrays import Array, Floats
from habc.cache import fingerprint
from habc.case import Case
from habc.errors import warn
from habc.pipeline.entry import ranks_on
from habc.pipeline.noting import noted_warnings
from habc.report.wording import percent
from habc.result import Result
from habc.solving import Progress, silent
from habc.studies.inversion import checking, outcome
from habc.studies.inversion.bands import band_name
from habc.studies.inversion.descent import Journal, descend
from habc.studies.inversion.experiment import Band, Experiment
from habc.studies.inversion.gain import gain
from habc.studies.inversion.outcome import Claim, Inversion
from habc.studies.inversion.settings import Settings

_FEW_AT_A_LIMIT = 0.01


def invert(
    case: Case,
    observed: Result | str | os.PathLike[str],
    *,
    bands: Sequence[float] | None = None,
    iterations: int | Sequence[int] = 15,
    speed_limits: tuple[float, float] | None = None,
    mask: Array | str | os.PathLike[str] | None = None,
    fixed_depth: float | None = None,
    min_offset: float | None = None,
    memory: float | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    comm: Any = None,
) -> Inversion:
    """Find the speeds whose traces are the observed ones, starting from the case's grid.

    `observed` is a result, its folder, or a SEG-Y or SU file. `bands` are the corners in Hz of
    low-pass filters, with `math.inf` for none. The speed stays where `mask` is 0, and down to
    `fixed_depth` metres under the top. Traces within `min_offset` metres of a source are left out,
    by default within three cells. With `out`, a stopped inversion goes on where it was.

    Under MPI, call this on every rank of `comm`; each gets the whole answer.
    """
    experiment = Experiment.of(case, observed, min_offset, ranks_on(case, comm), progress)
    settings = Settings.of(experiment, bands, iterations, speed_limits, mask, fixed_depth)
    return conduct(experiment, settings, memory, outcome.claim_of(out, overwrite), progress)


def conduct(
    experiment: Experiment,
    settings: Settings,
    memory: float | None,
    claim: Claim | None,
    progress: Progress,
    tell: Callable[[str], object] = len,
) -> Inversion:
    """`tell` gets a line for each iteration and each band."""
    comm, start = experiment.comm, np.array(experiment.grid.values)
    comm.check_same(job := fingerprint(experiment.key, settings)[:12], "settings")
    with outcome.claimed(claim, outcome.CONTENTS, job, comm) as draft, noted_warnings() as noted:
        journal = Journal(comm.broadcast(draft.resume if draft else None), job, comm)
        course = _Course(experiment, settings, memory, journal, progress, tell)
        speed, records = start, []
        for index in range(len(settings.corners)):
            band, speed, record = course.through(index, speed)
            checking.warn_if_loud(record)
            records.append(record)

        progress("residuals", 0, 0)
        band = band or course.band(index, speed)
        modelled = [band.by_shot(band.operator.forward(each)) for each in (start, speed)]
        summary = _summary(experiment, settings, band, modelled, speed) | {"bands": records}
        _doubt(summary, settings)
        summary["warnings"] = list(dict.fromkeys([*experiment.warnings, *noted]))
        inversion = Inversion(experiment.holding(speed), speed, start, summary)

        def write() -> None:
            def draw(folder: Path) -> tuple[bytes, str]:
                from habc.studies.inversion.report import of_inversion

                return of_inversion(inversion, experiment, band, modelled, folder)

            if draft is not None:
                progress("writing", 0, 0)
                outcome.write_inversion(inversion, draft)
                outcome.publish(draft, draw if experiment.case.output.report else None)

        comm.on_root(write)
    return inversion


@dataclass
class _Course:
    experiment: Experiment
    settings: Settings
    memory: float | None
    journal: Journal
    progress: Progress
    tell: Callable[[str], object]
    _position: tuple[str, int, int] | None = None
    """In a descent: its stage, the iterations done, and their count."""

    def band(self, index: int, speed: Floats) -> Band:
        corner, limits = self.settings.corners[index], self.settings.limits
        return self.experiment.band(corner, speed, limits, self.memory, self._relay)

    def _relay(self, stage: str, done: int, total: int) -> None:
        """The progress within a gradient, as that of the band."""
        if self._position is not None:
            stage, iteration, count = self._position
            done, total = 100 * iteration + 100 * done // (total or 1), 100 * (count + 1)
        self.progress(stage, done, total)

    def through(self, index: int, speed: Floats) -> tuple[Band | None, Floats, dict[str, Any]]:
        """The band unless it was done before a stop, the model after it, and its record."""
        experiment, corner, band = self.experiment, self.settings.corners[index], None
        stage = f"band {index + 1} of {len(self.settings.corners)}, {band_name(corner)}"
        if entry := self.journal.recall(f"band{index}"):
            self.tell(f"{stage}: done before the stop")
            return band, entry["speed"], json.loads(entry["record"].item())

        began = time.perf_counter()
        self.progress(f"{stage}: sizing", 0, 0)
        band = self.band(index, speed)
        if index == 0:
            experiment.check_amplitudes(band, band.operator.forward(speed))
        speed, record = self._descend(index, stage, band, speed)
        self.progress(f"{stage}: checking the boundary", 0, 0)
        sized = band.operator.case.replace({"medium": experiment.holding(speed).medium})
        record |= checking.measured(sized, experiment.posed, experiment.comm)
        record["seconds"] = time.perf_counter() - began
        record = experiment.comm.broadcast(record)
        self.journal.keep(f"band{index}", {"speed": speed, "record": np.array(json.dumps(record))})
        self.tell(f"{stage}: {record['boundary']}, echo {percent(record['echo'])}")
        return band, speed, record

    def _descend(
        self, index: int, stage: str, band: Band, start: Floats
    ) -> tuple[Floats, dict[str, Any]]:
        settings, count = self.settings, self.settings.iterations[index]
        misfits, gradients, recalled = list[float](), list[int](), list[bool]()

        def misfit(speed: Floats) -> tuple[float, Floats]:
            name = f"band{index}-{fingerprint(speed)}"
            recalled.append((entry := self.journal.recall(name)) is not None)
            if entry is None:
                self._position = stage, len(misfits), count
                self._relay(stage, 0, 0)
                value, gradient = band.misfit(speed)
                self._position = None
                self.journal.keep(name, entry := {"misfit": np.array(value), "gradient": gradient})
            return float(entry["misfit"]), entry["gradient"]

        def reached(value: float) -> None:
            line = f"{stage}: iteration {len(misfits)} of {count}, misfit {percent(value)}"
            self.tell(line + ", before the stop" * recalled[-1])
            misfits.append(value)
            gradients.append(len(recalled))

        # With depth the aperture narrows too, which costs one power more than spreading does.
        corner = settings.corners[index]
        scale = np.sqrt(settings.mask * gain(self.experiment.posed, start, corner, start.ndim))
        speed, ending = descend(misfit, start, settings.limits, scale, count, reached)
        return speed, {
            "corner": corner if math.isfinite(corner) else None,
            "misfits": misfits,
            "gradients": gradients,
            "ended_by": ending,
            "resumed_gradients": sum(recalled),
        }


def _summary(
    experiment: Experiment, settings: Settings, band: Band, modelled: list[Array], speed: Floats
) -> dict[str, Any]:
    data = band.by_shot(band.data)

    def squares(shots: Any) -> Floats:
        return np.array([np.sum(np.abs(shot) ** 2) for shot in shots])

    energies = squares(data)
    left = dict(
        zip(
            ("start", "result"), (squares(map(np.subtract, m, data)) for m in modelled), strict=True
        )
    )
    moved = speed[speed != experiment.grid.values]
    at_limits = sum(np.isclose(moved, limit, rtol=1e-9).sum() for limit in settings.limits)
    return {
        "format": outcome.FORMAT,
        "version": VERSION,
        "observed": experiment.observed.name,
        "traces": band.traces,
        "misfit": {name: float(each.sum() / energies.sum()) for name, each in left.items()},
        "shot_misfits": {name: (each / energies).tolist() for name, each in left.items()},
        "speed_limits": list(settings.limits),
        "share_at_limits": float(at_limits / np.count_nonzero(settings.mask)),
    }


def _doubt(summary: dict[str, Any], settings: Settings) -> None:
    start, result = summary["misfit"]["start"], summary["misfit"]["result"]
    if result > max(start / 2, checking.HARMLESS):
        warn(
            f"bands: the misfit went only from {percent(start)} to {percent(result)}, so the model "
            "explains little of what the start did not. Unless that is noise, begin with a lower "
            "band, give more iterations, or check the wavelet."
        )
    if not settings.has_own_limits and summary["share_at_limits"] > _FEW_AT_A_LIMIT:
        low, high = settings.limits
        warn(
            f"speed_limits: {percent(summary['share_at_limits'])} of the free samples ended at the "
            f"default limits of {low:.0f} and {high:.0f} m/s. Give limits of your own."
        )
