"""What an inversion is asked to do, checked before any long work."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.pipeline.variables import Limits, checked
from habc.schema.refusals import about
from habc.studies.inversion.bands import corners_of, is_number, listed
from habc.studies.inversion.experiment import Experiment

_USUAL_ROOM = 1.25
"""The factor by which the speed may pass the start's lowest and highest, unless limits are given.
More costs a finer grid and a shorter step."""


@dataclass(frozen=True, eq=False)
class Settings:
    corners: list[float]
    iterations: list[int]
    limits: Limits
    has_own_limits: bool
    mask: Floats
    """From 0, where the model stays, to 1."""

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        bands: Any,
        iterations: Any,
        speed_limits: Any,
        mask: Any,
        fixed_depth: Any,
    ) -> Self:
        corners = corners_of(bands, experiment.posed)
        experiment.check_sampling(corners[-1])
        counts = listed(iterations)
        is_whole = all(is_number(count) and count > 0 and count % 1 == 0 for count in counts)
        if not is_whole or len(counts) not in (1, len(corners)):
            raise InputError(
                f"iterations: is {iterations!r}. Give a whole number above 0, or one for each of "
                f"the {len(corners)} bands."
            )
        counts = [int(count) for count in counts] * (len(corners) // len(counts))
        limits = _limits(speed_limits, *experiment.grid.limits)
        with experiment.comm.together():
            weights = _mask(experiment, mask, fixed_depth)
        return cls(corners, counts, limits, speed_limits is not None, weights)


def _limits(given: Any, slowest: float, fastest: float) -> Limits:
    if given is None:
        return slowest / _USUAL_ROOM, fastest * _USUAL_ROOM
    pair = listed(given)
    is_pair = len(pair) == 2 and all(is_number(each) for each in pair)
    if not (is_pair and 0 < pair[0] <= slowest <= fastest <= pair[1] < math.inf and np.ptp(pair)):
        raise InputError(
            f"speed_limits: {given!r} is no range above 0 that holds the start's speeds, "
            f"{slowest:.10g} to {fastest:.10g} m/s. Give the lowest and the highest."
        )
    return float(pair[0]), float(pair[1])


def _mask(experiment: Experiment, given: Any, fixed_depth: Any) -> Floats:
    grid = experiment.grid
    mask = np.ones(grid.values.shape)
    if given is not None:
        with about("mask:"):
            values = _loaded(Path(given)) if isinstance(given, str | os.PathLike) else given
            mask *= checked(values, mask.shape, "the speed's grid within the domain", "bfiu")
        if not (mask.min() >= 0 and 0 < mask.max() <= 1):
            raise InputError(
                f"mask: runs from {mask.min():g} to {mask.max():g}. Give 0 where the speed stays, "
                "1 where it is free, and between them where it is to change more slowly."
            )
    if fixed_depth is not None:
        if not (is_number(fixed_depth) and fixed_depth >= 0):
            raise InputError(f"fixed_depth: is {fixed_depth!r}. Give metres under the top.")
        mask *= grid.coordinates(mask.ndim - 1) > fixed_depth * (1 + 1e-9)
        if not mask.any():
            raise InputError(f"fixed_depth: {fixed_depth:g} m leaves no sample free. Lower it.")
    return mask


def _loaded(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path.expanduser(), "r")
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or "it is no .npy file"
        raise InputError(
            f"{path} cannot be read: {cause}. Give an array from numpy.save."
        ) from None
