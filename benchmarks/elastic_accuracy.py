"""Elastic runs against closed forms: the sea floor, Lamb's problem, beds and a double couple."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.elastic_beds import SOIL, stack
from benchmarks.elastic_forms import AIR, HARD_FLOOR, VACUUM, lamb, moment, sea_floor
from benchmarks.figures import Figure, show

_PLACES = np.arange(8) / 8
_DIPS = (4, 17, 31, 45)


def _worst(name: str, misfits: list[float], target: float | None = None) -> Figure:
    detail = f"from {100 * min(misfits):.2g} %" if len(misfits) > 1 else ""
    return Figure(f"{name}, misfit in %", 100 * max(misfits), at_most=target, detail=detail)


def _converging(
    name: str, misfit: Callable[[float, float], float], coarsest: float
) -> Iterator[Figure]:
    errors = {h: [misfit(dip, h) for dip in _DIPS] for h in coarsest / np.array([1, 2, 4])}
    for spacing, each in errors.items():
        yield _worst(f"{name} at {spacing:g} m", each)
    order = float(np.log2(max(errors[coarsest]) / max(errors[coarsest / 4]))) / 2
    yield Figure("Their order", order, at_least=2)


def measure() -> Iterator[Figure]:
    yield _worst("Sea floor at 8 depths", [sea_floor(200 + 12.5 * at) for at in _PLACES], 6)
    errors = {h: [sea_floor(200 + h * at, h) for at in _PLACES] for h in (10, 5)}
    yield _worst("The same at 5 m", errors[5], 2)
    order = float(np.log2(max(errors[10]) / max(errors[5])))
    yield Figure("Its order, from 10 m to 5 m", order, at_least=2)
    hard = [sea_floor(200 + 12.5 * at, floor=HARD_FLOOR) for at in _PLACES[::2]]
    yield _worst("A hard floor at 4 depths", hard, 10)
    yield _worst("A floor that dips by 25°", [sea_floor(dip=25)], 6)
    yield from _converging("Dipping floors", lambda dip, h: sea_floor(spacing=h, dip=dip), 12.5)
    for poisson in (0.25, 0.45):
        name = f"Lamb's problem, Poisson ratio {poisson}"
        yield _worst(name, [lamb(poisson)], 3)
        yield _worst(f"{name}, under air", [lamb(poisson, AIR)], 10)
        yield _worst(f"{name}, under a vacuum", [lamb(poisson, VACUUM)], 10)
    yield _worst("Lamb's problem on a slope of 20°", [lamb(0.25, VACUUM, dip=20)], 10)
    yield from _converging("Slopes under a vacuum", partial(lamb, 0.25, VACUUM, 2), 4)
    soil = [stack([(thickness, SOIL)])[0] for thickness in (1, 2, 3, 5, 7, 10, 13, 20, 31, 50)]
    yield _worst("Soil on rock, from 1 to 50 m thick", soil, 3)
    yield _worst("A double couple in 2-D", [moment([0, 0, 1])], 2)
    yield _worst("A double couple in 3-D", [moment([0, 0, 0, 0, 1, 0], **{"boundary.cells": 8})], 2)


if __name__ == "__main__":
    show(measure())
