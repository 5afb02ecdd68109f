"""The shots on which a large survey's errors are measured: the worst placed, and a spread."""

from typing import Any

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.problem import Problem
from habc.verification.errors import measure, reached_receivers

_MOST_MEASURED_WHOLE, _SAMPLE = 16, 8
_MOST_RECEIVERS = 64
# What a wave that meets a side squarely returns, and one that comes back too late, in comparison.
_SQUARELY, _TOO_LATE = 0.05, 1e-3


def measured_shots(problem: Problem, count: int | None = None) -> tuple[int, ...]:
    """The indices of `count` shots, in order. By default a small survey is taken whole."""
    shots = len(problem.shots)
    count = count or (shots if shots <= _MOST_MEASURED_WHOLE else _SAMPLE)
    if count >= shots:
        return tuple(range(shots))
    sounding = np.unique(problem.groups[problem.firing.amplitudes != 0])
    worst = sounding[_worst_placed(problem, sounding)].tolist()
    chosen = list(dict.fromkeys([*worst, *extreme_wavelets(problem)]))[:count]
    gaps = np.abs(sounding[:, None] - chosen).min(axis=1)
    while len(chosen) < count and gaps.any():
        chosen.append(int(sounding[gaps.argmax()]))
        gaps = np.minimum(gaps, np.abs(sounding - chosen[-1]))
    return tuple(sorted(chosen))


def extreme_wavelets(problem: Problem) -> list[int]:
    """Where the sources' wavelets differ, a shot with the lowest and one with the sharpest."""
    sounding = np.flatnonzero(problem.firing.amplitudes)
    members, firsts = np.unique(problem.firing.members[sounding], return_index=True)
    if len(members) == 1:
        return []
    edges = [problem.wavelet.member(index).highest_frequency for index in members]
    return problem.groups[sounding[firsts[[0, int(np.argmax(edges))]]]].tolist()


def _worst_placed(problem: Problem, among: Indices) -> list[int]:
    """The shot nearest to the open sides; that whose receivers get the most echo for their direct
    wave; and the farthest from the sides, where a wave arrives with its lowest frequencies."""
    box, cell = problem.box, problem.spacing.min()
    nearness, exposure = np.zeros((2, len(among)))
    reach = problem.model.limits("speed")[1] * problem.duration
    for place, shot in enumerate(problem.shots[index] for index in among):
        sources = problem.sources[shot[problem.firing.amplitudes[shot] != 0]]
        gaps = [_lengths(sources - box.nearest_on(side, sources)) for side in box.open_sides]
        each = sum((1 / (gap + cell) for gap in gaps), np.zeros(len(sources)))
        nearness[place] = each.max()
        exposure[place] = _exposure(
            problem, sources[each.argmax()], problem.receivers_in(shot), reach
        )
    return [int(nearness.argmax()), int(exposure.argmax()), int(nearness.argmin())]


def _exposure(problem: Problem, source: Floats, receivers: Floats, reach: float) -> float:
    """The echo of a first-order condition over the direct wave, at the worst receiver."""
    chosen = np.linspace(0, len(receivers) - 1, min(len(receivers), _MOST_RECEIVERS)).round()
    box, points = problem.box, np.vstack([source, receivers[chosen.astype(int)]])
    direct = np.hypot(_lengths(points[1:] - source), problem.spacing.min())
    echoes = np.zeros(len(direct))
    for side in box.open_sides:
        feet = box.nearest_on(side, points)
        gaps = _lengths(points - feet)
        across = gaps[0] + gaps[1:]
        way = np.maximum(np.hypot(across, _lengths(feet[1:] - feet[0])), direct)
        returned = _SQUARELY + (way - across) / (way + across)
        spreading = (direct / way) ** ((problem.dimension - 1) / 2)
        echoes += returned * spreading * np.where(way <= reach, 1, _TOO_LATE)
    return float(echoes.max())


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1)


def errors_by_shot(
    problem: Problem, indices: tuple[int, ...], values: Array, reference: Array
) -> list[dict[str, Any]]:
    """Of values at `verification_points`, for the summary."""
    rows = []
    for index, run, expected in zip(indices, values[:, None], reference[:, None], strict=True):
        reached = reached_receivers(problem, expected, problem.shots[index])
        errors = measure(run, expected, len(problem.receivers), reached)
        rows.append(
            {"shot": index} | {k: errors[k] for k in ("boundary_integral", "receiver_integral")}
        )
    return rows
