"""The models on which `kind = "auto"` is judged. Only seeds from 1000 served to calibrate it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from habc import Case
from habc.arrays import Floats
from habc.posing import pose

REAL: dict[str, dict[str, Any]] = {
    "marmvz.bin": {"shape": [737, 240], "spacing": 12.5},
    "marmousi.mat": {"spacing": 12, "axes": "zx"},
    "vp_marmousi_bi": {"shape": [1601, 401], "spacing": 7.5, "unit": "km/s"},
    "marmousi_II_marine.vp": {"shape": [500, 174], "spacing": 20},
    "SEGmodel2Dsalt.dat": {"spacing": [13500 / 255, 4200 / 127], "axes": "zx"},
    "Model1.hdf5": {"spacing": 10, "axes": "zx", "flip": "z"},
    "segy/small.sgy": {"spacing": [100, 25], "unit": "km/s"},
    "avenir3d.bin": {"shape": [21, 21, 41], "spacing": 50, "byte_order": "big", "axes": "yxz"},
}
_REAL_CELLS = {2: 10_000, 3: 8_000}
_SLOWEST, _SPACING = 1500.0, 20.0
_SOLVERS: dict[str, list[dict[str, Any]]] = {
    "fem": [
        {"scheme": "newmark"},
        {"scheme": "explicit"},
        {"scheme": "explicit", "order": 2, "spacing": 2 * _SPACING},
    ],
    "fd": [{"order": 8, "spacing": 1.5 * _SPACING}, {"order": 4}, {"order": 2}],
    "helmholtz": [{}],
}


def random_case(seed: int, method: str) -> Case:
    """A small 2-D case. The model, its sides, its sources and its duration depend on the seed
    alone; the method's order and scheme vary with it too."""
    random = np.random.default_rng(seed)
    shape = (int(random.integers(80, 141)), int(random.integers(45, 91)))
    pattern = (_layers, _blobs, _inclusions, _rough_gradient)[seed % 4](random, shape)
    pattern = (pattern - pattern.min()) / np.ptp(pattern)
    speed = _SLOWEST * random.uniform(1.4, 3.0) ** pattern
    size = _SPACING * (np.array(shape) - 1)

    sources = random.uniform(0.15, 0.85, (random.choice([1, 1, 1, 3]), 2)) * size
    if random.random() < 0.5:
        sources[:, 1] = _SPACING * random.uniform(1, 4)
    top = random.choice(["neumann", "dirichlet", "open"])
    frequency = _SLOWEST / (_SPACING * random.uniform(8, 14))
    duration = 1.5 / frequency + random.uniform(0.9, 1.6) * size[0] / speed.mean()
    solver = _SOLVERS[method][seed % len(_SOLVERS[method])]
    tables: dict[str, Any] = {
        "domain": {"top": str(top)},
        "medium": {
            "equation": str(random.choice(["acoustic", "acoustic", "divergence"])),
            "speed": {"values": speed, "spacing": _SPACING},
        },
        "sources": {"positions": sources},
        "receivers": {"positions": [size / 2]},
        "solver": {"method": method, "spacing": _SPACING} | solver,
    }
    if method == "helmholtz":
        tables["solver"]["frequencies"] = [frequency / 2, frequency]
    else:
        tables["sources"]["frequency"], tables["time"] = frequency, {"duration": duration}
    return Case.from_tables(tables)


def real_case(name: str, method: str, folder: Path) -> Case:
    """A real model under a free surface, on a coarse grid at 8 points per wavelength or more."""
    grid = {"file": folder / name, **REAL[name]}
    medium: dict[str, Any] = {"speed": grid}
    if name.endswith(".vp"):
        medium["density"] = grid | {"file": (folder / name).with_suffix(".rho")}
    origin = {"positions": [[0.0] * len(grid.get("shape", "xz"))]}
    tables: dict[str, Any] = {"medium": medium, "receivers": origin, "time": {"duration": 1}}
    problem = pose(Case.from_tables(tables | {"sources": origin | {"frequency": 1}}))
    size, (slowest, fastest) = problem.box.size, problem.model.limits("speed")
    spacing = float(size.prod() / _REAL_CELLS[len(size)]) ** (1 / len(size))
    frequency = slowest / (8 * spacing)
    return Case.from_tables(
        tables
        | {
            "domain": {"top": "neumann"},
            "sources": {"positions": [[*0.45 * size[:-1], 2 * spacing]], "frequency": frequency},
            "time": {"duration": 1.5 / frequency + 2 * size.max() / (slowest + fastest)},
            "solver": {"method": method, "spacing": spacing},
        }
    )


def _axes(shape: tuple[int, int]) -> tuple[Floats, Floats]:
    return np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])[None, :]


def _layers(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Folded, dipping beds, mostly faster with depth, and cut by a fault."""
    x, z = _axes(shape)
    fold = random.uniform(0, 0.08) * np.sin(random.uniform(3, 12) * x + random.uniform(0, 6))
    depth = z + random.uniform(-0.3, 0.3) * (x - 0.5) + fold + 0.1 * (x + z / 3 > random.random())
    tops = np.sort(random.uniform(0.1, 1, random.integers(3, 9)))
    return np.cumsum(random.normal(1, 1.2, len(tops) + 1))[np.searchsorted(tops, depth)]


def _blobs(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return gaussian_filter(random.normal(size=shape), random.uniform(4, 14))


def _inclusions(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    """Sharp ellipses, fast and slow, some of which cross the sides."""
    x, z = _axes(shape)
    pattern = random.uniform(0, 0.6) * z + 0 * x
    for _ in range(random.integers(3, 9)):
        (cx, cz), (rx, rz) = random.random(2), random.uniform(0.06, 0.3, 2)
        pattern[((x - cx) / rx) ** 2 + ((z - cz) / rz) ** 2 < 1] = random.uniform(-0.3, 1)
    return pattern


def _rough_gradient(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    rough = gaussian_filter(random.normal(size=shape), (random.uniform(2, 8), 1.5))
    return _axes(shape)[1] + random.uniform(0.03, 0.15) * rough / rough.std()
