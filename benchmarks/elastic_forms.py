"""Closed forms of elastic waves from a Ricker source, and habc's misfit against them.

Each is summed over frequencies with a small imaginary part, for e^(−iωt), which keeps the poles of
surface waves off the path of a wavenumber integral.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import hankel1

import habc
from habc.arrays import Array, Floats

WATER = {"speed": 1500, "shear_speed": 0, "density": 1000}
AIR = {"speed": 343, "shear_speed": 0, "density": 1.2}
VACUUM = {"speed": 0, "shear_speed": 0, "density": 0}
SOFT_FLOOR = {"speed": 2500, "shear_speed": 1200, "density": 2100}
HARD_FLOOR = {"speed": 4000, "shear_speed": 2200, "density": 2500}
_FAR = 1e5
_ROOM_ON_A_SLOPE = 1.5
"""In wavelengths. Past the box a slope goes on level, and the bend would be heard."""


def in_time(spectrum: Callable[[Array], Array], time: Floats, frequency: float) -> Floats:
    """Time × …, from the response at a column of angular frequencies."""
    times = time[1] * np.arange(2 * len(time))
    decay, phase = 7 / times[-1], (np.pi * frequency * (times - 1.5 / frequency)) ** 2
    wavelet = np.fft.rfft((1 - 2 * phase) * np.exp(-phase - decay * times))
    frequencies = np.fft.rfftfreq(len(times), time[1])
    count = np.count_nonzero(frequencies < 4 * frequency)
    response = np.conj(spectrum(2 * np.pi * frequencies[:count, None] + 1j * decay))
    traces = np.fft.irfft(response.T * wavelet[:count], len(times)) * np.exp(decay * times)
    return traces.T[: len(time)]


def misfit(values: Floats, expected: Floats) -> float:
    return float(np.linalg.norm(values - expected) / np.linalg.norm(expected))


def run(size: list[float], medium: dict[str, Any], keys: dict[str, Any]) -> habc.Result:
    tables = {
        "domain": {"size": size},
        "medium": {"equation": "elastic", **medium},
        "sources": {"positions": [size], "frequency": 1},
        "receivers": {"positions": [size]},
        "time": {"duration": 1},
        "solver": {"method": "fd", "threads": 1},
        "boundary": {"kind": "pml"},
        "output": {"report": False},
    }
    return habc.run(habc.Case(**tables).replace(keys))


def _frame(centre: list[float], dip: float) -> tuple[Floats, Callable[[float, float], list[float]]]:
    """The directions along and into a dipping plane, as columns, and where a point on them is."""
    cosine, sine = np.cos(np.radians(dip)), np.sin(np.radians(dip))
    turn = np.array([[cosine, -sine], [sine, cosine]])
    return turn, lambda along, deep: (centre + turn @ [along, deep]).tolist()


def _above(place: Callable[[float, float], list[float]], values: dict[str, Any]) -> dict[str, Any]:
    corners = [(-_FAR, 0), (_FAR, 0), (_FAR, -_FAR), (-_FAR, -_FAR)]
    return {"polygon": [place(*corner) for corner in corners], **values}


def sea_floor_form(time: Floats, floor: dict[str, Any], heights: tuple[float, float]) -> Floats:
    """The motion towards the floor, 200 m along it from an explosion of 8 Hz that lies higher."""
    k = np.arange(-0.5, 0.5, 4e-4)

    def spectrum(omega: Array) -> Array:
        water, p, s = (
            1j * np.sqrt(k**2 - (omega / speed) ** 2)
            for speed in (WATER["speed"], floor["speed"], floor["shear_speed"])
        )
        ratio = (k * floor["shear_speed"] / omega) ** 2
        solid = floor["density"] * ((1 - 2 * ratio) ** 2 / p + 4 * ratio**2 * s / k**2)
        echo = (solid - WATER["density"] / water) / (solid + WATER["density"] / water)
        waves = np.exp(1j * water * (heights[0] - heights[1])) - echo * np.exp(
            1j * water * sum(heights)
        )
        scale = 4e-4 / (4 * np.pi * WATER["density"] * WATER["speed"] ** 2)
        return scale * (np.exp(200j * k) * waves).sum(axis=1)

    return in_time(spectrum, time, 8)


def sea_floor(
    depth: float = 200,
    spacing: float | None = None,
    floor: dict[str, Any] = SOFT_FLOOR,
    dip: float = 0,
    **keys: Any,
) -> float:
    room = _ROOM_ON_A_SLOPE * 150 * (dip != 0)
    turn, place = _frame([250 + room, depth + room], dip)
    keys |= {"sources.positions": [place(-100, -100)], "receivers.positions": [place(100, -50)]}
    keys |= {"sources.frequency": 8, "time.duration": 0.55, "solver.spacing": spacing}
    done = run([500 + 2 * room, 400 + 2 * room], floor | {"regions": [_above(place, WATER)]}, keys)
    return misfit(done.traces[:, 0] @ turn[:, 1], sea_floor_form(done.time, floor, (100, 50)))


def lamb(
    poisson: float,
    cover: dict[str, Any] | None = None,
    wavelengths: float = 10,
    dip: float = 0,
    spacing: float | None = None,
) -> float:
    """A normal force on a half-space, heard on its surface: a free side, or under a cover."""
    shear, density, frequency = 600.0, 2000.0, 10.0
    speed = shear * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    ratio = (shear / speed) ** 2
    root = brentq(lambda x: (2 - x) ** 2 - 4 * np.sqrt((1 - x) * (1 - ratio * x)), 0.5, 0.99)
    wavelength = shear * np.sqrt(root) / frequency
    distance = wavelengths * wavelength
    room = _ROOM_ON_A_SLOPE * wavelength * (dip != 0)
    rise, drop = np.sin(np.radians(dip)) * np.array([room, distance + room])
    top = 0.0 if cover is None else 1.03 * wavelength + rise
    turn, place = _frame([wavelength / 2 + room, top], dip)
    medium = {"speed": speed, "shear_speed": shear, "density": density}
    medium |= {} if cover is None else {"regions": [_above(place, cover)]}
    keys = {"sources.positions": [place(0, 0)], "receivers.positions": [place(distance, 0)]}
    keys |= {"sources.kind": "force", "sources.direction": turn[:, 1].tolist()}
    keys |= {"sources.frequency": frequency, "time.duration": (wavelengths + 3.5) / frequency}
    keys |= {"domain.top": "open" if cover else "neumann", "solver.spacing": spacing}
    done = run([distance + wavelength + 2 * room, top + drop + 1.5 * wavelength], medium, keys)

    gap = 2 * np.pi / (4 * speed * done.time[-1])
    k = np.arange(gap / 2, 80 / wavelength, gap)
    taper = np.exp(-((k * wavelength / 55) ** 8))

    def spectrum(omega: Array) -> Array:
        square = (omega / shear) ** 2
        p, s = np.sqrt(k**2 - ratio * square), np.sqrt(k**2 - square)
        weight = taper * gap / (np.pi * density * shear**2)
        weight = weight / ((2 * k**2 - square) ** 2 - 4 * k**2 * p * s)
        along = k * (2 * k**2 - square - 2 * p * s) * np.sin(k * distance)
        down = -square * p * np.cos(k * distance)
        return np.stack([(weight * along).sum(axis=1), (weight * down).sum(axis=1)], axis=1)

    return misfit(done.traces[:, 0] @ turn, in_time(spectrum, done.time, frequency))


def moment_form(
    time: Floats,
    frequency: float,
    solid: dict[str, Any],
    moment: Floats,
    offset: Floats,
    quantity: str,
) -> Floats:
    """In a uniform solid: −M_jk·∂_k of Green's tensor, which is made of two scalar ones."""
    axes, density = np.eye(len(offset)), solid["density"]

    def spectrum(omega: Array) -> Array:
        def scalar(speed: float, *along: int, at: Floats = offset) -> Array:
            if along:
                move = 0.1 * axes[along[0]]
                ahead, behind = (scalar(speed, *along[1:], at=at + by) for by in (move, -move))
                return (ahead - behind) / 0.2
            distance, k = np.linalg.norm(at), omega[:, 0] / speed
            if len(at) == 2:
                return 0.25j * hankel1(0, k * distance)
            return np.exp(1j * k * distance) / (4 * np.pi * distance)

        p, s, entries = solid["speed"], solid["shear_speed"], list(np.ndenumerate(moment))
        if quantity == "pressure":
            return (1 - 4 / 3 * (s / p) ** 2) * sum(m * scalar(p, j, k) for (j, k), m in entries)
        moved = [
            sum(
                m
                * (
                    (i == j) * scalar(s, k) / s**2
                    + (scalar(s, i, j, k) - scalar(p, i, j, k)) / omega[:, 0] ** 2
                )
                for (j, k), m in entries
            )
            for i in range(len(offset))
        ]
        return -np.transpose(moved) / density * (-1j * omega if quantity == "velocity" else 1)

    return in_time(spectrum, time, frequency)


def moment(entries: list[float], quantity: str = "displacement", **keys: Any) -> float:
    """`entries` as in `sources.moment`."""
    solid = {"speed": 1000, "shear_speed": 580, "density": 2000}
    places = [[0, 2], [2, 1]] if len(entries) == 3 else [[0, 5, 4], [5, 1, 3], [4, 3, 2]]
    offset = np.array([131.0, 84] if len(entries) == 3 else [41.0, 33, 62])
    source = np.array([14.0, 17, 15])[: len(offset)]
    keys |= {"sources.kind": "moment", "sources.moment": entries, "sources.frequency": 10}
    keys |= {"sources.positions": [source.tolist()], "receivers.quantity": quantity}
    keys |= {"receivers.positions": [(source + offset).tolist()]}
    keys |= {"time.duration": 0.28 + float(np.linalg.norm(offset)) / 580}
    done = run((source + offset + 13).tolist(), solid, keys)
    expected = moment_form(done.time, 10, solid, np.array(entries)[places], offset, quantity)
    return misfit(done.traces[:, 0], expected)
