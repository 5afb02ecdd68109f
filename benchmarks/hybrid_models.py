"""Small, unlike models for measuring the hybrid layer.

The rule for `damping = "auto"` is fitted on CALIBRATION, and HELD_OUT plays no part in the fit.
"""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import habc
from habc.arrays import Floats


def model(
    size: list[float],
    medium: dict[str, Any],
    sources: list[list[float]],
    frequency: float,
    duration: float,
    spacing: float,
    **sides: str,
) -> habc.Case:
    return habc.Case.from_tables(
        {
            "domain": {"size": size, **sides},
            "medium": medium,
            "sources": {"positions": sources, "frequency": frequency},
            "receivers": {"positions": sources[:1]},
            "time": {"duration": duration},
            "solver": {"spacing": spacing, "scheme": "explicit"},
        }
    )


def rough(shape: tuple[int, ...], width: float, seed: int) -> Floats:
    """Smooth noise between -1 and 1."""
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return noise / np.abs(noise).max()


def slabs(length: float, depths: list[float], speeds: list[float]) -> list[dict[str, Any]]:
    """Flat beds from the top down, each ending at its depth."""
    beds = zip(depths, speeds, strict=True)
    return [{"box": [[0, 0], [length, depth]], "speed": speed} for depth, speed in beds]


def tiles(seed: int) -> Floats:
    """Patches of unrelated speeds."""
    speeds = np.random.default_rng(seed).uniform(1600, 3800, (6, 4))
    return np.kron(speeds, np.ones((20, 15)))


def folds(seed: int) -> Floats:
    """Thin, folded beds that get faster with depth."""
    depth = np.clip(_Z + 0.15 * _Z * np.sin(7 * _X) + 0.1 * (_X - 0.5), 0, 1)
    beds = np.random.default_rng(seed).uniform(-1, 1, 15)[(14 * depth).astype(int)]
    return (1600 + 2400 * depth) * (1 + 0.25 * np.sqrt(depth) * beds)


_X, _Z = np.meshgrid(np.linspace(0, 1, 121), np.linspace(0, 1, 61), indexing="ij")
_LINE = [[float(x), 30.0] for x in np.linspace(900, 2100, 25)]
_BEDS = {"speed": 3600, "regions": slabs(3000, [300, 550, 900], [1500, 2400, 1900])}
_HALVES = {"speed": 1500, "regions": [{"box": [[0, 0], [700, 1400]], "speed": 3000}]}
_LENS = 2600 - 1000 * np.exp(-(((_X - 0.55) / 0.2) ** 2) - ((_Z - 0.5) / 0.25) ** 2)
_DOME = [[1100, 1500], [1400, 600], [1900, 450], [2300, 800], [2200, 1500]]
_SALT = {"speed": 1700 + 1300 * _Z, "regions": [{"polygon": _DOME, "speed": 4400}]}
_FILL = [[0, 0], [3200, 0], [3200, 250], [2100, 350], [1700, 900], [0, 600]]
_BASIN = {
    "speed": 2800 + 900 * _Z + 200 * rough((121, 61), 5, 7),
    "density": 2500,
    "regions": [{"polygon": _FILL, "speed": 1400, "density": 1900}],
}
_WELLS = {
    "speed": 2900,
    "regions": slabs(240, [60, 105, 150, 230], [2100, 2700, 1800, 2400]),
}
_CUBE = {"speed": 2000 + 400 * rough((21, 21, 15), 2.5, 3) + np.linspace(0, 600, 15)}

CALIBRATION = {
    "uniform": model([2000, 2000], {"speed": 2000}, [[900, 1100]], 10, 1.8, 20),
    "shallow": model([3000, 1000], {"speed": 1500}, [[1000, 100]], 7, 3.0, 20, top="neumann"),
    "gradient": model([3000, 1500], {"speed": 1500 + 2000 * _Z}, _LINE, 7, 2.5, 20, top="neumann"),
    "beds": model([3000, 1200], _BEDS, [[1300, 40]], 8, 2.5, 20, top="dirichlet"),
    "halves": model([1400, 1400], _HALVES | {"equation": "divergence"}, [[350, 700]], 6, 2.5, 20),
    "rough": model(
        [3000, 1500], {"speed": 2500 + 1100 * rough((121, 61), 4, 1)}, [[1900, 800]], 8, 2.5, 20
    ),
    "tiles": model(
        [3000, 2000], {"speed": tiles(2), "equation": "divergence"}, [[1700, 700]], 7, 3.0, 25
    ),
    "folds": model([3000, 1200], {"speed": folds(4)}, _LINE, 8, 2.0, 20, top="neumann"),
    "faint": model(
        [2400, 1600], {"speed": 2000 + 250 * rough((121, 81), 6, 5)}, [[400, 900]], 9, 2.2, 20
    ),
    "salt": model([3000, 1500], _SALT, [[800, 60]], 9, 2.4, 20, top="dirichlet"),
    "cube": model([900, 900, 600], _CUBE, [[400, 500, 200]], 7, 1.1, 37.5, top="neumann"),
}
HELD_OUT = {
    "basin": model([3200, 1400], _BASIN, [[1500, 150]], 6, 3.0, 22, top="neumann"),
    "wells": model([240, 300], _WELLS, [[40, 130]], 70, 0.3, 2.5),
    "lens": model([400, 200], {"speed": _LENS}, [[70, 60], [120, 150]], 60, 0.35, 2.5),
}
