"""What a problem sends against each of its open sides, for the layers that are fitted to it."""

import math
from collections.abc import Sequence

import numpy as np

from habc.arrays import Floats
from habc.geometry import Side
from habc.model.extension import ExtendedModel
from habc.problem import Problem
from habc.sizing.guide import least_cosine
from habc.sizing.incidence import Band, Exposure, pulse_band

_SAMPLES_PER_SHORTEST_PERIOD, _LONGEST_IN_DURATIONS = 16, 12
# The share of the energy on a side that a change of the medium sends out afresh, over the square of
# that change, and the share that always starts next to the side (scripts/matched_fit.py).
_SCATTERING, _STRAY = 0.5, 1e-5
# With this reach, times cos²θ/wavenumber, the fit covers angles down to half that cosine.
_REACH_OF_A_MODE = 16
# For each step, times (αΔt)²: single precision against double, on a bar (scripts/matched_fit.py).
_NOISE = 2e-18
_DEPTHS_IN_CELLS = (0, 2, 4, 8, 16, 32, 64)
_MOST_POINTS_ALONG_A_SIDE = {1: 1, 2: 256, 3: 32}


def exposures(problem: Problem, spacing: Sequence[float] | None = None) -> dict[str, Exposure]:
    """By side, for a layer of cells as long as `spacing` on each axis, or else the domain's."""
    box, sources, band, found = problem.box, problem.sources, _band(problem), {}
    for side in box.open_sides:
        depths, mass, stiffness = _medium_before(problem, side)
        speeds = np.sqrt(stiffness[0] / mass[0])
        changes = sum(np.diff(np.log(values), axis=0) ** 2 for values in (mass, stiffness))
        shares = _SCATTERING * np.minimum(np.mean(changes, axis=1) / 4, 1)
        # The holes of a user's mesh may lie anywhere.
        shares[0] += _STRAY if problem.mesh is None else _SCATTERING / 30
        source = np.linalg.norm(box.nearest_on(side, sources) - sources, axis=1).min()
        origins = zip([source, *depths[:-1]], [1, *shares], strict=True)
        found[side.name] = Exposure(
            band=band,
            dimension=problem.dimension + (problem.options.spreading == "2.5d"),
            speeds=(float(speeds.min()), float(speeds.max())),
            spacing=float((problem.spacing if spacing is None else spacing)[side.axis]),
            cutoff=_cutoff(problem),
            origins=tuple((float(way), float(share)) for way, share in origins if share),
            reach=_reach(problem, side),
            noise=_noise(problem),
        )
    return found


def _medium_before(problem: Problem, side: Side) -> tuple[Floats, Floats, Floats]:
    """Some depths into the domain, and m and k on the planes there, as plane × point."""
    box, most = problem.box, _MOST_POINTS_ALONG_A_SIDE[problem.dimension]
    face = box.side_points(side, tuple(min(cells, most) + 1 for cells in problem.cells))
    depths = problem.spacing[side.axis] * np.array(_DEPTHS_IN_CELLS)
    planes = np.tile(face, (len(depths), 1, 1))
    planes[:, :, side.axis] += depths[:, None] * (-1 if side.high else 1)
    values = ExtendedModel(problem.model, box).coefficients(planes.reshape(-1, problem.dimension))
    return depths, values[0].reshape(len(depths), -1), values[1].reshape(len(depths), -1)


def _band(problem: Problem) -> Band:
    if problem.frequencies is not None:
        omegas = 2 * math.pi * np.sort(problem.frequencies)
        return Band(tuple(omegas.tolist()), (1.0,) * len(omegas), 0.0)
    wavelet, duration = problem.wavelet, problem.duration
    step = min(1 / (_SAMPLES_PER_SHORTEST_PERIOD * wavelet.highest_frequency), duration / 8)
    times = np.arange(0, max(step, min(wavelet.end, _LONGEST_IN_DURATIONS * duration)), step)
    return pulse_band(wavelet.at(times), step, duration)


def _noise(problem: Problem) -> float:
    """It counts only in 1-D, where a slow drift of the layer fills the domain and never spreads."""
    counts = problem.options.precision == "single" and problem.dimension == 1 and problem.step
    return _NOISE * problem.steps / problem.step**2 if counts else 0.0


def _cutoff(problem: Problem) -> float:
    """The symbol of the second difference at its highest, within 3 % at every order."""
    order = 2 if problem.method == "fem" else problem.order
    return max(4.0, math.pi**2 * (1 - 0.92 / math.sqrt(order)))


def _reach(problem: Problem, side: Side) -> float:
    """The way along the side from the sources, or from their images in a closed side."""
    box, ways = problem.box, []
    for axis in range(problem.dimension):
        ends = [end for end in box.sides if end.axis == axis != side.axis]
        closed = sum(end not in box.open_sides for end in ends)
        if closed == 2:
            return _reach_in_a_guide(problem, side, ends)
        gaps = [np.abs(problem.sources[:, axis] - box.level(end)).max() for end in ends]
        ways.append(max(gaps, default=0.0) + closed * box.size[axis])
    return math.hypot(*ways) or math.inf


def _reach_in_a_guide(problem: Problem, side: Side, walls: Sequence[Side]) -> float:
    """A pulse has a mode at its cut-off, which only the run's end bounds. A few tones need not."""
    if problem.frequencies is None or problem.options.spreading == "2.5d":
        return math.inf
    box, axis = problem.box, walls[0].axis
    centres = box.side_points(side, tuple(2 * cells + 1 for cells in problem.cells))[1::2]
    mass, stiffness = ExtendedModel(problem.model, box).coefficients(centres)
    low, high = (box.conditions[wall.name] == "dirichlet" for wall in walls)
    fastest = math.sqrt((stiffness / mass).max())
    rates = [
        omega * least_cosine(mass, stiffness, problem.spacing[axis], (low, high), omega) ** 2
        for omega in 2 * math.pi * problem.frequencies
    ]
    return _REACH_OF_A_MODE * fastest / min(rates) if min(rates) else math.inf
