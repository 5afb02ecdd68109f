"""A tagged mesh with values in its cells, as files for other solvers."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from habc.arrays import Floats
from habc.errors import RunError
from habc.meshing.filling import SIMPLEX_TYPES, in_space
from habc.meshing.tagged import DOMAIN, FACET_TAGS, LAYER, OBSTACLE, OUTER, TaggedMesh
from habc.meshing.worker import in_gmsh

_CELL_NAMES = {DOMAIN: "domain", LAYER: "layer"}
_FACET_NAMES = {tag: name for name, tag in FACET_TAGS.items()} | {
    OUTER: "outer",
    OBSTACLE: "obstacle",
}
_TOPOLOGIES = {1: "Polyvertex", 2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def write_msh(path: Path, mesh: TaggedMesh, fields: Mapping[str, Floats]) -> None:
    """Gmsh's format 4.1, with the tags as named physical groups and each field as a view."""
    in_gmsh(_write_msh, path.absolute(), mesh, dict(fields))
    # Gmsh does not notice a full disk.
    ending = b"$EndElementData\n" if fields else b"$EndElements\n"
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(ending)))
        if file.read() != ending:
            raise RunError(f"{path.name} was cut short. Make room on the disk.")


def _write_msh(path: Path, mesh: TaggedMesh, fields: dict[str, Floats]) -> None:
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

    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.option.setNumber("PostProcessing.SaveInterpolationMatrices", 0)
    cells = 1 + np.arange(len(mesh.cells))
    for name, values in fields.items():
        view = gmsh.view.add(name)
        gmsh.view.addHomogeneousModelData(view, 0, model.getCurrent(), "ElementData", cells, values)
        gmsh.view.write(view, str(path), append=True)


def write_xdmf(path: Path, mesh: TaggedMesh, fields: Mapping[str, Floats]) -> None:
    """The grids `mesh`, which has the fields, `cell_tags` and `facet_tags`, as DOLFINx reads
    them. The arrays go to an HDF5 file of the same stem."""
    import h5py

    heavy = path.with_suffix(".h5")
    # XDMF has no geometry of one coordinate.
    points = in_space(mesh.points)[:, : max(2, mesh.points.shape[1])]
    arrays = {
        "points": points,
        "cells": mesh.cells,
        "facets": mesh.facets,
        "cell_tags": mesh.cell_tags,
        "facet_tags": mesh.facet_tags,
        **fields,
    }
    with h5py.File(heavy, "w") as file:
        file.update(arrays)

    def refer(parent: Element, name: str) -> None:
        SubElement(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, arrays[name].shape)),
            NumberType="Float" if arrays[name].dtype.kind == "f" else "Int",
            Precision=str(arrays[name].itemsize),
            Format="HDF",
        ).text = f"{heavy.name}:/{name}"

    root = Element("Xdmf", Version="3.0")
    domain = SubElement(root, "Domain")
    for name, simplices, attributes in (
        ("mesh", "cells", list(fields)),
        ("cell_tags", "cells", ["cell_tags"]),
        ("facet_tags", "facets", ["facet_tags"]),
    ):
        grid = SubElement(domain, "Grid", Name=name, GridType="Uniform")
        count, vertices = arrays[simplices].shape
        shape = {"NumberOfElements": str(count), "NodesPerElement": str(vertices)}
        refer(SubElement(grid, "Topology", shape, TopologyType=_TOPOLOGIES[vertices]), simplices)
        refer(SubElement(grid, "Geometry", GeometryType="XYZ"[: points.shape[1]]), "points")
        for attribute in attributes:
            refer(SubElement(grid, "Attribute", Name=attribute, Center="Cell"), attribute)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, xml_declaration=True, encoding="utf-8")
