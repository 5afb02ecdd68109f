"""What a problem asks of a discretisation: its frequencies, its paths and its contrasts."""

import math

import numpy as np

from habc.arrays import Floats
from habc.model.grid import Grid
from habc.model.model import Model
from habc.problem import Posed

NEAR_FIELD = 4.0
"""In radians of path: even by the source, a wrong slope of the dispersion curve shows."""

# In units of the wavelet's highest frequency. More lies beyond only if the wavelet has a jump.
_BAND = 1.6
_BINS = 128
_MOST_SAMPLES = 2**20
_CROSSINGS = 2
"""How often a wave may cross a domain that scatters it, and still matter."""


def slowest_speed(model: Model) -> float:
    """Of any wave."""
    slowest = model.limits("speed")[0]
    return min(slowest, slowest_shear_speed(model)) if model.equation == "elastic" else slowest


def slowest_shear_speed(model: Model) -> float:
    """Infinite with no solid, since a fluid has no S wave."""
    base = model.background.get("shear_speed", 0.0)
    samples = base.values if isinstance(base, Grid) else np.array(base, float)
    speeds = [region.shear_speed for region in model.regions if region.shear_speed]
    return min([float(samples.min(where=samples > 0, initial=np.inf)), *speeds])


def spectrum(posed: Posed) -> tuple[Floats, Floats]:
    """Angular frequencies, and the share of a far trace's energy at each."""
    if posed.frequencies is not None:
        return np.array([2 * math.pi * posed.frequency]), np.ones(1)
    times, values = _samples(posed)
    count = 2 ** math.ceil(math.log2(max(8 * _BINS, 2 * len(values))))
    omegas = 2 * math.pi * np.fft.rfftfreq(count, times[1] - times[0])
    dimension = 3 if posed.options.spreading == "2.5d" else posed.dimension
    # That of the Green's function. An explosion is the derivative of a force.
    power = dimension - 3 + 2 * (posed.model.equation == "elastic" and posed.force is None)
    energy = np.abs(np.fft.rfft(values, count)) ** 2 * np.hypot(omegas, posed.frequency) ** power
    omegas, energy = (part[: count // 4].reshape(_BINS, -1) for part in (omegas, energy))
    return omegas.mean(axis=1), energy.sum(axis=1) / (energy.sum() or 1)


def mean_frequency(posed: Posed) -> float:
    """The rms of a far trace's angular frequency."""
    omegas, shares = spectrum(posed)
    return math.sqrt(shares @ omegas**2)


def longest_path(posed: Posed, speed: float, anywhere: bool) -> float:
    """In m: how far a wave at `speed` travels from the sources to the receivers, or `anywhere`."""
    box, limit = posed.box, math.inf
    if posed.frequencies is None:
        times, values = _samples(posed)
        energy = np.cumsum(values**2)
        limit = speed * max(0.0, posed.duration - times[np.argmax(energy >= 0.05 * energy[-1])])
    closed = np.reshape([side not in box.open_sides for side in box.sides], (-1, 2))
    trapped, scattered = closed.all(axis=1).any(), posed.mesh is not None or varies(posed.model)
    if trapped and limit < math.inf:
        return limit
    if trapped or scattered:
        return min(limit, _CROSSINGS * float(np.linalg.norm(box.size)))

    corners = np.array([box.lower, box.upper])
    sources = corners if anywhere else posed.sources
    receivers = corners if anywhere or posed.frequencies is not None else posed.stations
    spans = np.maximum(sources.max(0) - receivers.min(0), receivers.max(0) - sources.min(0))
    for axis, high in np.argwhere(closed):
        wall = corners[high, axis]
        spans[axis] = sum(np.abs(points[:, axis] - wall).max() for points in (sources, receivers))
    return min(limit, float(np.linalg.norm(spans)))


def varies(model: Model) -> bool:
    """By its present values, so that an operator gets the grid that a run would."""
    names = filter(model.has, ("speed", "density", "shear_speed"))
    return any(low < high for low, high in map(model.limits, names))


def contrast(model: Model, length: float) -> float:
    """About the largest reflection coefficient of any change that is complete within `length`."""
    names = ("speed",) if model.equation == "divergence" else ("speed", "density")
    return math.tanh(sum(logarithmic_jump(model, name, length) for name in names) / 2)


def logarithmic_jump(model: Model, name: str, length: float) -> float:
    """About the largest of a property within `length`."""
    base = model.background.get(name)
    if any(getattr(region, name) is not None for region in model.regions):
        lowest, highest = model.limits(name)
        return math.log(highest / lowest) if lowest else math.inf
    if isinstance(base, Grid):
        return max(_steepest(base, axis, length) for axis in range(base.values.ndim))
    return 0.0


def _steepest(grid: Grid, axis: int, length: float) -> float:
    """The largest change of the logarithm within `length` along an axis."""
    places, values = grid.coordinates(axis), np.moveaxis(grid.values, axis, 0)
    if len(places) < 2:
        return 0.0
    stride = int(np.clip(length / np.diff(places).mean(), 1, len(places) - 1))
    tiny = 1e-12 * grid.limits[1]
    changes, values = np.zeros(len(places) - stride), values[..., None]
    for slab in np.array_split(values, min(values.shape[1], 1 + values.size // _MOST_SAMPLES), 1):
        ratios = ((slab[stride:] + tiny) / (slab[:-stride] + tiny)).reshape(len(changes), -1)
        changes = np.fmax(changes, np.log(np.maximum(ratios.max(axis=1), 1 / ratios.min(axis=1))))
    return float((changes * length / np.maximum(places[stride:] - places[:-stride], length)).max())


def _samples(posed: Posed) -> tuple[Floats, Floats]:
    """Of the wavelet, at twice the rate that the band needs."""
    wavelet = posed.wavelet.sharpest
    step = 1 / (4 * _BAND * wavelet.highest_frequency)
    start = max(0.0, wavelet.end - _MOST_SAMPLES * step)
    times = start + step * np.arange(max(2, (wavelet.end - start) / step + 1))
    return times, wavelet.at(times)
