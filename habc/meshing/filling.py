"""What Gmsh is asked to do: fill a border with simplices, and leave the border as it is.

These functions run inside `in_gmsh`. Each gives the new points, and simplices whose numbers count
the given points first. Without `sizes`, they add no points but to mend poor cells.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from habc.arrays import Floats, Indices
from habc.meshing.grading import Sizes
from habc.meshing.simplices import pieces

SIMPLEX_TYPES = {0: 15, 1: 1, 2: 2, 3: 4}
"""Gmsh's element types, by dimension."""

_FRONTAL, _NO_NEW_NODES, _HXT = 6, 3, 10
_POOREST = 0.45
"""The quality under which HXT works on a tetrahedron. Above this its time grows steeply."""


def fill_plane(points: Floats, edges: Indices, sizes: Sizes | None) -> tuple[Floats, Indices]:
    """Triangles inside loops of edges that lie in one plane."""
    import gmsh

    geo = gmsh.model.geo
    with _model(sizes):
        nodes = np.unique(edges)
        for node, point in zip(nodes.tolist(), in_space(points[nodes]).tolist(), strict=True):
            geo.addPoint(*point, tag=node + 1)
        for line, ends in enumerate((edges + 1).tolist(), start=1):
            geo.mesh.setTransfiniteCurve(geo.addLine(*ends, tag=line), 2)
        for region in _regions(points, edges):
            geo.addPlaneSurface([geo.addCurveLoops(lines + 1)[0] for lines in region])
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        tags = [gmsh.model.mesh.getNodes(0, node + 1)[0][0] for node in nodes.tolist()]
        return _harvest(2, points, nodes, np.array(tags))


def fill_space(points: Floats, triangles: Indices, sizes: Sizes | None) -> tuple[Floats, Indices]:
    """Tetrahedra inside closed surfaces."""
    import gmsh

    model = gmsh.model
    with _model(sizes):
        for region in _regions(points, triangles):
            shells = []
            for rows in region:
                surface, nodes = model.addDiscreteEntity(2), np.unique(triangles[rows])
                model.mesh.addNodes(2, surface, nodes + 1, points[nodes].ravel())
                model.mesh.addElementsByType(
                    surface, SIMPLEX_TYPES[2], [], triangles[rows].ravel() + 1
                )
                shells.append(model.geo.addSurfaceLoop([surface]))
            model.geo.addVolume(shells)
        model.geo.synchronize()
        model.mesh.generate(3)
        nodes = np.unique(triangles)
        return _harvest(3, points, nodes, nodes + 1)


@contextmanager
def _model(sizes: Sizes | None) -> Iterator[None]:
    import gmsh

    gmsh.clear()
    options = {
        "Geometry.AutoCoherence": 0,
        "Mesh.Renumber": 0,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.Algorithm": _FRONTAL if sizes else _NO_NEW_NODES,
        "Mesh.Algorithm3D": _HXT,
        "Mesh.OptimizeThreshold": _POOREST,
    }
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    sizes = sizes or Sizes.uniform(10.0, 3)
    with tempfile.TemporaryDirectory() as folder:
        # The only way to give Gmsh a grid of sizes is as a file.
        path, missing = Path(folder) / "sizes", (0, 3 - sizes.values.ndim)
        path.write_bytes(
            np.pad(sizes.origin, missing).tobytes()
            + np.pad(sizes.step, missing, constant_values=1).tobytes()
            + np.pad(np.array(sizes.values.shape, np.intc), missing, constant_values=1).tobytes()
            + sizes.values.tobytes()
        )
        field = gmsh.model.mesh.field
        grid = field.add("Structured")
        field.setString(grid, "FileName", str(path))
        field.setNumber(grid, "TextFormat", 0)
        field.setAsBackgroundMesh(grid)
        yield


def in_space(points: Floats) -> Floats:
    """With the three coordinates that Gmsh always wants."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _regions(points: Floats, facets: Indices) -> list[list[Indices]]:
    """For each region, the rows of the facets round it, and then of those round its hole.

    A layer is one ring, one body, or two bodies on opposite sides.
    """
    piece = pieces(facets)
    borders: list[Indices] = [np.flatnonzero(piece == index) for index in range(piece.max() + 1)]
    borders.sort(key=lambda rows: -np.ptp(points[facets[rows].ravel()], axis=0).sum())
    largest, smallest = points[facets[borders[0]].ravel()], points[facets[borders[-1]].ravel()]
    nested = np.all((largest.min(axis=0) <= smallest) & (smallest <= largest.max(axis=0)))
    return [borders] if nested else [[rows] for rows in borders]


def _harvest(
    dimension: int, points: Floats, nodes: Indices, tags: Indices
) -> tuple[Floats, Indices]:
    """The new points and the simplices, where Gmsh knows the given `nodes` by `tags`."""
    import gmsh

    simplices = gmsh.model.mesh.getElementsByType(SIMPLEX_TYPES[dimension])[1].astype(np.int64)
    every, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    new = np.isin(every, simplices) & ~np.isin(every, tags)
    number = np.full(int(every.max()) + 1, -1, dtype=np.int32)
    number[tags] = nodes
    number[every[new]] = len(points) + np.arange(np.count_nonzero(new))
    added = coordinates.reshape(-1, 3)[new, : points.shape[1]]
    return added, number[simplices].reshape(-1, dimension + 1)
