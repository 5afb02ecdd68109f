"""The cells of a Gmsh file, read so that nothing runs but a .geo."""

import codecs
import contextlib
import re
import resource
import signal
import tempfile
from pathlib import Path

import numpy as np

from habc.cache import Entry, cached, fingerprint
from habc.meshing.filling import SIMPLEX_TYPES
from habc.meshing.worker import GmshError, in_gmsh

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s")
_VERSIONS = (b"2", b"2.0", b"2.1", b"2.2", b"4.1")
_LOOKS_OUTSIDE = re.compile(rb"Include|Merge|Import|File|Call|System|GetEnv|Directory|Exists")
"""The words by which a script may depend on more than its own text."""
_SAVE = "Save it from Gmsh as .msh, format 4.1 or 2.2."


class Unusable(Exception):
    """What is wrong with a mesh file and what to do, worded to follow the file's name."""


def read_gmsh(path: Path) -> Entry:
    """The `points` and `cells`, the groups' `numbers` and `names`, and rows as `group NUMBER`."""
    suffix = path.suffix.lower()
    if suffix not in (".msh", ".geo"):
        raise Unusable(f"is neither a .msh nor a .geo file. {_SAVE}")
    try:
        content = _plain(path.read_bytes())
    except OSError as error:
        raise Unusable(f"cannot be read: {error.strerror}. Check the path {path}.") from None
    if suffix == ".geo" and _LOOKS_OUTSIDE.search(content):
        return _ask(path.absolute(), script=True)
    version = _version(content) if suffix == ".msh" else None

    def from_copy() -> Entry:
        # Gmsh also runs any NAME.opt that lies beside a file, so it gets a copy that has none.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "domain" + suffix)
            copy.write_bytes(content + b"\n")
            return _ask(copy, version is None, by_element=version not in (None, b"4.1"))

    return cached("mesh", fingerprint(suffix, np.frombuffer(content, np.uint8)), from_copy)


def _plain(content: bytes) -> bytes:
    """Text as Gmsh wants it, however an editor saved it; a binary mesh as it is.

    A letter from an unknown code page is marked and not guessed: its group still has a number.
    """
    if (header := _HEADER.match(content)) and header[2] == b"1":
        return content
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip().encode()


def _version(content: bytes) -> bytes:
    """Gmsh takes a file for a script unless it starts as a mesh does, whatever its name."""
    header = _HEADER.match(content)
    if header is None:
        raise Unusable(f"does not start with $MeshFormat and a version, so it is no mesh. {_SAVE}")
    if header[1] not in _VERSIONS:
        raise Unusable(f"has the format {header[1][:10].decode(errors='replace')}. {_SAVE}")
    for section in ("Nodes", "Elements"):
        if f"$End{section}".encode() not in content:
            raise Unusable(f"has no $End{section}: it is cut short, or holds no mesh. {_SAVE}")
    return header[1]


def _ask(path: Path, script: bool, by_element: bool = False) -> Entry:
    try:
        answer = in_gmsh(_read, path, script, by_element, keep=False)
    except GmshError as error:
        cause = str(error).replace(f"{path.parent}/", "").replace(f"'domain{path.suffix}', ", "")
        if script:
            raise Unusable(f"does not mesh: {cause}. Open it in Gmsh, and mend it.") from None
        raise Unusable(f"is damaged: {cause}. {_SAVE}") from None
    if isinstance(answer, str):
        raise Unusable(answer)
    return answer


def _read(path: Path, script: bool, by_element: bool) -> Entry | str:
    """In Gmsh's process: the content, or why it will not do."""
    import gmsh

    if not script:
        # A damaged count may send Gmsh after any amount of memory or time.
        size = path.stat().st_size
        with contextlib.suppress(ValueError, OSError):  # macOS refuses, as does a hard limit.
            resource.setrlimit(resource.RLIMIT_DATA, (2**30 + 100 * size, resource.RLIM_INFINITY))
        signal.alarm(60 + size // 10**5)
    # In format 2 each element names its own group, whatever entity it claims to belong to.
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.open(str(path))
    mesh, dimension = gmsh.model.mesh, gmsh.model.getDimension()
    if script and dimension > 1 and not len(mesh.getElementTypes(dimension)):
        mesh.generate(dimension)
    dimension = next((d for d in (3, 2) if len(mesh.getElementTypes(d))), 0)
    if not dimension:
        return (
            "holds no triangles or tetrahedra. Mesh its surfaces or volumes; where there are "
            "physical groups, Gmsh saves only the cells that belong to one."
        )

    entities = [tag for _, tag in gmsh.model.getEntities(dimension)]
    if by_element:
        groups = {tag: [tag] for tag in entities if tag > 0}
    else:
        groups = {
            number: gmsh.model.getEntitiesForPhysicalGroup(dimension, number).tolist()
            for _, number in gmsh.model.getPhysicalGroups(dimension)
        }
    if script and groups:
        entities = sorted({tag for tags in groups.values() for tag in tags})
    for kind in {kind for tag in entities for kind in mesh.getElementTypes(dimension, tag)}:
        if kind != SIMPLEX_TYPES[dimension]:
            return (
                f'has cells of the kind "{mesh.getElementProperties(kind)[0]}", and habc takes '
                "linear triangles or tetrahedra. Mesh it with Mesh.ElementOrder = 1 and without "
                "Recombine; solver.order sets the degree of the elements."
            )
    return _content(dimension, entities, groups)


def _content(dimension: int, entities: list[int], groups: dict[int, list[int]]) -> Entry:
    import gmsh

    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)
    parts = [gmsh.model.mesh.getElementsByType(SIMPLEX_TYPES[dimension], e)[1] for e in entities]
    owner = np.repeat(entities, [len(part) // (dimension + 1) for part in parts])
    return {
        "points": coordinates.reshape(-1, 3)[order],
        "cells": np.searchsorted(tags[order], np.concatenate(parts)).reshape(-1, dimension + 1),
        "numbers": np.array(list(groups), dtype=int),
        "names": np.array([gmsh.model.getPhysicalName(dimension, n) for n in groups], dtype=str),
        **{f"group {n}": np.flatnonzero(np.isin(owner, members)) for n, members in groups.items()},
    }
