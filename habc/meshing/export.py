"""A tagged mesh with values in its cells, as files for other solvers."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from habc.arrays import Array, Floats, Indices
from habc.errors import RunError
from habc.meshing.filling import SIMPLEX_TYPES, in_space
from habc.meshing.simplices import faces, labels
from habc.meshing.tagged import DOMAIN, FACET_NAMES, LAYER, TaggedMesh
from habc.meshing.worker import in_gmsh

_CELL_NAMES = {DOMAIN: "domain", LAYER: "layer"}
_FACET_NAMES = {tag: name for name, tag in FACET_NAMES.items()}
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

    # meshio wants a value for every element, in the file's order. A facet takes its cell's.
    sides = faces(mesh.cells)
    label = labels(np.concatenate([sides, np.sort(mesh.facets, axis=1)]))
    owner = np.empty(label.max() + 1, dtype=int)
    owner[label[: len(sides)]] = np.arange(len(sides)) // mesh.cells.shape[1]
    by_tag = [np.argsort(tags, kind="stable") for tags in (mesh.facet_tags, mesh.cell_tags)]
    numbers = 1 + np.concatenate([len(mesh.cells) + by_tag[0], by_tag[1]])
    cells = np.concatenate([owner[label[len(sides) :]][by_tag[0]], by_tag[1]])
    with path.open("a") as text:
        for name, values in fields.items():
            text.write(f'$ElementData\n1\n"{name}"\n1\n0\n3\n0\n1\n{len(cells)}\n')
            np.savetxt(text, np.column_stack([numbers, values[cells]]), "%d %.17g")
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
    """mesh.xdmf with `cell_tags` and the fields, and facets.xdmf: meshio reads one grid a file."""
    # XDMF has no geometry of one coordinate.
    points = in_space(mesh.points)[:, : max(2, mesh.points.shape[1])]
    on_cells = {"cell_tags": mesh.cell_tags, **fields}
    _write_grid(folder / "mesh.xdmf", "mesh", points, mesh.cells, on_cells)
    on_facets = {"facet_tags": mesh.facet_tags}
    _write_grid(folder / "facets.xdmf", "facet_tags", points, mesh.facets, on_facets)


def _write_grid(
    path: Path, name: str, points: Floats, cells: Indices, attributes: Mapping[str, Array]
) -> None:
    """The arrays go to an HDF5 file of the same stem."""
    import h5py

    heavy, arrays = path.with_suffix(".h5"), {"points": points, "cells": cells, **attributes}
    with h5py.File(heavy, "w") as file:
        file.update(arrays)

    def refer(parent: Element, key: str) -> None:
        SubElement(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, arrays[key].shape)),
            NumberType="Float" if arrays[key].dtype.kind == "f" else "Int",
            Precision=str(arrays[key].itemsize),
            Format="HDF",
        ).text = f"{heavy.name}:/{key}"

    root = Element("Xdmf", Version="3.0")
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name=name, GridType="Uniform")
    count, vertices = cells.shape
    shape = {"NumberOfElements": str(count), "NodesPerElement": str(vertices)}
    refer(SubElement(grid, "Topology", shape, TopologyType=_TOPOLOGIES[vertices]), "cells")
    refer(SubElement(grid, "Geometry", GeometryType="XYZ"[: points.shape[1]]), "points")
    for attribute in attributes:
        refer(SubElement(grid, "Attribute", Name=attribute, Center="Cell"), attribute)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, xml_declaration=True, encoding="utf-8")
