"""A user's own domain, from a Gmsh file."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from habc.arrays import Floats, Indices, Mask
from habc.errors import InputError
from habc.meshing.locating import Locator
from habc.meshing.reading import Unusable, read_gmsh
from habc.meshing.simplices import compact, faces, labels, pieces, positive, signed_volumes


@dataclass(frozen=True)
class Group:
    """A physical group of cells."""

    number: int
    name: str
    cells: Indices


@dataclass(frozen=True, eq=False)
class UserMesh:
    """Triangles or tetrahedra that hang together. The last coordinate is depth."""

    points: Floats
    cells: Indices
    groups: tuple[Group, ...] = ()

    @cached_property
    def spacing(self) -> float:
        """A typical cell size: that of a lattice whose simplices have the median volume, where
        each cell counts by its volume."""
        volumes, dimension = np.sort(signed_volumes(self.points, self.cells)), self.points.shape[1]
        median = volumes[np.searchsorted(volumes.cumsum(), volumes.sum() / 2)]
        return float(f"{(math.factorial(dimension) * median) ** (1 / dimension):.6g}")

    def contains(self, points: Floats) -> Mask:
        """Whether points lie in the cells or on their boundary."""
        return self._locator.locate(points)[1]

    def in_group(self, group: str | int, points: Floats) -> Mask:
        """Whether points lie in a group. One outside the mesh goes with the nearest cell."""
        named = [known.cells for known in self.groups if group in (known.name, known.number)]
        if not named:
            listed = ", ".join(f'"{g.name}" ({g.number})'.removeprefix('"" ') for g in self.groups)
            mend = f"Choose from {listed}" if listed else "It has none: add them in Gmsh"
            raise InputError(
                f"medium.regions: domain.mesh has no physical group of cells {group!r}. {mend}."
            )
        member = np.zeros(len(self.cells), dtype=bool)
        member[np.concatenate(named)] = True
        return member[self._locator.locate(points)[0]]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.points, self.cells, 1e-8 * float(np.ptp(self.points, axis=0).max()))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Leave the search trees behind: they are larger than the mesh."""
        return UserMesh, (self.points, self.cells, self.groups)


def read_user_mesh(path: str | Path) -> UserMesh:
    """Read a .msh file, or mesh a .geo file. Gmsh runs the latter as a script."""
    try:
        content = read_gmsh(Path(path))
        # Format 2.2 lists a cell once for each of its groups.
        label = labels(np.sort(content["cells"], axis=1))
        first = np.sort(np.unique(label, return_index=True)[1])
        place = np.argsort(label[first])[label]
        nodes, cells = compact(content["cells"][first])
        points = _own_axes(content["points"][nodes], cells.shape[1] - 1)
        _check_cells(points, cells)
    except Unusable as error:
        raise InputError(f"domain.mesh: {Path(path).name} {error}") from None
    groups = tuple(
        Group(int(number), str(name), np.unique(place[content[f"group {number}"]]))
        for number, name in zip(content["numbers"], content["names"], strict=True)
    )
    return UserMesh(points, positive(points, cells), groups)


def _own_axes(points: Floats, dimension: int) -> Floats:
    if not (np.abs(points) < 1e12).all():
        raise Unusable("has a coordinate that is not finite, or absurd. Save it again from Gmsh.")
    extent = np.ptp(points, axis=0)
    if dimension == 2 and extent[2] > 1e-6 * extent.max():
        raise Unusable(
            "has triangles outside Gmsh's x-y plane, and no tetrahedra. Draw a 2-D domain in that "
            "plane, with y as depth, or mesh the volumes of a 3-D one (gmsh -3)."
        )
    return np.ascontiguousarray(points[:, :dimension])


def _check_cells(points: Floats, cells: Indices) -> None:
    def near(nodes: Indices) -> str:
        return "near (" + ", ".join(f"{x:g}" for x in points[nodes].mean(axis=0)) + ")"

    longest = np.ptp(points[cells], axis=1).max(axis=1)
    flat = np.abs(signed_volumes(points, cells)) <= 1e-10 * longest ** points.shape[1]
    if flat.any():
        raise Unusable(f"has a cell with no volume {near(cells[flat.argmax()])}. Mesh it again.")

    facets = faces(cells)
    flank = signed_volumes(points, np.column_stack([facets, cells.ravel()])) > 0
    seat = 2 * labels(facets) + flank
    if (crowded := np.bincount(seat)[seat] > 1).any():
        raise Unusable(f"has cells that overlap {near(facets[crowded.argmax()])}. Mesh it again.")

    piece = pieces(cells)
    if piece.any():
        raise Unusable(
            f"falls into {piece.max() + 1} parts that share no facets; one is "
            f"{near(cells[(piece == np.bincount(piece).argmin()).argmax()])}. Join them in Gmsh, "
            "with Coherence or BooleanFragments."
        )
