"""Seeded cases that are hard on a boundary, on grids so small that hundreds take minutes.

Seeds from 4000 are for judging, and must not serve to calibrate anything.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from habc import Case
from habc.arrays import Floats

_SPEED, _FREQUENCY = 1500.0, 10.0
_WAVELENGTH = _SPEED / _FREQUENCY
_CLOSED = ("neumann", "dirichlet")
_SOLVERS: dict[str, list[tuple[dict[str, Any], float]]] = {
    # With the cells in a wavelength.
    "fem": [
        ({"scheme": "explicit", "order": 1}, 12),
        ({"scheme": "newmark", "order": 1}, 10),
        ({"scheme": "explicit", "order": 2}, 4.5),
    ],
    "fd": [({"order": 8}, 7), ({"order": 4}, 9), ({"order": 2}, 12)],
    "helmholtz": [({}, 12)],
}
METHODS = tuple(_SOLVERS)

type Draft = dict[str, Any]
"""Lengths in wavelengths, `periods` of travel, and points as shares of the box."""


def _small(random: np.random.Generator) -> Draft:
    """A box far smaller than the wavelength."""
    top = random.choice(["open", "open", *_CLOSED])
    return {"size": random.uniform(0.1, 0.35, 2), "sides": {"top": top}, "periods": 2.5}


def _guide(random: np.random.Generator) -> Draft:
    """Between two walls, with a mode's cut-off near the peak frequency."""
    top, bottom = random.choice(_CLOSED, 2)
    cut_off = 0.5 if top == bottom else random.choice([0.25, 0.75])
    size = np.array([random.uniform(2.5, 5), cut_off * random.uniform(1.02, 1.4)])
    return {"size": size, "sides": {"top": top, "bottom": bottom}, "periods": 2 * size[0]}


def _shallow(random: np.random.Generator) -> Draft:
    """Long and shallow, so that the waves graze the bottom on their way to far receivers."""
    size = np.array([random.uniform(7, 13), random.uniform(0.6, 1.4)])
    depths = random.uniform(0.1, 0.5, 4)
    points = np.column_stack([[0.04, 0.3, 0.65, 0.96], depths])
    sides = {"top": random.choice(["open", "dirichlet", *_CLOSED])}
    return {"size": size, "sides": sides, "source": points[0], "receivers": points[1:]}


def _corner(random: np.random.Generator) -> Draft:
    """A source within a cell or two of two open sides."""
    return {"source": np.array([random.uniform(0, 0.05), random.uniform(0.95, 1)])}


def _mean(random: np.random.Generator) -> Draft:
    """A Gaussian pulse, or a Ricker wavelet with some of one added."""
    share = random.choice([1.0, random.uniform(0.1, 0.6)])

    def wavelet(periods: Floats) -> Floats:
        phase = (np.pi * (periods - 1.5)) ** 2
        return (1 - (1 - share) * 2 * phase) * np.exp(-phase)

    return {"wavelet": (wavelet, 3), "size": random.uniform(1.5, 3, 2), "periods": 6}


def _burst(random: np.random.Generator) -> Draft:
    """A few cycles of one tone."""
    cycles = int(random.integers(3, 8))

    def wavelet(periods: Floats) -> Floats:
        return np.sin(2 * np.pi * periods) * np.sin(np.pi * periods / cycles) ** 2

    return {"wavelet": (wavelet, cycles)}


def _plain(random: np.random.Generator) -> Draft:
    return {}


FAMILIES: dict[str, Callable[[np.random.Generator], Draft]] = {
    draw.__name__[1:]: draw for draw in (_small, _guide, _shallow, _corner, _mean, _burst, _plain)
}


def family_of(seed: int) -> str:
    return list(FAMILIES)[seed % len(FAMILIES)]


def hard_case(seed: int) -> Case:
    """A 2-D case with the default boundary. Any 21 seeds in a row hold each family and method."""
    random, method = np.random.default_rng(seed), METHODS[seed % len(METHODS)]
    draft = {
        "size": random.uniform([2.5, 1.5], [5, 3.5]),
        "sides": {"top": random.choice(["open", *_CLOSED])},
        "source": random.uniform(0.15, 0.85, 2),
        "receivers": random.uniform(0.05, 0.95, (3, 2)),
    } | FAMILIES[family_of(seed)](random)
    solver, cells = _SOLVERS[method][random.integers(len(_SOLVERS[method]))]
    size = _WAVELENGTH * draft["size"]
    spacing = min(_WAVELENGTH / cells, size.min() / (2 if cells < 5 else 5))
    tables: dict[str, Any] = {
        "domain": {"size": size} | {side: str(kind) for side, kind in draft["sides"].items()},
        "medium": {"speed": _speed(random, size)},
        "sources": {"positions": [draft["source"] * size]},
        "receivers": {"positions": draft["receivers"] * size},
        "solver": {"method": method, "spacing": spacing} | solver,
        "output": {"report": False},
    }
    if method == "helmholtz" and "wavelet" not in draft:
        tables["solver"]["frequencies"] = [_FREQUENCY * random.uniform(0.4, 0.9), _FREQUENCY]
        return Case.from_tables(tables)
    wavelet, length = draft.get("wavelet", (None, 3))
    if wavelet is None:
        tables["sources"]["frequency"] = _FREQUENCY
    else:
        periods = np.linspace(0, length, 40 * length + 1)
        tables["sources"]["wavelet"] = {"values": wavelet(periods), "step": 1 / (40 * _FREQUENCY)}
    travel = draft.get("periods", draft["size"].max()) * random.uniform(0.9, 1.3)
    return Case.from_tables(tables | {"time": {"duration": (length + travel) / _FREQUENCY}})


def elastic_case(ratio: float, top: str) -> Case:
    """A force in a uniform solid with this c_p/c_s; on its surface, unless the top is open."""
    shear_speed = _SPEED / ratio
    return Case(
        domain={"size": [400, 240], "top": top},
        medium={
            "equation": "elastic",
            "speed": _SPEED,
            "shear_speed": shear_speed,
            "density": 2000,
        },
        sources={"positions": [[130, 100 * (top == "open")]], "frequency": 8, "kind": "force"},
        receivers={"positions": [[30, 0], [340, 0], [250, 150]]},
        time={"duration": 0.4 + 700 / shear_speed},
        solver={"method": "fd", "order": 4, "spacing": shear_speed / 64},
        output={"report": False},
    )


def _speed(random: np.random.Generator, size: Floats) -> Any:
    """Uniform in half the cases; else a gradient, two beds or blobs, up to 1.6 times as fast."""
    shape, form = (25, 17), random.integers(6)
    depth = np.broadcast_to(np.linspace(0, 1, shape[1]), shape)
    blobs = gaussian_filter(random.normal(size=shape), 3)
    if form < 3:
        return _SPEED
    pattern = (depth, 1.0 * (depth > random.uniform(0.3, 0.7)), blobs)[form - 3]
    values = _SPEED * random.uniform(1.15, 1.6) ** ((pattern - pattern.min()) / np.ptp(pattern))
    return {"values": values, "spacing": size / (np.array(shape) - 1)}
