"""The observed traces that belong to a case's shots and receivers, found by their places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from habc.arrays import Array, Floats, Indices
from habc.errors import InputError, warn
from habc.problem import Posed
from habc.schema.refusals import about
from habc.studies.inversion.recordings import Recordings, name_of, open_recordings

_SAME_PLACE = 0.01
"""Of the shortest wavelength. Headers round their coordinates."""
_SPARE_SAMPLES = 16
"""Kept past the duration, for the interpolation."""
_TAKE_ITS_OWN = "receivers.spreads takes the sources and receivers from a seismic file"


@dataclass(frozen=True, eq=False)
class Observed:
    name: str
    gathers: list[Array]
    """For each of the case's shots, sample × receiver."""
    live: list[Array]
    """For each shot, whether each trace is not dead."""
    times: Floats | None
    """Or None where the samples are the case's frequencies."""


def matched(observed: Any, posed: Posed) -> Observed:
    """The data may hold more shots, receivers, times or frequencies, in any order."""
    name, gathers = name_of(observed), []
    tolerance = _SAME_PLACE * posed.model.limits("speed")[0] / posed.wavelet.highest_frequency
    with about(f"observed: {name}"):
        found = open_recordings(observed, posed)
        samples = _samples(found, posed)
        for number, index in enumerate(_shots(found, posed, tolerance)):
            traces = _traces(found.spreads[index], posed, number, tolerance)
            gather = found.read(index, traces)[samples]
            source = posed.model.place(posed.sources[posed.shots[number][0]])
            if not (finite := np.isfinite(gather).all(axis=0)).all():
                place = posed.model.place(posed.receivers_in(posed.shots[number])[finite.argmin()])
                raise InputError(
                    f"is not finite at {place} in the shot at {source}. Set that trace to zero, "
                    "and it is left out."
                )
            if not gather.any():
                raise InputError(f"has only zeros in the shot at {source}. Leave that shot out.")
            gathers.append(gather)
    for role, theirs, ours in (
        ("sources", found.sources, posed.sources),
        ("receivers", found.spreads, posed.stations),
    ):
        if np.isnan(theirs[0]).any() and np.abs(posed.frame.to_user(ours)[:, -1]).max() > tolerance:
            warn(f"observed: {name} states no depths for its {role}, so the case's are trusted.")
    live = [gather.any(axis=0) for gather in gathers]
    if dead := sum(np.count_nonzero(~each) for each in live):
        warn(f"observed: {name} has dead or all-zero traces, {dead} in all. They are left out.")
    return Observed(name, gathers, live, None if found.times is None else found.times[samples])


def _samples(found: Recordings, posed: Posed) -> Indices:
    if posed.frequencies is not None:
        if found.frequencies is None:
            raise InputError(
                "holds traces in time, and the case has solver.frequencies. Give time.duration "
                "and the wavelet in their place."
            )
        same = np.isclose(posed.frequencies[:, None], found.frequencies, rtol=1e-9, atol=0)
        for frequency in posed.frequencies[~same.any(axis=1)]:
            listed = ", ".join(f"{each:g}" for each in found.frequencies)
            raise InputError(f"has nothing at {frequency:g} Hz. Choose from its own: {listed}.")
        return same.argmax(axis=1)
    if found.times is None:
        raise InputError("holds frequencies, and the case is in time. Give solver.frequencies.")
    first, last = found.times[[0, -1]]
    if first > 0:
        raise InputError(
            f"starts at {first:g} s (bytes 109-110), and the case at 0. Pad its traces with zeros."
        )
    if len(found.times) < 2 or last + np.diff(found.times[:2])[0] < posed.duration * (1 - 1e-9):
        raise InputError(
            f"ends at {last:g} s, and time.duration is {posed.duration:g} s. Lower that."
        )
    count = int(np.searchsorted(found.times, posed.duration)) + _SPARE_SAMPLES
    return np.arange(min(count, len(found.times)))


def _shots(found: Recordings, posed: Posed, tolerance: float) -> list[int]:
    """Shots that begin at one place are taken in their order."""
    listed = np.array([sources[0] for sources in found.sources])
    wanted, chosen = posed.sources[[shot[0] for shot in posed.shots]], []
    for number, source in enumerate(wanted):
        gaps, place = _gaps(listed, source), posed.model.place(source)
        there = np.flatnonzero(gaps <= tolerance)
        if not len(there):
            raise InputError(
                f"has no shot at {place}. Its nearest is "
                f"{_apart(listed[gaps.argmin()], source, posed)}. Correct sources.positions; "
                f"{_TAKE_ITS_OWN}."
            )
        # By the coordinates that the file states.
        ours = np.flatnonzero(_gaps(wanted, source + 0 * listed[0]) <= tolerance).tolist()
        if len(ours) != len(there):
            raise InputError(
                f"and the case differ in how many shots begin at {place}: {len(there)} and "
                f"{len(ours)}. Give the case all of them, in their order."
            )
        chosen.append(int(there[ours.index(number)]))
        theirs, fired = found.sources[chosen[-1]], posed.sources[posed.shots[number]]
        if not found.lists_all_sources:
            fired = fired[:1] if len(listed) == len(wanted) or posed.is_survey else fired
        if len(theirs) != len(fired) or _gaps(theirs, fired).max() > tolerance:
            raise InputError(
                f"and the case fire other sources in the shot at {place}, {len(theirs)} and "
                f"{len(fired)} of them. Check sources.firing and sources.positions."
            )
    return chosen


def _traces(spread: Floats, posed: Posed, number: int, tolerance: float) -> Indices:
    shot = posed.shots[number]
    wanted, source = posed.receivers_in(shot), posed.model.place(posed.sources[shot[0]])
    if spread.shape == wanted.shape and _gaps(spread, wanted).max() <= tolerance:
        return np.arange(len(wanted))
    stated = np.isfinite(spread[0])
    gaps, nearest = KDTree(spread[:, stated]).query(wanted[:, stated], k=2)
    for index in np.flatnonzero(gaps[:, 0] > tolerance):
        raise InputError(
            f"has no trace at {posed.model.place(wanted[index])} in the shot at {source}. Its "
            f"nearest is {_apart(spread[nearest[index, 0]], wanted[index], posed)}, and it lacks "
            f"{np.sum(gaps[:, 0] > tolerance)} of that shot's {len(wanted)} receivers. Correct "
            f"[receivers]; {_TAKE_ITS_OWN}."
        )
    for index in np.flatnonzero(gaps[:, 0] == gaps[:, 1]):
        raise InputError(
            f"has several traces at {posed.model.place(wanted[index])} in the shot at {source}. "
            "Keep one, or give their depths in the headers."
        )
    return nearest[:, 0]


def _gaps(points: Floats, others: Floats) -> Floats:
    return np.sqrt(np.nansum((points - others) ** 2, axis=-1))


def _apart(point: Floats, wanted: Floats, posed: Posed) -> str:
    place = posed.model.place(np.where(np.isnan(point), wanted, point))
    return f"{_gaps(point, wanted):.4g} m away, at {place}"
