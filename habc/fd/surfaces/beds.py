"""Which of a point's taps lie in its own solid. Their depths are in half cells."""

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.fd.surfaces.layout import Surfaces
from habc.model.bedding import log_moduli

_HAIR, _LEAST_JUMP = 1e-7, 1.3


def in_own_bed(
    surfaces: Surfaces, points: Floats, taps: Indices, usable: Mask, is_across: bool
) -> Mask:
    """A derivative across the beds jumps between them. All else has only a kink there, and so keeps
    all its taps where its own bed has too few."""
    least = 4 if surfaces.is_cut else 0 if is_across else 2
    own = usable & _between_welds(surfaces, points, taps, is_across)
    for some in (own, own & _between_jumps(surfaces, points, taps)):
        first, last = np.where(some, taps, np.inf).min(1), np.where(some, taps, -np.inf).max(1)
        usable = np.where((last - first >= least)[:, None], some, usable)
    return usable


def _between_welds(surfaces: Surfaces, points: Floats, taps: Indices, is_across: bool) -> Mask:
    """A point on a weld is in the bed whose values the model gives it."""
    moduli, depths = _column(surfaces, points, np.array([-_HAIR, 0]))
    is_above = (moduli[..., 0] == moduli[..., 1]).all(axis=0).filled(True)
    places = [weld.place for weld in surfaces.welds]
    beds = np.searchsorted(places, depths[:, 1] + np.where(is_above, -_HAIR, _HAIR))[:, None]
    ends = np.array([-np.inf, *(weld.point for weld in surfaces.welds), np.inf])
    return (taps >= ends[beds] + is_across) & (taps <= ends[beds + 1] - is_across)


def _between_jumps(surfaces: Surfaces, points: Floats, taps: Indices) -> Mask:
    """Those that are no welds. A tap keeps a quarter of a cell from them."""
    reach, places = 2 * np.ptp(taps, axis=1).max(), [weld.place for weld in surfaces.welds]
    gaps = np.arange(-reach, reach + 1) / 4
    moduli, depths = _column(surfaces, points, gaps)
    is_jump = (np.abs(np.diff(moduli)) > np.log(_LEAST_JUMP)).any(axis=0).filled(False)
    for hair in (-_HAIR, _HAIR):
        is_jump &= np.diff(np.searchsorted(places, depths + hair)) == 0
    middles = depths[:, 1:] + depths[:, :-1]
    above = np.where(is_jump & (gaps[1:] <= 0), middles, -np.inf).max(axis=1, keepdims=True)
    below = np.where(is_jump & (gaps[1:] > 0), middles, np.inf).min(axis=1, keepdims=True)
    return (taps > above + 0.5) & (taps < below - 0.5)


def _column(surfaces: Surfaces, points: Floats, gaps: Floats) -> tuple[np.ma.MaskedArray, Floats]:
    """The `log_moduli` so many cells under each point, and their depths in cells."""
    grid = surfaces.grid
    column = points[:, None] + np.outer(gaps * grid.spacing[-1], np.eye(points.shape[1])[-1])
    return log_moduli(surfaces.contacts.model, column), grid.places(points)[-1, :, None] + gaps
