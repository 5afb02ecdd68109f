"""A DOLFINx mesh given from Python. It is saved in the cache, so that a case holds only a path."""

import os
from typing import Any

import numpy as np

from habc.arrays import Array, Indices
from habc.cache import cache_folder, fingerprint

_CORNERS = {"quadrilateral": 4, "pyramid": 5, "prism": 6, "hexahedron": 8}
_CYCLIC = {
    "quadrilateral": [0, 1, 3, 2],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
    "pyramid": [0, 1, 3, 2, 4],
}
"""From Basix's order of the corners to that of Gmsh and VTK."""


def saved_if_dolfinx(given: Any) -> Any:
    """The path of a mesh, of `(mesh, cell_tags, facet_tags)`, or of what `dolfinx.io.gmsh` reads.

    All ranks of the mesh's communicator must call this.
    """
    mesh, *others = given if isinstance(given, tuple | list) and given else [given]
    if not (hasattr(mesh, "topology") and hasattr(mesh, "geometry")):
        return given
    groups = getattr(given, "physical_groups", None) or {}
    parts = mesh.comm.allgather(_own_part(mesh, [tags for tags in others if hasattr(tags, "dim")]))
    arrays = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    for kind, rows in (("cell", "cells"), ("facet", "facet_corners")):
        starts = np.cumsum([0, *(len(part[rows]) for part in parts[:-1])])
        arrays[f"{kind}_tags"][:, 0] += np.repeat(starts, [len(p[f"{kind}_tags"]) for p in parts])
    nodes, firsts = np.unique(arrays.pop("nodes"), return_index=True)
    arrays |= {key: np.searchsorted(nodes, arrays[key]) for key in ("cells", "facet_corners")}
    arrays |= {
        "points": arrays["points"][firsts],
        "shape": parts[0]["shape"],
        "named": np.array([(group.dim, group.tag) for group in groups.values()], dtype=int),
        "names": np.array(list(groups), dtype=str),
    }
    path = cache_folder() / "dolfinx" / f"mesh-{fingerprint(arrays)}.npz"
    draft = path.with_suffix(f".{os.getpid()}.npz")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft, allow_pickle=False, **arrays)
        draft.replace(path)
    except OSError as error:
        raise ValueError(
            f"cannot be saved in {path.parent} ({error.strerror}). Set HABC_CACHE."
        ) from None
    return path


def _own_part(mesh: Any, tag_sets: list[Any]) -> dict[str, Array]:
    """This rank's cells and tagged facets, by the nodes' numbers in the mesh's input."""
    topology, geometry, dimension = mesh.topology, mesh.geometry, mesh.topology.dim
    numbers, cells = np.asarray(geometry.input_global_indices), np.array(geometry.dofmaps[0])
    # A rank may have no cells to count the corners of.
    corners = _CORNERS.get(topology.cell_type.name, dimension + 1)
    vertices = topology.connectivity(dimension, 0).array.reshape(-1, corners)
    node_of = np.zeros(vertices.max(initial=0) + 1, dtype=int)
    node_of[vertices] = cells[:, :corners]
    if order := _CYCLIC.get(topology.cell_type.name):
        cells[:, : len(order)] = cells[:, order]

    cell_tags: list[Indices] = [np.zeros((0, 2), dtype=int)]
    facets, values = [np.zeros((0, 4), dtype=int)], [np.zeros(0, dtype=int)]
    for tags in tag_sets:
        if tags.dim == dimension:
            cell_tags.append(np.column_stack([tags.indices, tags.values]).astype(int))
        elif tags.dim == dimension - 1 and len(tags.indices):
            topology.create_connectivity(tags.dim, 0)
            links = topology.connectivity(tags.dim, 0)
            sizes = np.diff(links.offsets)[tags.indices, None]
            facets.append(
                node_of[links.array[links.offsets[tags.indices, None] + np.arange(4) % sizes]]
            )
            values.append(tags.values.astype(int))
    facet_values = np.concatenate(values)
    return {
        "shape": np.array([dimension, corners]),
        "nodes": numbers,
        "points": np.array(geometry.x, dtype=float),
        "cells": numbers[cells],
        "cell_tags": np.concatenate(cell_tags),
        "facet_corners": numbers[np.concatenate(facets)],
        "facet_tags": np.column_stack([np.arange(len(facet_values)), facet_values]),
    }
