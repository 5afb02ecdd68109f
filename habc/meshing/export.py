"""A tagged mesh with values in its cells, as files for other solvers."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from habc.arrays import Array, Floats
from habc.errors import RunError
from habc.meshing.filling import SIMPLEX_TYPES, in_space
from habc.meshing.simplices import faces, labels
from habc.meshing.tagged import DOMAIN, FACET_NAMES, LAYER, TaggedMesh
from habc.meshing.worker import in_gmsh

_CELL_NAMES = {DOMAIN: "domain", LAYER: "layer"}
_FACET_NAMES = {tag: name for name, tag in FACET_NAMES.items()}
_HEAVY = "mesh.h5"
_ENDING = b"$EndElements\n"
_TOPOLOGIES = {1: "Polyvertex", 2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def write_msh(path: Path, mesh: TaggedMesh, fields: Mapping[str, Floats]) -> None:
    """Gmsh's format 4.1, with the tags as named physical groups and each field as a view."""
    in_gmsh(_write_msh, path.absolute(), mesh)
    # Gmsh does not notice a full disk.
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_ENDING)))
        if file.read() != _ENDING:
            raise RunError(f"{path.name} was cut short. Make room on the disk.")

    # meshio wants a row for every element, in the file's order, and ignores the rows' numbers.
    # A facet repeats its cell's row, so that Gmsh, which goes by the numbers, sees cells alone.
    sides = faces(mesh.cells)
    label = labels(np.concatenate([sides, np.sort(mesh.facets, axis=1)]))
    owner = np.empty(label.max() + 1, dtype=int)
    owner[label[: len(sides)]] = np.arange(len(sides)) // mesh.cells.shape[1]
    by_tag = [np.argsort(tags, kind="stable") for tags in (mesh.facet_tags, mesh.cell_tags)]
    cells = np.concatenate([owner[label[len(sides) :]][by_tag[0]], by_tag[1]])
    with path.open("a") as text:
        for name, values in fields.items():
            text.write(f'$ElementData\n1\n"{name}"\n1\n0\n3\n0\n1\n{len(cells)}\n')
            np.savetxt(text, np.column_stack([1 + cells, values[cells]]), "%d %.17g")
            text.write("$EndElementData\n")


def _write_msh(path: Path, mesh: TaggedMesh) -> None:
    import gmsh

    model, dimension = gmsh.model, mesh.points.shape[1]
    kinds = (
        (dimension, mesh.cells, mesh.cell_tags, _CELL_NAMES, 1),
        (dimension - 1, mesh.facets, mesh.facet_tags, _FACET_NAMES, 1 + len(mesh.cells)),
    )
    model.addDiscreteEntity(dimension, DOMAIN)
    nodes = 1 + np.arange(len(mesh.points))
    model.mesh.addNodes(dimension, DOMAIN, nodes, in_space(mesh.points).ravel())
    for rank, simplices, tags, names, first in kinds:
        for tag in np.unique(tags).tolist():
            if (rank, tag) != (dimension, DOMAIN):
                model.addDiscreteEntity(rank, tag)
            rows = np.flatnonzero(tags == tag)
            model.mesh.addElementsByType(
                tag, SIMPLEX_TYPES[rank], first + rows, 1 + simplices[rows].ravel()
            )
            model.addPhysicalGroup(rank, [tag], tag, names[tag])
    gmsh.write(str(path))


def write_xdmf(folder: Path, mesh: TaggedMesh, fields: Mapping[str, Floats]) -> None:
    """The arrays in mesh.h5, and three files that describe them.

    DOLFINx looks for each set of tags in a grid of its own, and `meshio.read` refuses a file of
    several grids. So mesh.xdmf is for the one, and cells.xdmf and facets.xdmf for the other.
    """
    import h5py

    # XDMF has no geometry of one coordinate.
    points = in_space(mesh.points)[:, : max(2, mesh.points.shape[1])]
    arrays = {"points": points, "cells": mesh.cells, "facets": mesh.facets, **fields}
    arrays |= {"cell_tags": mesh.cell_tags, "facet_tags": mesh.facet_tags}
    with h5py.File(folder / _HEAVY, "w") as file:
        file.update(arrays)

    whole = _grid(arrays, "mesh", "cells", [*fields], GridType="Uniform")
    cell_tags = _grid(arrays, "cell_tags", "cells", ["cell_tags"])
    facets = _grid(arrays, "facet_tags", "facets", ["facet_tags"])
    cells = _grid(arrays, "mesh", "cells", ["cell_tags", *fields])
    _write_grids(folder / "cells.xdmf", cells)
    _write_grids(folder / "facets.xdmf", facets)
    # meshio's reader of several grids takes the last that says it is uniform, and one series.
    series = Element("Grid", Name="fields", GridType="Collection", CollectionType="Temporal")
    SubElement(cells, "Time", Value="0")
    series.append(cells)
    _write_grids(folder / "mesh.xdmf", whole, cell_tags, facets, series)


def _grid(
    arrays: Mapping[str, Array], name: str, simplices: str, attributes: list[str], **more: str
) -> Element:
    def refer(parent: Element, key: str) -> None:
        SubElement(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, arrays[key].shape)),
            NumberType="Float" if arrays[key].dtype.kind == "f" else "Int",
            Precision=str(arrays[key].itemsize),
            Format="HDF",
        ).text = f"{_HEAVY}:/{key}"

    grid = Element("Grid", {"Name": name, **more})
    count, vertices = arrays[simplices].shape
    shape = {"NumberOfElements": str(count), "NodesPerElement": str(vertices)}
    refer(SubElement(grid, "Topology", shape, TopologyType=_TOPOLOGIES[vertices]), simplices)
    refer(SubElement(grid, "Geometry", GeometryType="XYZ"[: arrays["points"].shape[1]]), "points")
    for attribute in attributes:
        refer(SubElement(grid, "Attribute", Name=attribute, Center="Cell"), attribute)
    return grid


def _write_grids(path: Path, *grids: Element) -> None:
    root = Element("Xdmf", Version="3.0")
    SubElement(root, "Domain").extend(grids)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, xml_declaration=True, encoding="utf-8")
