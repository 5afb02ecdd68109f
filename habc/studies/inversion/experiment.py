"""A case with its observed data, as an operator and its data for any band and model."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from habc.arrays import Array, Floats, Indices
from habc.cache import fingerprint
from habc.case import Case
from habc.case.spreads import padded
from habc.errors import HabcWarning, InputError, warn
from habc.io.wavelets import load_wavelets
from habc.kernels.resampling import PASSBAND, resampled
from habc.machine import memory_limit
from habc.model.grid import Grid
from habc.parallel import Communicator
from habc.pipeline import variables
from habc.pipeline.noting import noted_warnings
from habc.pipeline.operator import Operator
from habc.posing import pose
from habc.problem import Posed
from habc.provenance import numerics_digest
from habc.solving import Progress
from habc.studies.inversion.bands import band_name, is_number, low_passed, low_passed_wavelet
from habc.studies.inversion.observed import Observed, matched

_SHARE_OF_MEMORY = 1 / 8
"""For the data at every step. Fewer samples cost a resampling of each shot in each gradient."""
_NEAR_FIELD = 3
"""In cells. The field is singular at a point source, so nearer traces show the grid, and loudly."""
_WARY_RATIO, _REFUSED_RATIO = 2.0, 10.0


@dataclass(frozen=True, eq=False)
class Band:
    operator: Operator
    data: Array
    """Shaped like what the operator gives."""
    samples: Floats
    """Their times or frequencies."""
    used: list[Indices]
    """For each shot, which of the case's receivers they are of."""

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.data, self.data).real)

    @property
    def traces(self) -> int:
        return sum(map(len, self.used))

    def by_shot(self, values: Array) -> Array:
        return values.reshape(-1, *self.data.shape[-2:])

    def misfit(self, speed: Floats) -> tuple[float, Floats]:
        """Σ|forward − data|² / Σ|data|², and its derivative."""
        value, gradient = self.operator.misfit(speed, self.data)
        return 2 * value / self.energy, 2 * gradient / self.energy


@dataclass(frozen=True, eq=False)
class Experiment:
    case: Case
    posed: Posed
    observed: Observed
    min_offset: float | None
    comm: Communicator
    warnings: list[str]
    """Those of reading the case and the data."""

    @classmethod
    def of(
        cls, case: Case, observed: Any, min_offset: Any, comm: Communicator, progress: Progress
    ) -> Self:
        progress("reading", 0, 0)
        with comm.together(), noted_warnings() as noted:
            if not (min_offset is None or (is_number(min_offset) and min_offset >= 0)):
                raise InputError(f"min_offset: is {min_offset!r}. Give metres from the source.")
            posed = variables.with_variables(pose(case), "speed")
            experiment = cls(case, posed, matched(observed, posed), min_offset, comm, noted)
            experiment.holding(experiment.grid.values)  # It refuses what could not be written.
        comm.check_same(experiment.key, "observed data")
        return experiment

    @cached_property
    def key(self) -> str:
        """A digest of all that decides the misfit."""
        tables = self.case.model_dump(exclude={"output": True, "solver": {"threads"}})
        data = self.observed.gathers, self.observed.live, self.observed.times, self.min_offset
        return fingerprint(tables, self.posed.physics_key, data, numerics_digest())

    @property
    def grid(self) -> Grid:
        return variables.grids_of(self.posed.model)["speed"]

    def holding(self, speed: Floats) -> Case:
        """The user's case with another model."""
        model = variables.with_values(self.posed.model, [speed])
        return variables.written_into(self.case, self.posed, model)

    def case_for(self, corner: float, speed: Floats) -> Case:
        """With the band's wavelet or frequencies."""
        posed, keys = self.posed, self._firing() | {"output": None}
        if posed.frequencies is not None:
            keys["solver.frequencies"] = posed.frequencies[posed.frequencies <= corner].tolist()
        elif math.isfinite(corner):
            wavelet, members = load_wavelets(self.case.sources)
            assert wavelet is not None
            own = {i: low_passed_wavelet(wavelet.member(i), corner) for i in set(members.tolist())}
            keys |= {f"sources.{k}": None for k in ("frequency", "delay", "wavelet", "wavelets")}
            if len(own) > 1:
                keys["sources.wavelets"] = [own[i] for i in members]
            else:
                keys["sources.wavelet"] = own[0]
        return self.holding(speed).replace(keys)

    def check_sampling(self, corner: float, key: str = "bands") -> None:
        """Refuse a band that the observed samples do not hold."""
        if (times := self.observed.times) is None:
            return
        interval = times[1] - times[0]
        highest = _quietly_posed(self.case_for(corner, self.grid.values)).wavelet.highest_frequency
        if highest > 1 / (2 * interval):
            raise InputError(
                f"{key}: the band {band_name(corner)} reaches {highest:.3g} Hz, and the samples "
                f"of {self.observed.name}, {interval:g} s apart, hold {0.5 / interval:.3g} Hz. End "
                f"with a band of {0.25 / interval:.3g} Hz or less."
            )

    def band(
        self,
        corner: float,
        speed: Floats,
        limits: variables.Limits,
        memory: float | None,
        progress: Progress,
    ) -> Band:
        """Whatever the case leaves open is chosen anew, for this band and this model."""
        with self.comm.together():
            case = self.case_for(corner, speed)
            posed = variables.with_variables(pose(case), "speed")
            case = variables.resolved_within(case, posed, limits)[0]
            used = self._used(case.solver.spacing)
            case, samples = self._on_the_record(case.replace(self._receivers(used)), posed)
            data = self._data(corner, samples, used)
        operator = Operator(
            case, speed_limits=limits, memory=memory, progress=progress, comm=self.comm
        )
        return Band(operator, data, samples, used)

    def check_amplitudes(self, band: Band, modelled: Array) -> None:
        """A wavelet of the wrong size or sign would be made up for by a wrong model."""
        energy = float(np.vdot(modelled, modelled).real)
        if not energy or not band.energy:
            raise InputError(
                "time.duration: no wave reaches a receiver within it, in this band. Lengthen it."
            )
        ratio, name = math.sqrt(band.energy / energy), self.observed.name
        likeness = np.vdot(modelled, band.data).real / math.sqrt(energy * band.energy)
        found = (
            f"observed: {name} is {ratio:.3g} times as strong as the case's own traces. habc does "
            "not estimate the source: give its wavelet, or scale it with sources.amplitudes."
        )
        if max(ratio, 1 / ratio) > _REFUSED_RATIO:
            raise InputError(found)
        if max(ratio, 1 / ratio) > _WARY_RATIO:
            warn(found)
        if likeness < 0.5:
            warn(
                f"observed: {name} is hardly like the start's traces, with a correlation of "
                f"{likeness:.2f}, so the result may be far from the truth. Check the wavelet's "
                "sign and delay, and start from a lower band or a better model."
            )

    def _firing(self) -> dict[str, Any]:
        """A plane wave's delays must not follow the model."""
        if self.case.sources.plane_wave is None:
            return {}
        posed, lead = self.posed, 0.0
        if posed.frequencies is None and (own := load_wavelets(self.case.sources)[0]):
            lead = posed.wavelet.delay - own.delay
        return {
            "sources.plane_wave": None,
            "sources.delays": posed.firing.delays + lead,
            "sources.amplitudes": posed.firing.amplitudes,
        }

    def _used(self, spacing: Any) -> list[Indices]:
        """For each shot, the receivers that are live and not too near a source."""
        posed, used = self.posed, list[Indices]()
        for shot, live in zip(posed.shots, self.observed.live, strict=True):
            offsets = KDTree(posed.sources[shot]).query(posed.receivers_in(shot))[0]
            if (least := self.min_offset) is None:
                is_point = len(shot) == 1 and posed.dimension > 1
                least = min(_NEAR_FIELD * np.max(spacing or 0) * is_point, offsets[live].max())
            used.append(np.flatnonzero(live & (offsets >= least)))
            if not len(used[-1]):
                raise InputError(
                    f"min_offset: {least:g} m leaves the shot at "
                    f"{posed.model.place(posed.sources[shot[0]])} no trace. Lower it."
                )
        return used

    def _receivers(self, used: list[Indices]) -> dict[str, Any]:
        posed = self.posed
        if sum(map(len, used)) == sum(map(len, self.observed.live)):
            return {}
        pairs = zip(posed.shots, used, strict=True)
        spreads = [posed.frame.to_user(posed.receivers_in(shot)[kept]) for shot, kept in pairs]
        table = {"spreads": padded(spreads)} if posed.is_survey else {"positions": spreads[0]}
        return {"receivers": table}

    def _on_the_record(self, case: Case, posed: Posed) -> tuple[Case, Floats]:
        """With a last sample that the observed traces still cover; and the samples."""
        if posed.frequencies is not None:
            return case, posed.frequencies
        assert self.observed.times is not None and case.time is not None and case.time.step
        end, interval = min(posed.duration, self.observed.times[-1]), case.time.step
        keys: dict[str, Any] = {}
        needed = 8 * len(posed.shots) * len(posed.receivers) * end / interval
        if needed > _SHARE_OF_MEMORY * memory_limit() / self.comm.size:
            interval = max(interval, PASSBAND / (3 * posed.wavelet.highest_frequency))
            keys["output.interval"] = interval
        times = interval * np.arange(math.floor(end / interval + 1e-9) + 1)
        return case.replace(keys | {"time.duration": float(times[-1])}), times

    def _data(self, corner: float, samples: Floats, used: list[Indices]) -> Array:
        gathers, times = self.observed.gathers, self.observed.times
        shape = len(gathers), len(samples), max(map(len, used))
        data = np.zeros(shape, complex if times is None else float)
        for row, whole, kept in zip(data, gathers, used, strict=True):
            gather = whole[:, kept]
            if times is None:
                values = gather[np.isin(self.posed.frequencies, samples)]  # type: ignore[arg-type]
            else:
                step = times[1] - times[0]
                values = low_passed(gather.astype(float), step, corner)
                values = resampled(_from_zero(values, times), step, samples[1], len(samples))
            row[:, : gather.shape[1]] = values
        return data if self.posed.is_survey else data[0]


def _from_zero(traces: Floats, times: Floats) -> Floats:
    """Of a record that began before the shot."""
    from scipy.interpolate import make_interp_spline

    if not times[0]:
        return traces
    later = times - times[0]
    return make_interp_spline(times, traces, k=7)(later[later <= times[-1] + later[1]])


def _quietly_posed(case: Case) -> Posed:
    with warnings.catch_warnings(action="ignore", category=HabcWarning):
        return pose(case)
