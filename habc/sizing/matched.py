"""The stretches of a matched layer, fitted to the waves that will meet it."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from habc.arrays import Array, Complexes, Floats
from habc.sizing.incidence import Exposure, Incidence, incidence
from habc.sizing.newton import Derivatives, minimum

_WAVES_FOR_A_CELL, _WAVES_TO_JUDGE = 64, 1500
_BISECTIONS = 4


@dataclass(frozen=True)
class Stretches:
    """S_j = 1 + σ_j/(α_j + s) for each cell j, from the domain outwards; s stands for ∂t."""

    strengths: tuple[float, ...]
    """σ_j in 1/s."""
    shifts: tuple[float, ...]
    """α_j in 1/s."""

    def at(self, s: complex | Array) -> Complexes:
        """With the cells along a new last axis."""
        return 1 + np.array(self.strengths) / np.add.outer(s, self.shifts)

    def reflection(self, s: complex | Array, g: complex | Array) -> Complexes:
        """Exactly, of a wave that changes by (1 − g)/(1 + g) from one plain cell to the next."""
        products = self.at(s) * np.asarray(g)[..., None]
        return -np.prod(((1 - products) / (1 + products)) ** 2, axis=-1)

    def echo(self, s: Array, turns: Array, across: Floats, along: Floats) -> Floats:
        """|R| for a point source, whose ray has these lengths in cells, with `turns` for kh.

        The real part of the stretch moves the wall away. So the ray that comes back is steeper
        than one which turns at the last cell, and for a grazing wave far weaker.
        """
        stretches = self.at(s)

        def tangent(depth: Floats) -> Complexes:
            return np.tanh(-0.5j * turns * np.cos(np.arctan2(along, across + 2 * depth)))

        low, high = np.full(len(s), float(len(self.strengths))), stretches.real.sum(axis=1)
        for _ in range(_BISECTIONS):
            depth = np.sqrt(low * high)
            # The slope of R's phase, as the depth of a mirror.
            seen = np.sum(stretches / (1 - (stretches * tangent(depth)[:, None]) ** 2), axis=1)
            low, high = np.where(seen.real > depth, (depth, high), (low, depth))
        return np.abs(self.reflection(s, tangent(low)))

    def three_point_grid(self, s: complex) -> tuple[Complexes, Complexes]:
        """The lumped masses of nodes 0 to N − 1 and the gaps after them, in cells, of the one
        three-point grid that has the layer's impedance for every wave at this frequency.

        Lanczos' method finds the basis in which the mass is diagonal and the stiffness still
        tridiagonal. It keeps node 0, so the domain and the corners notice no change.
        """
        stretches, count = self.at(s), len(self.strengths)
        slopes = np.eye(count, k=1) - np.eye(count)
        means = np.abs(slopes) / 2
        stiffness = slopes.T / stretches @ slopes
        mass = means.T * stretches @ means + stiffness / 4
        inverse = np.linalg.inv(mass)
        basis, masses = [inverse[0] / np.sqrt(inverse[0, 0])], [1 / inverse[0, 0]]
        gaps: list[complex] = []
        for node in range(count):
            image = stiffness @ basis[-1]
            gaps.append(1 / (masses[-1] * (basis[-1] @ image) - (1 / gaps[-1] if node else 0)))
            if node + 1 < count:
                image, earlier = inverse @ image, np.array(basis)
                for _ in range(2):
                    image = image - earlier @ (mass @ image) @ earlier
                square = image @ mass @ image
                basis.append(image / np.sqrt(square))
                masses.append(1 / (gaps[-1] ** 2 * masses[-1] * square))
        return np.array(masses), np.array(gaps)


@lru_cache(maxsize=256)
def fit_stretches(exposure: Exposure, cells: int) -> tuple[Stretches, float]:
    """Those with the least echo, and the share of the incident energy that they return."""
    waves = incidence(exposure, _WAVES_FOR_A_CELL * (cells + 2))
    place = minimum(
        lambda place: math.log(_echoes(waves, exposure.noise, place).sum()),
        _first_guess(exposure, waves, cells),
        partial(_derivatives, waves, exposure.noise),
    )
    strengths, shifts = np.exp(place.reshape(2, cells))
    outwards = np.argsort(strengths)
    stretches = Stretches(tuple(strengths[outwards].tolist()), tuple(shifts[outwards].tolist()))
    # On other waves, since the fit has put its zeros on those that it saw.
    return stretches, float(
        _echoes(incidence(exposure, _WAVES_TO_JUDGE), exposure.noise, place).sum()
    )


def _first_guess(exposure: Exposure, waves: Incidence, cells: int) -> Floats:
    """The logarithms of all σ, then of all α. A cell with σ = 2c/(h·cos θ) takes out the angle θ,
    and one with α above the band takes out evanescent waves."""
    depths = (np.arange(cells) + 0.5) / cells
    slowest, fastest = (2 * speed / exposure.spacing for speed in exposure.speeds)
    middle = float(waves.weights @ np.log(np.abs(waves.s)))
    strengths = np.log(slowest) + depths * np.log(fastest / slowest * (1 + cells / 2))
    return np.concatenate([strengths, middle - 4 + 4.5 * depths])


def _products(waves: Incidence, place: Floats) -> tuple[Complexes, Complexes]:
    """S·g − g and α/(α + s), as cell × wave."""
    strengths, shifts = np.exp(place).reshape(2, -1, 1)
    poles = 1 / (shifts + waves.s)
    return strengths * poles * waves.g, shifts * poles


def _echoes(waves: Incidence, noise: float, place: Floats) -> Floats:
    """That of each wave, followed by each cell's rounding."""
    products = _products(waves, place)[0] + waves.g
    squares, twice = 1 + products.real**2 + products.imag**2, 2 * products.real
    echoes = waves.weights * np.prod((squares - twice) / (squares + twice), axis=0) ** 2
    return np.append(echoes, noise * np.exp(-2 * place[len(products) :])) + 1e-300


def _derivatives(waves: Incidence, noise: float, place: Floats) -> Derivatives:
    """Of the logarithm of the echo. Each cell adds −8·Re artanh(S·g) to that of each wave."""
    every, cells = _echoes(waves, noise, place), len(place) // 2
    every /= every.sum()
    shares = every[:-cells]
    excess, lag = _products(waves, place)
    products = excess + waves.g
    rate = excess / (1 - products**2)
    first, second = -8 * rate, -16 * products * rate**2
    slopes = np.block(
        [[first.real, np.zeros((cells, cells))], [-(first * lag).real, -2 * np.eye(cells)]]
    )
    slope = slopes @ every
    both = first + second
    lagged = both * lag
    strength, mixed = both.real @ shares, -lagged.real @ shares
    shift = (lag * (lagged + first * (lag - 1))).real @ shares
    own = np.block([[np.diag(strength), np.diag(mixed)], [np.diag(mixed), np.diag(shift)]])
    return slope, own + (slopes * every) @ slopes.T - np.outer(slope, slope)
