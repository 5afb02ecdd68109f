"""The plain cells that join a mesh to the stretched cells of a matched layer.

Stretched cells have the impedance of lumped linear ones, which is wrong by (kh)²/8. Elements of a
higher order are far closer to the truth, and would see that. So two cells of other lengths and
masses come first, and cancel the error up to (kh)⁶, as a matching network does on a cable.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import fsolve

from habc.arrays import Array, Floats


@dataclass(frozen=True)
class Joint:
    """Three nodes outwards from the mesh, at unit speed and in units of a stretched cell."""

    masses: tuple[float, float, float]
    """What its two cells give to each node."""
    lengths: tuple[float, float]

    def impedance(self, root: Array) -> Array:
        """At the mesh, with stretched cells beyond, for the wave exp(−root·x). Ideally root."""
        impedance = root * np.sqrt(1 + root**2 / 4) + self.masses[2] * root**2
        for length, mass in zip(self.lengths[::-1], self.masses[1::-1], strict=True):
            impedance = 1 / (length + 1 / impedance) + mass * root**2
        return impedance

    def matrices(self, gains: Floats) -> tuple[Floats, Floats]:
        """M and K from the middle node outwards, for cells whose stretches are these numbers."""
        slopes = np.eye(len(gains) + 1, k=1) - np.eye(len(gains) + 1)
        spring, slopes = slopes[0], slopes[1:]
        stiffness, means = slopes.T / gains @ slopes, np.abs(slopes) / 2
        mass = means.T * gains @ means + stiffness / 4
        mass[[0, 1], [0, 1]] += self.masses[1:]
        return mass, stiffness + np.outer(spring, spring) / self.lengths[1]

    @cached_property
    def largest_eigenvalue(self) -> float:
        """With any stretches beyond, which never raise it over that of plain cells."""
        mass, stiffness = (np.pad(each, (1, 0)) for each in self.matrices(np.ones(20)))
        mass[0, 0] = self.masses[0]
        stiffness[:2, :2] += np.array([[1, -1], [-1, 1]]) / self.lengths[0]
        return max(4.0, float(eigvalsh(stiffness, mass)[-1]))


LINEAR = Joint((0.5, 1.0, 0.5), (1.0, 1.0))
"""For linear elements, which need no correction."""


@cache
def transparent() -> Joint:
    """The one whose reflection coefficient has a Taylor series that starts at (kh)⁶."""
    circle = 0.5 * np.exp(2j * np.pi * np.arange(32) / 32)

    def joint(values: Floats) -> Joint:
        first, near, middle, far, last = values.tolist()
        return Joint((first, middle, last), (near, far))

    def series(values: Floats) -> Floats:
        impedance = joint(values).impedance(circle)
        return np.fft.fft((impedance - circle) / (impedance + circle)).real[1:6]

    return joint(fsolve(series, [0.2, 0.55, 0.8, 0.95, 0.5], xtol=1e-10))
