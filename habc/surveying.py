"""From a case's delays, amplitudes and spreads to the problem's, refusing what does not fit."""

import math
from dataclasses import replace

import numpy as np

from habc.arrays import Floats, Indices
from habc.case import Case
from habc.case.acquisition import PlaneWave
from habc.errors import InputError, warn
from habc.model.firing import Firing
from habc.model.model import Model
from habc.model.wavelet import Wavelet

_AUDIBLE_CUT = 0.01
"""Of the wavelet's peak."""
_THINNEST_PATCH = 0.01


def firing_of(
    case: Case, members: Indices, points: Floats, model: Model, frequency: float
) -> Firing:
    """`points` are the sources in the problem's frame."""
    sources, count = case.sources, len(points)
    for key, given in (("delays", sources.delays), ("amplitudes", sources.amplitudes)):
        if given is not None and len(given) != count:
            raise InputError(
                f"sources.{key}: {len(given)} given, and sources.positions has {count}. Give one "
                "for each source."
            )
    delays = np.array(sources.delays or [0] * count, float)
    amplitudes = np.array(sources.amplitudes or [1] * count, float)
    if not amplitudes.any():
        raise InputError(
            "sources.amplitudes: all are 0, so nothing radiates. Give one that is not."
        )
    if sources.plane_wave is not None:
        groups = sources.shot_indices()
        for shot in np.split(np.argsort(groups), np.cumsum(np.bincount(groups))[:-1]):
            later, weights = _plane_wave(sources.plane_wave, points[shot], model, frequency)
            delays[shot] += later
            amplitudes[shot] *= weights
    return Firing(delays, amplitudes, members)


def _plane_wave(
    wave: PlaneWave, points: Floats, model: Model, frequency: float
) -> tuple[Floats, Floats]:
    """The delays and the amplitudes of one shot's sources."""
    from scipy.spatial import KDTree

    count, dimension = points.shape
    if dimension == 1 or not np.ptp(points, axis=0).any():
        raise InputError(
            "sources.plane_wave: needs sources at several places that fire together, in 2-D or "
            '3-D. Give a line of them, with firing = "together" or in sources.groups.'
        )
    if wave.azimuth and dimension == 2:
        warn("sources.plane_wave.azimuth: has no effect in 2-D, where the angle's sign turns it.")
    angle, azimuth = np.radians([wave.angle, wave.azimuth])
    across = [np.cos(azimuth), np.sin(azimuth)] if dimension == 3 else [1.0]
    direction = np.append(np.sin(angle) * np.array(across), np.cos(angle))
    speed = wave.speed or float(np.median(model.at("speed", points)))
    if not speed:
        raise InputError("sources.plane_wave: the sources lie in a vacuum. Move them into matter.")
    gaps, nearest = (part[:, 1] for part in KDTree(points).query(points, 2))
    ahead = points @ direction
    # From one source to the next the wave must gain less than a period on any other direction.
    if (excess := np.median(gaps + np.abs(ahead - ahead[nearest])) * frequency / speed) > 1:
        warn(
            f"sources.positions: {np.median(gaps):.3g} m apart, they send a second plane wave at "
            f"{frequency:.3g} Hz. Set them well under {np.median(gaps) / excess:.3g} m apart."
        )
    weights = _taper(points, wave.taper, float(np.median(gaps))) if wave.taper else np.ones(count)
    return (ahead - ahead.min()) / speed, weights


def _taper(points: Floats, share: float, gap: float) -> Floats:
    """Tukey's window along a line, or along both sides of a patch. A source stands for `gap`."""
    extents = np.ptp(points, axis=0)
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    is_patch = points.shape[1] == 3 and sizes[1] > _THINNEST_PATCH * sizes[0]
    axes = np.argsort(-extents)[: 1 + is_patch]
    inside = np.minimum(points - points.min(axis=0), points.max(axis=0) - points) + gap / 2
    ramps = inside[:, axes] / (share * (extents[axes] + gap))
    return np.prod(np.sin(np.pi / 2 * np.minimum(ramps, 1)) ** 2, axis=1)


def from_the_earliest(firing: Firing, wavelet: Wavelet, duration: float) -> tuple[Firing, Wavelet]:
    """In time the wavelet becomes the earliest source's, from which the delays then count."""
    delays, amplitudes = firing.delays, firing.amplitudes
    if math.isinf(duration) or not delays.any():
        return firing, wavelet
    sounding = np.flatnonzero(amplitudes)
    first = int(sounding[np.argmin(delays[sounding])])
    lead = float(delays[first])
    _check_start(wavelet.member(firing.members[first]), first, lead)
    if len(late := sounding[wavelet.delay + delays[sounding] > duration]):
        warn(
            f"sources.delays[{late[0]}]: puts the wavelet's peak after time.duration, as do "
            f"{len(late)} in all. Delays are in seconds: lower them, or lengthen the run."
        )
    return replace(firing, delays=np.maximum(delays - lead, 0)), wavelet.delayed(lead)


def _check_start(wavelet: Wavelet, index: int, delay: float) -> None:
    if delay >= 0:
        return
    found = f"sources.delays[{index}]: {delay:g} s"
    mend = f"Raise sources.delay to {wavelet.delay - delay:.6g} s."
    if wavelet.delay + delay < 0:
        raise InputError(f"{found} puts the wavelet's peak before time 0. {mend}")
    lost = np.abs(wavelet.at(np.linspace(0, -delay, 1000))).max()
    if (
        lost
        > _AUDIBLE_CUT
        * np.abs(wavelet.at(wavelet.delay + np.array([0, 0.25]) / wavelet.frequency)).max()
    ):
        warn(f"{found} cuts off the wavelet's start, which leaves a jump at time 0. {mend}")


def moving_spreads(case: Case) -> tuple[Floats, Indices] | None:
    """Where the receivers move: shot × receiver × axis in the user's coordinates, and how many
    each shot has. One with fewer repeats its last."""
    if case.receivers.positions is not None:
        return None
    shots, dimension = case.sources.shot_positions().shape
    if case.receivers.spreads is None:
        _check_offsets(case, dimension)
        spreads = case.receiver_positions().reshape(shots, -1, dimension)
    else:
        spreads = np.asarray(case.receivers.spreads.values)
    if len(spreads) != shots:
        mend = 'Set sources.firing = "shots"' if shots == 1 else "Give one for each shot"
        raise InputError(
            f"receivers.spreads: {len(spreads)} given, and the shots are {shots}. {mend}."
        )
    if spreads.shape[2] != dimension:
        raise InputError(
            f"receivers.spreads: its points have {spreads.shape[2]} coordinates, but the domain is "
            f"{dimension}-D. Give {dimension} for each; of a file, axes picks them."
        )
    counts = np.isfinite(spreads[..., 0]).sum(axis=1)
    lasts = spreads[np.arange(shots), counts - 1, None]
    return np.where(np.isnan(spreads), lasts, spreads), counts


def _check_offsets(case: Case, dimension: int) -> None:
    if case.sources.firing == "together" and (count := len(case.sources.positions)) > 1:
        raise InputError(
            f"receivers.offsets: {count} sources fire together, so there is no one source "
            'to follow. Set sources.firing = "shots", or give receivers.positions.'
        )
    for index, offset in enumerate(case.receivers.offsets or ()):
        if len(offset) != dimension:
            raise InputError(
                f"receivers.offsets[{index}]: {list(offset)} has {len(offset)} coordinates, but "
                f"the domain is {dimension}-D. Give {dimension} for each point."
            )


def receiver_key(case: Case, shot: int, index: int) -> str:
    """The start of a message about a receiver that moves."""
    key = f"offsets[{index}]" if case.receivers.offsets else f"spreads[{shot}][{index}]"
    source = np.argmax(case.sources.shot_indices() == shot)
    return f"receivers.{key}: from sources.positions[{source}] it"
