"""The coefficients of cells that hold more detail than their quadrature sees.

In a cell that a jump cuts, or that is larger than a grid's samples, m, k and 1/k are replaced by
the polynomials that have the same moments. Those keep how much there is of a bed, and where in the
cell it lies. Across the bed the flux is continuous, so the stiffness comes from 1/k; along it the
gradient is, so it comes from k (Backus 1962).
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import basix
import numpy as np
from scipy.sparse import csr_array

from habc.arrays import Floats, Indices
from habc.fem.cuts import Jump, Pieces, cut, jumps
from habc.fem.elements import Element, Rule
from habc.fem.positivity import lifted, moment_metric
from habc.hull import Hull
from habc.kernels.autodiff import linear
from habc.model.extension import ExtendedModel
from habc.model.grid import Grid
from habc.model.model import Model

_POINTS_AT_ONCE = 200_000
# By dimension: Gauss points along a cell for each sample of a finer grid, and the most of them.
_POINTS_FOR_A_SAMPLE = {1: 8.0, 2: 2.0, 3: 1.0}
_MOST_POINTS = {1: 400, 2: 40, 3: 10}
_LEAST = 0.7
"""How far a polynomial may dip, as a share of its field's lowest value in the cell."""
_POWER = -8.0
"""Of the mean that stands for that value. Unlike the minimum, it has a derivative."""


@dataclass(frozen=True, eq=False)
class Averages:
    cells: Indices
    """Those that were averaged. Point values serve for the others."""
    densities: Floats
    """Cell × node: m, for the lumped mass."""
    conductivities: Floats
    """Cell × node: k, lumped likewise."""
    along: Floats
    """Cell × point of the stiffness rule: k along the beds."""
    across: Floats
    normals: Floats
    """Cell × axis × axis: the mean of n·nᵀ over the beds' normals."""

    @property
    def is_isotropic(self) -> bool:
        return bool((np.abs(self.along - self.across) <= 1e-10 * self.along).all())

    def tensors(self) -> Floats:
        """k as cell × point × axis × axis."""
        excess = (self.along - self.across)[..., None, None] * self.normals[:, None]
        return self.along[..., None, None] * np.eye(self.normals.shape[1]) - excess


@dataclass(frozen=True, eq=False)
class Detail:
    """What a model holds that cells of a given size would miss."""

    model: ExtendedModel
    spacing: Floats
    bedding: Model | None = None
    """The one whose grids give the directions of the beds, if it is another."""

    @cached_property
    def jumps(self) -> list[Jump]:
        return jumps(self.model)

    @cached_property
    def samples_in_a_cell(self) -> float:
        """Along the axis on which a grid has the most; zero if none is finer than the cells."""
        grids = [grid for grid in self.model.model.background.values() if isinstance(grid, Grid)]
        most = max((max(self._samples(grid)) for grid in grids), default=0.0)
        return most if most > 1 + 1e-6 else 0.0

    def averages(self, element: Element, corners: Floats) -> Averages:
        """For straight cells as cell × vertex × axis, which may be faces of higher cells."""
        pieces, dimension = cut(corners, self.jumps), corners.shape[1] - 1
        whole = np.setdiff1d(np.arange(len(corners) if self.samples_in_a_cell else 0), pieces.cells)
        cells = np.concatenate([pieces.cells, whole])
        extra = math.ceil(_POINTS_FOR_A_SAMPLE[dimension] * self.samples_in_a_cell)
        count = min(_MOST_POINTS[dimension], (element.order + 2) // 2 + extra)
        kind = basix.QuadratureType.gauss_jacobi
        rule = Rule(*basix.make_quadrature(element.cell, 2 * count - 1, kind))
        parts = [
            self._of_pieces(element, rule, corners[pieces.cells], pieces),
            *(
                self._of_whole_cells(element, rule, corners[whole[b]])
                for b in _blocks(len(whole), rule)
            ),
        ]
        found = [np.concatenate(field) for field in zip(*parts, strict=True)]
        m, k, compliance = zip(found[:3], found[3:], strict=True)

        exact = element.product_rule
        weighted = element.values(exact.points) * exact.weights[:, None]
        at_nodes = _legendre(element, exact.points).T @ (weighted / weighted.sum(axis=0))
        at_points = _legendre(element, element.stiffness_rule.points).T
        # The stiffness rule of these has no more points than a polynomial of the next lower degree.
        if element.order == 1 or dimension == 1:
            at_points[_degrees(element) == element.order] = 0
        lumped = [_positive(element, *field, element.mass_rule, at_nodes) for field in (m, k)]
        along, inverse = (
            _positive(element, *field, element.stiffness_rule, at_points)
            for field in (k, compliance)
        )
        centres = corners[cells].mean(axis=1)
        normals = np.concatenate([pieces.normals, self._grain(centres[len(pieces.cells) :])])
        normals = self._aligned_outside(normals, centres)
        return Averages(cells, lumped[0], lumped[1], along, 1 / inverse, normals)

    def _fields(self, places: Floats) -> list[Floats]:
        """m, k and 1/k, and then each to the `_POWER`."""
        m, k = self.model.coefficients(places.reshape(-1, places.shape[-1]))
        fields = [field.reshape(places.shape[:-1]) for field in (m, k, 1 / k)]
        return fields + [field**_POWER for field in fields]

    def _of_whole_cells(self, element: Element, rule: Rule, corners: Floats) -> list[Floats]:
        """The fields' moments, as cell × polynomial."""
        weighted = _legendre(element, rule.points) * rule.weights[:, None]
        return [field @ weighted for field in self._fields(_barycentric(rule.points) @ corners)]

    def _of_pieces(
        self, element: Element, rule: Rule, corners: Floats, pieces: Pieces
    ) -> list[Floats]:
        found: list[Floats] = [np.zeros((len(corners), len(_degrees(element))))] * 6
        for block in _blocks(len(pieces.owners), rule):
            owners, points = pieces.owners[block], _barycentric(rule.points) @ pieces.corners[block]
            weights = np.abs(np.linalg.det(pieces.corners[block]))[:, None] * rule.weights
            weighted = _legendre(element, points[..., 1:]) * weights[..., None]
            count = len(owners)
            sums = csr_array((np.ones(count), (owners, np.arange(count))), (len(corners), count))
            fields = zip(found, self._fields(points @ corners[owners]), strict=True)
            found = [each + sums @ _integrals(field, weighted) for each, field in fields]
        return found

    def _samples(self, grid: Grid) -> list[float]:
        gaps = (np.diff(np.unique(grid.coordinates(axis))) for axis in range(len(self.spacing)))
        return [h / gap.min(initial=np.inf) for h, gap in zip(self.spacing, gaps, strict=True)]

    def _grain(self, centres: Floats) -> Floats:
        """Up to a factor, the mean of ∇k·∇kᵀ over a cell round each centre."""
        dimension = len(self.spacing)
        grain = np.zeros((len(centres), dimension, dimension))
        if len(centres):
            for (i, j), grid in self._structure.items():
                grain[:, i, j] = grain[:, j, i] = grid.at(self.model.box.nearest(centres))
        return grain

    @cached_property
    def _structure(self) -> dict[tuple[int, int], Grid]:
        from scipy.ndimage import uniform_filter

        medium = self.bedding or self.model.model
        grid = medium.background.get("speed" if medium.equation == "divergence" else "density")
        if not isinstance(grid, Grid):
            return {}
        logarithm = np.log(grid.values, dtype=np.float32)
        axes = [axis for axis, count in enumerate(logarithm.shape) if count > 1]
        slopes = {axis: np.gradient(logarithm, grid.spacing[axis], axis=axis) for axis in axes}
        widths = 2 * np.minimum(np.ceil(np.divide(self._samples(grid), 2)), logarithm.shape) + 1
        return {
            (i, j): replace(grid, values=uniform_filter(slopes[i] * slopes[j], widths.astype(int)))
            for i, j in itertools.combinations_with_replacement(axes, 2)
        }

    def _aligned_outside(self, normals: Floats, centres: Floats) -> Floats:
        """With a trace of 1. Beyond a side nothing varies along its normal, and the layers need a
        diagonal k."""
        inside, identity = self.model.box.nearest(centres) == centres, np.eye(centres.shape[1])
        if isinstance(self.model.box, Hull):
            inside &= inside.all(axis=1, keepdims=True)
        diagonal = np.maximum(np.einsum("cii->ci", normals), 0)
        shared = np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
        normals = np.clip(normals, -shared, shared) * inside.all(axis=1)[:, None, None]
        normals[:, identity > 0] = (diagonal + 1e-30) * inside + 1e-60
        return normals / np.einsum("cii->c", normals)[:, None, None]


def _integrals(field: Floats, weighted: Floats) -> Floats:
    """Piece × polynomial, from piece × point and piece × point × polynomial."""
    return linear(
        field,
        lambda values: np.einsum("pq,pqn->pn", values, weighted),
        lambda weights: np.einsum("pn,pqn->pq", weights, weighted),
    )


def _positive(
    element: Element, moments: Floats, of_power: Floats, rule: Rule, evaluation: Floats
) -> Floats:
    """A field's polynomials at a rule's points, lifted where a strong contrast makes them dip."""
    metric = moment_metric(_legendre(element, rule.points), _degrees(element), rule.weights)
    lowest = (of_power[:, 0] * rule.weights.sum() ** -0.5) ** (1 / _POWER)
    return lifted(moments @ evaluation, _LEAST * lowest, metric)


def _legendre(element: Element, points: Floats) -> Floats:
    """The orthonormal polynomials up to the element's order, along a last axis."""
    flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]))
    kind = basix.PolynomialType.legendre
    table = basix.tabulate_polynomials(kind, element.cell, element.order, flat)
    return table.T.reshape(*points.shape[:-1], -1)


def _degrees(element: Element) -> Indices:
    dimension, degrees = element.nodes.shape[1], range(element.order + 1)
    return np.repeat(degrees, [math.comb(degree + dimension - 1, degree) for degree in degrees])


def _barycentric(points: Floats) -> Floats:
    return np.column_stack([1 - points.sum(axis=1), points])


def _blocks(count: int, rule: Rule) -> list[slice]:
    size = max(1, _POINTS_AT_ONCE // len(rule.weights))
    return [slice(first, first + size) for first in range(0, count, size)]
