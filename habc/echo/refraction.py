"""How beds light and shade far receivers, where the domain is too shallow for rays to tell.

The medium is averaged along the way and solved by wavenumbers, and so is a uniform one. The ratio
of the two then corrects the straight rays.
"""

import math

import numpy as np

from habc.arrays import Complexes, Floats
from habc.echo.guides import Speed
from habc.geometry import Box

_STATIONS = np.linspace(0, 1, 7)[:, None]
_FEWEST_CELLS, _MOST_CELLS, _TURN_IN_A_CELL = 12, 80, 0.9
_MOST_WAVENUMBERS = 600
_MOST_GAIN = 1e3


def refraction(
    box: Box, speed: Speed, source: Floats, receivers: Floats, omega: Complexes, power: Floats
) -> Floats:
    """The factors on the energy at each receiver: of the wave, and of the echo from above or below.

    `power` is the source's own at each ω.
    """
    gains, depth = np.ones((2, len(receivers))), box.size[-1]
    offsets = np.linalg.norm((receivers - source)[:, :-1], axis=1)
    if not (is_far := offsets > depth).any():
        return gains
    way = source + _STATIONS * (receivers[offsets.argmax()] - source)
    highest = float(omega.real.max() / speed(way).min())
    cells = max(_FEWEST_CELLS, math.ceil(highest * depth / _TURN_IN_A_CELL))
    # The path dips under the modes' poles, as deep as the farthest receiver allows.
    dip = 2 / offsets.max()
    along = dip / 1.5 * (np.arange(math.ceil(1.5 * (1.2 * highest / dip + 10))) + 0.5)
    if cells > _MOST_CELLS or len(along) > _MOST_WAVENUMBERS:
        return gains
    points = np.repeat(way[None], cells, axis=0)
    points[..., -1] = box.lower[-1] + depth * (np.arange(cells)[:, None] + 0.5) / cells
    squares = np.mean(speed(np.concatenate(points)).reshape(cells, -1) ** -2, axis=1)
    if np.ptp(squares) < 1e-3 * squares.mean():
        return gains

    path = along - 1j * dip * np.tanh(along / dip)
    # The taper starts past the slowest wave.
    taper = np.cos(np.pi / 2 * np.clip((along - 1.05 * highest) / (along[-1] - highest), 0, 1)) ** 2
    bend = box.dimension - 2
    kernel = np.cos(np.outer(offsets[is_far], path) - bend * np.pi / 4) * path ** (bend / 2)
    kernel *= np.gradient(path) * taper
    levels = np.r_[source[-1], receivers[is_far, -1]]
    beds, plain = (
        abs(np.einsum("erfk,rk->erf", _responses(box, each, omega, path, levels), kernel)) ** 2
        @ power
        for each in (squares, np.full(cells, squares.mean()))
    )
    gains[:, is_far] = np.clip(beds / np.maximum(plain, 1e-300), 1 / _MOST_GAIN, _MOST_GAIN)
    return gains


def _responses(
    box: Box, squares: Floats, omega: Complexes, along: Complexes, levels: Floats
) -> Complexes:
    """Receiver × ω × wavenumber: the wave, and what Sommerfeld's condition would send back of it.

    `squares` are the cells' slownesses squared, and `levels` the source's and the receivers' z.
    """
    cells, size = len(squares), box.size[-1] / len(squares)
    free = size * np.sqrt(squares)[:, None, None] * omega[:, None]
    diagonal = 2 - free**2 + (size * along) ** 2
    places = (levels - box.lower[-1]) / size + 0.5
    solutions = []
    for side, cell in zip(box.sides[-2:], (0, -1), strict=True):
        # The ratio of the cell beyond the side to that before it.
        half = diagonal[cell] / 2
        outgoing = half - np.sqrt(half - 1) * np.sqrt(half + 1)
        ratio = np.array([outgoing, (2 + 1j * free[cell]) / (2 - 1j * free[cell]) + 0 * half])
        if side not in box.open_sides:
            ratio[:] = -1 if box.conditions[side.name] == "dirichlet" else 1
        field = [ratio, np.ones_like(ratio)]
        for row in diagonal[:: -1 if side.high else 1]:
            field.append(row * field[-1] - field[-2])
        solutions.append(field[:: -1 if side.high else 1])
    upper, lower = solutions

    def at(field: list[Complexes], place: float) -> Complexes:
        index = min(int(place), cells)
        return field[index] + (place - index) * (field[index + 1] - field[index])

    wronskian = upper[1] * lower[0] - upper[0] * lower[1]
    pairs = (sorted((places[0], place)) for place in places[1:])
    exact, reflected = np.stack([at(upper, a) * at(lower, b) / wronskian for a, b in pairs], axis=1)
    return np.array([exact, reflected - exact])
