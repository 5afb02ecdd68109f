"""Staggered spectral elements, for the beds that are too thin for closures.

The nodes and the faces of an element are the points of two interlaced Gauss rules. A field is the
polynomial through its points, so the differences sum by parts exactly. As in a closure, points are
counted in half cells.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from habc.arrays import Floats

_LONGEST = 6
"""In half cells: degree 3, which disperses less than a closure. Degree 4 shortens the step."""
_BY_A_SIDE = {"free": (5, 7, 3, 1), "mirror": (3, 1)}
"""The lengths, best first. That by a mirror is half an element."""


class Element(NamedTuple):
    places: Floats
    """From 0 to 1."""
    volumes: Floats
    differences: Floats
    """Volume × d/dx of a displacement, as point × point."""


def lengths(span: int, low: str, high: str) -> list[int]:
    """Of the elements that fill so many half cells between two kinds of plane. One that ends on a
    side of the domain has an odd length."""
    if low in _BY_A_SIDE:
        # What is left must not be a linear element, if that can be helped.
        first = next(n for n in _BY_A_SIDE[low] if n == span or n < span - 2)
        return [first, *lengths(span - first, "weld", high)]
    if high in _BY_A_SIDE:
        return lengths(span, high, low)[::-1]
    parts = np.array_split(range(span // 2), max(1, math.ceil(span / _LONGEST)))
    return [2 * len(part) for part in parts if len(part)]


@cache
def between_faces(length: int) -> Element:
    """Lobatto's points are the faces, and Gauss' the nodes."""
    legendre = Legendre.basis(length // 2, domain=[0, 1])
    faces, nodes = np.r_[0, _roots(legendre.deriv()), 1], _roots(legendre)
    places, volumes, differences = _interlaced(faces, nodes)
    differences[1::2, ::2] = volumes[1::2, None] * _slopes(faces, nodes)
    return Element(places, volumes, differences - differences.T)


@cache
def from_a_free_side(length: int) -> Element:
    """Radau's points, which begin with a node on the side and end with a face."""
    count = (length + 1) // 2
    nodes = np.r_[0, _roots(Legendre([0] * (count - 1) + [1, 1], domain=[0, 1]))[1:]]
    faces = 1 - nodes[::-1]
    places, volumes, differences = _interlaced(nodes, faces)
    differences[2::2, 1::2] = (volumes[::2, None] * _slopes(faces, nodes))[1:]
    # The shear stress vanishes on the side, which gives its polynomial one more point.
    differences[1::2, ::2] = -(volumes[::2, None] * _slopes(np.r_[0, faces], nodes)[:, 1:]).T
    return Element(places, volumes, differences)


def _roots(polynomial: Legendre) -> Floats:
    return np.array(polynomial.roots().real, float)


def _interlaced(even: Floats, odd: Floats) -> Element:
    count = len(even) + len(odd)
    places, volumes = np.empty((2, count))
    for first, points in enumerate((even, odd)):
        integrals = 1 / np.arange(1, len(points) + 1)
        places[first::2] = points
        volumes[first::2] = np.linalg.solve(np.vander(points, increasing=True).T, integrals)
    return Element(places, volumes, np.zeros((count, count)))


def _slopes(known: Floats, wanted: Floats) -> Floats:
    """Wanted × known: of the polynomial through the known points."""
    powers = np.arange(len(known))
    slopes = powers * wanted[:, None] ** np.maximum(powers - 1, 0)
    return slopes @ np.linalg.inv(np.vander(known, increasing=True))
