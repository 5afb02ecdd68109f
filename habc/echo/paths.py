"""The rays of one kind of wave that the open sides reflect to probes and receivers.

Closed sides make images of sources and listeners, and the rays from all of them interfere. That
gives the modes of a guide, and the faint field under a free surface that a grazing echo drowns.
`benchmarks/echo_fit.py` fits `CALIBRATION`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from habc.arrays import Complexes, Floats, Indices
from habc.echo.guides import fading, flattest_modes, highest_slowness, mean_across
from habc.echo.illumination import contrast, direct_waves, images, spectrum, stray_waves
from habc.echo.mirror import Mirror
from habc.echo.refraction import refraction
from habc.echo.waves import Waves
from habc.geometry import Side
from habc.hull import Hull
from habc.model.extension import ExtendedModel
from habc.problem import Problem

_MOST_RECEIVERS, _MOST_SHOTS, _MOST_SOURCES = 12, 3, 24
# On either hand of a guide, by the number of axes that are closed at both ends.
_MOST_IMAGES, _MOST_STEADY_IMAGES = (0, 100, 8), (0, 500, 8)
_FADED, _UNEVEN, _MODAL_SHARE = 0.01, 1.001, 0.5


class Calibration(NamedTuple):
    stray: float
    """The energy of waves from all directions, for each unit of contrast."""
    decay: float
    """Im ω times the duration."""
    blur: float
    """The spread of phases between images, for each wavelength and each unit of spread in log c."""
    shade: float
    """The log of how much fainter the worst receiver is than straight rays say, for that unit."""
    bending: float
    """The power to which an echo feels the beds, since a layer sends it back from further out."""


CALIBRATION = Calibration(stray=2.0, decay=3.0, blur=0.15, shade=3.0, bending=0.35)


class Paths:
    """`speed` gives that wave's speed at points."""

    def __init__(
        self,
        problem: Problem,
        model: ExtendedModel,
        speed: Callable[[Floats], Floats],
        calibration: Calibration,
    ) -> None:
        self._problem, box = problem, problem.box
        guides = [a for a in range(box.dimension) if all(s.axis != a for s in box.open_sides)]
        local, speed = speed, mean_across(box, guides, speed)
        self._speed = speed
        firing, (fired, shots) = problem.firing, _some_sources(problem)
        sources, self._delays = problem.sources[fired], firing.delays[fired]
        omega, self._power = spectrum(problem, with_mean=True)
        self._strengths = firing.phasors(omega).T[fired]
        direct = direct_waves(problem, model, sources, omega)
        self._direct = replace(
            direct,
            speed=speed(direct.points),
            slowness=1 / speed(direct.points),
            recorded=_recorded(problem),
            decay=calibration.decay / problem.duration,
        )
        firsts = fired[np.unique(shots, return_index=True)[1]]
        spreads = problem.receivers[None] if problem.spreads is None else problem.spreads[firsts]
        offsets = np.linalg.norm(spreads.mean(axis=0) - sources.mean(axis=0), axis=1)
        spreads = spreads[:, _spread(np.argsort(offsets), _MOST_RECEIVERS)]
        self._listeners = np.concatenate([direct.points, *spreads])
        # Each moving spread hears its own shot alone, and a receiver's energy is that of all shots.
        spread, receiver = np.indices(spreads.shape[:2]).reshape(2, -1)
        self._sums = np.r_[np.zeros(len(direct.points), int), 1 + receiver]
        self._hears = np.ones((len(sources), len(self._listeners)), bool)
        if problem.spreads is not None:
            self._hears[:, len(direct.points) :] = spread == shots[:, None]

        shares = np.linspace(0, 1, 9)[:, None, None]
        on_the_way = (1 - shares) * sources.mean(axis=0) + shares * self._listeners
        speeds = speed(on_the_way.reshape(-1, box.dimension)).reshape(len(shares), -1)
        self._slowness = np.mean(1 / speeds, axis=0)
        wavelength = float(speeds.mean()) / problem.frequency
        self._stray = calibration.stray * contrast(model, wavelength)

        # In a steady state no ray comes too late, and a mode near its cut-off is made of many.
        most = (_MOST_IMAGES if problem.frequencies is None else _MOST_STEADY_IMAGES)[len(guides)]
        reach = min([speeds.max() * problem.duration, *(most * box.size[guides])]) if guides else 0
        self._sources, self._signs = images(box, sources, range(box.dimension), float(reach))
        self._shots = shots
        unevenness = float(np.log(speeds).std())
        blur = calibration.blur * unevenness / wavelength
        self._incident, self._reached = self._incident_energy(blur)
        self._gains, self._bending = np.ones((2, len(self._listeners))), calibration.bending
        if calibration.shade:
            self._shade(unevenness, calibration.shade, sources, bool(guides))
        # A pulse is never wholly below a cut-off.
        steady = guides if problem.frequencies is not None else []
        ends = sources.mean(axis=0), self._listeners
        slowest = highest_slowness(box, local) if steady else 0.0
        kept, self._kept_by_echo = fading(box, steady, *ends, slowest * omega[None])
        is_uneven = len(steady) == box.dimension - 1 == 1 and slowest * speeds.max() > _UNEVEN
        modes = flattest_modes(box, steady[0], local, self._direct) if is_uneven else []
        self._level = self._incident.mean(axis=0)
        self._incident = np.where(kept < _FADED, self._level * kept, self._incident)
        sides = (self._rays_by(side, wavelength / 2) for side in box.open_sides)
        self._mirror, rays = None, tuple[Waves, ...]()
        if isinstance(box, Hull) and not guides:
            scales, ends = (wavelength, self._slowness.mean()), (self._delays, self._listeners)
            self._mirror = Mirror(box, self._direct, speed, *scales, self._sources, *ends)
            rays = (self._mirror.rays,)
        else:
            rays, weights, targets = zip(*sides, strict=True)
            self._weights, self._targets = np.concatenate(weights), tuple(np.hstack(targets))
        self._straight = sum(len(each.speed) for each in rays)
        self._rays = rays[0].joined([*rays[1:], *modes, *stray_waves(self._direct)])
        self._modes = np.array([each.length for each in modes])

    def energies(self, reflection: Callable[[Waves], Complexes]) -> tuple[Floats, Floats]:
        """Of the echo and of the wave: along the sides, and then at each receiver."""
        probes, dimension = self._direct.points.shape
        ends = np.cumsum([self._straight, self._modes.size])
        straight, modal, stray = np.split(reflection(self._rays), ends)
        field = np.zeros((self._shots[-1] + 1, *self._incident.shape), complex)
        if self._mirror is None:
            np.add.at(field, self._targets, self._weights * straight)
        else:
            heard = self._hears[..., None] * self._strengths[:, None]
            np.add.at(field, self._shots, heard * self._mirror.field(straight, self._signs))
        spreading = self._direct.length[:, None] ** (dimension - 1)
        sent = self._incident[:probes] * spreading
        # What has been scattered is as loud at one listener as at any other, once it is there.
        diffuse = self._stray * np.mean(abs(stray.reshape(-1, *sent.shape)) ** 2 * sent, (0, 1))
        echo = np.sum(abs(field) ** 2, axis=0) + self._reached[:, None] * diffuse
        if self._modes.size:
            # Each tone has its own rays.
            shares = np.einsum("fpf,fp->pf", abs(modal.reshape(-1, *sent.shape)) ** 2, self._modes)
            echo = np.maximum(echo, _MODAL_SHARE * shares.mean(axis=0) * self._incident)
        head_on = np.mean(abs(stray[:probes]) ** 2 * spreading, axis=0)
        faded = self._level * head_on * self._kept_by_echo
        echo = np.where(self._kept_by_echo < _FADED, faded, echo) @ self._power
        return np.bincount(self._sums, echo), np.bincount(self._sums, self._incident @ self._power)

    def _shade(self, unevenness: float, shade: float, sources: Floats, is_guide: bool) -> None:
        """Correct the receivers' waves for what straight rays miss."""
        problem, omega, probes = self._problem, self._direct.omega, len(self._direct.points)
        box, is_one_way = problem.box, np.ptp(sources, axis=0).max() < problem.box.size[-1]
        if unevenness and is_one_way and not (is_guide or isinstance(box, Hull)):
            power = self._power * omega ** (3.0 - problem.dimension)
            ends = sources.mean(axis=0), self._listeners[probes:]
            damped = omega + 1j / problem.duration
            self._gains[:, probes:] = refraction(box, self._speed, *ends, damped, power)
        self._incident[probes:] *= np.exp(-shade * unevenness) * self._gains[0, probes:, None]

    def _incident_energy(self, blur: float) -> tuple[Floats, Floats]:
        """As listener × ω, and the share of the first arrival's that each listener gets in time.

        Over 1/`blur` metres, a varying speed keeps images from cancelling.
        """
        problem, direct = self._problem, self._direct
        field = np.zeros((len(self._shots), len(self._listeners), len(direct.omega)), complex)
        apart, reached = np.zeros(field.shape[1:]), np.zeros(len(self._listeners))
        for index, shot in enumerate(self._shots):
            length = np.linalg.norm(self._sources[:, index, None] - self._listeners, axis=2)
            time = length * self._slowness
            spreading = np.hypot(length, problem.spacing.min() / 2) ** ((1 - problem.dimension) / 2)
            heard = self._hears[index] * direct.recorded(time + self._delays[index])
            amplitude, strength = self._signs[:, None] * spreading * heard, self._strengths[index]
            field[shot] += strength * np.einsum(
                "il,ilf->lf", amplitude, np.exp(1j * time[..., None] * direct.omega)
            )
            apart += np.sum(amplitude**2, axis=0)[:, None] * abs(strength) ** 2
            reached = np.maximum(reached, heard.max(axis=0) ** 2)
        coherence = np.exp(-((blur * length.min(axis=0)[:, None]) ** 2))
        return coherence * np.sum(abs(field) ** 2, axis=0) + (1 - coherence) * apart, reached

    def _rays_by(self, side: Side, depth: float) -> tuple[Waves, Complexes, Indices]:
        """Those that turn `depth` metres behind a side, with factors, shots and listeners."""
        box, cell = self._problem.box, float(self._problem.spacing[side.axis])
        ends, signs = images(box, self._listeners, [side.axis])
        shape = self._sources.shape[:2] + ends.shape[:2]
        heard = np.broadcast_to(self._hears[:, None], shape)
        image, source, mirror, listener = np.nonzero(heard)
        start, end = self._sources[image, source], ends[mirror, listener]
        inwards, outwards = (np.abs(at[:, side.axis] - box.level(side)) for at in (start, end))
        normal = np.eye(box.dimension)[side.axis] * (1 if side.high else -1)
        shift = (end - start) * (normal == 0)
        turn = start + shift * ((inwards + depth) / (inwards + outwards + 2 * depth))[:, None]
        points = box.upper - np.abs(box.size - (turn - box.lower) % (2 * box.size))
        points[:, side.axis] = box.level(side)
        rays = replace(
            self._direct,
            points=points,
            normals=np.broadcast_to(normal, points.shape),
            spacing=np.full(len(points), cell),
            speed=self._speed(points),
            across=np.maximum(inwards + outwards, cell / 2),
            along=np.linalg.norm(shift, axis=1),
            slowness=self._slowness[listener],
        )
        # The rays know of the run's end, but not that a late source has less time.
        time = rays.length * rays.slowness
        late, prompt = rays.recorded(time + self._delays[source]), rays.recorded(time)
        factors = self._signs[image] * signs[mirror] * late / np.where(prompt > 0, prompt, 1)
        if side.axis == box.dimension - 1:
            factors *= self._gains[1, listener] ** (self._bending / 2)
        targets = np.array([self._shots[source], listener])
        return rays, np.multiply(factors[:, None], self._strengths[source], dtype=complex), targets


def _some_sources(problem: Problem) -> tuple[Indices, Indices]:
    """Those of a few shots, and for each the number of its shot among these."""
    sounding = np.flatnonzero(problem.firing.amplitudes)
    groups = problem.groups[sounding]
    shots = _spread(np.unique(groups), _MOST_SHOTS)
    each = [_spread(sounding[groups == shot], _MOST_SOURCES // len(shots)) for shot in shots]
    return np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))


def _spread(indices: Indices, most: int) -> Indices:
    return indices[np.unique(np.linspace(0, len(indices) - 1, most).round().astype(int))]


def _recorded(problem: Problem) -> Callable[[Floats], Floats]:
    if problem.frequencies is not None:
        return np.ones_like
    times = np.linspace(0, min(problem.duration, problem.wavelet.end), 400)
    sent = np.cumsum(problem.wavelet.at(times) ** 2)
    share = np.sqrt(sent / (sent[-1] or 1))
    return lambda travel: np.interp(problem.duration - travel, times, share, left=0)
