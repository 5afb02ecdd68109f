"""The open boundary of a hull as a hollow mirror, which gathers its echo into caustics.

Each patch reflects as a flat side would, and Kirchhoff's integral takes that to the listeners.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from habc.arrays import Complexes, Floats
from habc.echo.illumination import images
from habc.echo.waves import Waves
from habc.hull import Hull, unit

_PATCH = 0.3
"""In wavelengths at the peak frequency."""
_FEWEST_PATCHES, _MOST_PATCHES, _MOST_RAYS = 200, 1000, 8000


class Mirror:
    """`sources` is image × source × axis. `like` has the frequencies and the time that is left."""

    def __init__(
        self,
        hull: Hull,
        like: Waves,
        speed: Callable[[Floats], Floats],
        wavelength: float,
        slowness: float,
        sources: Floats,
        delays: Floats,
        listeners: Floats,
    ) -> None:
        dimension, count = hull.dimension, sources[..., 0].size
        most = np.clip(_MOST_RAYS // count, _FEWEST_PATCHES, _MOST_PATCHES)
        finest = (np.linalg.norm(hull.areas, axis=1).sum() / most) ** (1 / (dimension - 1))
        points, areas = _patches(hull, width := max(_PATCH * wavelength, finest))
        # Larger patches stand for longer waves, which have the same rays and fainter caustics.
        numbers = like.omega * slowness * _PATCH * wavelength / width

        offsets, normals, cell = points - sources[:, :, None], unit(areas), like.spacing.min()
        across = np.vecdot(offsets, normals)
        along = np.linalg.norm(offsets - across[..., None] * normals, axis=-1)
        self.rays = replace(
            like,
            points=np.tile(points, (count, 1)),
            normals=np.tile(normals, (count, 1)),
            spacing=np.full(across.size, cell),
            speed=np.tile(speed(points), count),
            across=np.maximum(across.ravel(), cell / 2),
            along=along.ravel(),
            slowness=np.full(across.size, slowness),
        )
        way_in = self.rays.length.reshape(*across.shape, 1)
        self._phases = np.exp(1j * way_in * (numbers - like.omega * slowness))
        gaps = np.linalg.norm(listeners - points[:, None], axis=2)
        # The rays know of the run's end as far as the patch, and not of a source's delay.
        late = like.recorded((way_in + gaps) * slowness + delays[:, None, None])
        prompt = like.recorded(way_in * slowness)
        self._in_time = late / np.where(prompt > 0, prompt, 1)

        self._onward = np.zeros((*gaps.shape, len(numbers)), complex)
        for ends, sign in zip(*images(hull, listeners, range(dimension)), strict=True):
            self._onward += sign * _kirchhoff(points[:, None] - ends, areas, numbers)
        # That kernel holds far off. Next to a patch, the field is the patch's own.
        depths = np.linalg.norm(hull.project(listeners)[0] - listeners, axis=1)
        self._onward[gaps.argmin(axis=0), np.arange(len(listeners))] += np.exp(
            -np.outer(depths, numbers)
        )

    def field(self, echoes: Complexes, signs: Floats) -> Complexes:
        """Source × listener × ω, from the echo along `rays` and the images' signs."""
        echoes = echoes.reshape(self._phases.shape) * self._phases * signs[:, None, None, None]
        total = np.zeros((echoes.shape[1], *self._onward.shape[1:]), complex)
        for image, source in np.ndindex(*echoes.shape[:2]):
            parts = self._in_time[image, source], echoes[image, source], self._onward
            total[source] += np.einsum("pl,pf,plf->lf", *parts)
        return total


def _patches(hull: Hull, width: float) -> tuple[Floats, Floats]:
    """The middles and the outward areas of the facets that share a cube so wide."""
    patch = np.unique(hull.middles // width, axis=0, return_inverse=True)[1].ravel()
    sizes = np.linalg.norm(hull.areas, axis=1, keepdims=True)
    sums = np.zeros((patch.max() + 1, 2 * hull.dimension + 1))
    np.add.at(sums, patch, np.hstack([sizes * hull.middles, hull.areas, sizes]))
    return sums[:, : hull.dimension] / sums[:, -1:], sums[:, hull.dimension : -1]


def _kirchhoff(offsets: Floats, areas: Floats, numbers: Floats) -> Complexes:
    """Patch × listener × wavenumber, from the offsets of the patches from the listeners."""
    ways = np.linalg.norm(offsets, axis=2, keepdims=True)
    softened = np.hypot(ways, 1 / numbers)
    spreading = (numbers / (2j * np.pi * softened)) ** ((offsets.shape[2] - 1) / 2)
    seen = np.vecdot(offsets, areas[:, None])[..., None] / softened
    return seen * spreading * np.exp(1j * numbers * ways)
