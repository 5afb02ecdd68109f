"""Meshes that are not Gmsh's: all that meshio reads, and those that came from DOLFINx."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from habc.arrays import Indices
from habc.cache import Entry
from habc.meshing.listing import Block, Unusable, listing

_CORNERS = {
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}
_TAG_NAMES = re.compile(r"physical|tag|ref|material|entity|region|marker|domain|group", re.I)


def read_foreign(path: Path) -> Entry:
    import meshio

    suffix = path.suffix.lower()
    if suffix == ".npz":
        return _from_arrays(path)
    if not any(path.name.lower().endswith(each) for each in meshio.extension_to_filetypes):
        raise Unusable(
            "has no suffix of a mesh. Give a .msh or .geo file of Gmsh, or one that meshio reads, "
            "such as .xdmf, .vtu, .mesh or .inp."
        )
    try:
        meshes = _xdmf_grids(path) if suffix in (".xdmf", ".xmf") else [meshio.read(path)]
    except ImportError as error:
        raise Unusable(f"needs the package {error.name}. Install it with pip.") from None
    except (Exception, SystemExit) as error:
        # meshio exits where it knows what is wrong, and raises anything where it does not.
        cause = f" ({str(error)[:100]})" if isinstance(error, Exception) and str(error) else ""
        raise Unusable(f"cannot be read by meshio{cause}. Save it again, whole.") from None
    blocks: list[Block] = []
    names: dict[tuple[int, int], str] = {}
    for mesh in meshes:
        blocks += _blocks(mesh, names)
    return listing(np.asarray(meshes[0].points, dtype=float), blocks, names)


def _xdmf_grids(path: Path) -> list[Any]:
    """meshio reads one grid a file, and DOLFINx writes each set of tags as a further one."""
    from meshio.xdmf.common import xdmf_to_meshio_type
    from meshio.xdmf.main import XdmfReader

    root, reader = ElementTree.parse(path).getroot(), XdmfReader(str(path))
    (domain,) = root.findall("Domain")
    grids = [grid for grid in domain.findall("Grid") if grid.find("Topology") is not None]
    kinds = {kind.lower(): kind for kind in xdmf_to_meshio_type}
    geometry, meshes = grids[0].findall("Geometry"), []
    for grid in grids:
        grid[:] = [*geometry, *(part for part in grid if part.tag in ("Topology", "Attribute"))]
        for topology in grid.iterfind("Topology[@TopologyType]"):
            kind = topology.attrib["TopologyType"]
            topology.set("TopologyType", kinds.get(kind.lower(), kind))
        domain[:] = [grid]
        is_old = root.get("Version", "3").startswith("2")
        meshes.append((reader.read_xdmf2 if is_old else reader.read_xdmf3)(root))
    return meshes


def _blocks(mesh: Any, names: dict[tuple[int, int], str]) -> list[Block]:
    """Groups come from an array of whole numbers on the cells, and from named sets."""
    whole = [key for key, data in mesh.cell_data.items() if np.asarray(data[0]).dtype.kind in "iu"]
    whole = [key for key in whole if _TAG_NAMES.search(key)] or whole
    tags = mesh.cell_data[whole[0]] if whole else [np.zeros(0, int)] * len(mesh.cells)
    names |= {
        (int(pair[1]), int(pair[0])): name
        for name, pair in mesh.field_data.items()
        if np.shape(pair) == (2,)
    }
    highest = max(int(np.max(each, initial=0)) for each in [[0], *tags])
    blocks = []
    for index, cells in enumerate(mesh.cells):
        groups = _by_value(np.ravel(tags[index]))
        for number, (name, members) in enumerate(mesh.cell_sets.items(), highest + 1):
            if index < len(members) and members[index] is not None and len(members[index]):
                groups[number], names[cells.dim, number] = np.asarray(members[index], int), name
        corners = _CORNERS.get(cells.type.rstrip("0123456789"), 1)
        blocks.append(Block(cells.type, cells.dim, corners, np.asarray(cells.data, int), groups))
    return blocks


def _from_arrays(path: Path) -> Entry:
    """What `habc.case.mesh_objects` saves."""
    with np.load(path, allow_pickle=False) as arrays:
        if "facet_corners" not in arrays:
            raise Unusable("holds arrays, but no mesh. Save the mesh with meshio, as .vtu.")
        dimension, corners = arrays["shape"].tolist()
        cells, facets = arrays["cells"], arrays["facet_corners"]
        blocks = [
            Block(f"{cells.shape[1]} nodes", dimension, corners, cells, _tagged(arrays, "cell")),
            Block("facet", dimension - 1, facets.shape[1], facets, _tagged(arrays, "facet")),
        ]
        names = dict(
            zip(map(tuple, arrays["named"].tolist()), arrays["names"].tolist(), strict=True)
        )
        return listing(arrays["points"], blocks, names)


def _tagged(arrays: Any, kind: str) -> dict[int, Indices]:
    rows, values = arrays[f"{kind}_tags"].T
    return {value: rows[places] for value, places in _by_value(values).items()}


def _by_value(values: Indices) -> dict[int, Indices]:
    return {int(value): np.flatnonzero(values == value) for value in np.unique(values)}
