"""The cells of a mesh file, read so that nothing runs but a .geo."""

import codecs
import contextlib
import re
import resource
import signal
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from habc.cache import Entry, cached, fingerprint
from habc.meshing.foreign import read_foreign
from habc.meshing.listing import Block, Unusable, listing
from habc.meshing.worker import GmshError, in_gmsh

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s")
_VERSIONS = (b"2", b"2.0", b"2.1", b"2.2", b"4.1")
_LOOKS_OUTSIDE = re.compile(rb"Include|Merge|Import|File|Call|System|GetEnv|Directory|Exists")
"""The words by which a script may depend on more than its own text."""
_SAVE = "Save it from Gmsh as .msh, format 4.1 or 2.2."


def read_cells(path: Path) -> Entry:
    """The `listing` of a file in any format."""
    suffix = path.suffix.lower()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise Unusable(f"cannot be read: {error.strerror}. Check the path {path}.") from None
    if suffix not in (".msh", ".geo"):
        return _ask(read_foreign, path.absolute(), script=False)
    content = _plain(content)
    if suffix == ".geo" and _LOOKS_OUTSIDE.search(content):
        return _ask(_read_gmsh, path.absolute(), True, False, script=True)
    version = _version(content) if suffix == ".msh" else None

    def from_copy() -> Entry:
        # Gmsh also runs any NAME.opt that lies beside a file, so it gets a copy that has none.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "domain" + suffix)
            copy.write_bytes(content + b"\n")
            script, by_element = version is None, version not in (None, b"4.1")
            return _ask(_read_gmsh, copy, script, by_element, script=script)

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


def _ask(reader: Callable[..., Entry], path: Path, *options: bool, script: bool) -> Entry:
    try:
        answer = in_gmsh(_guarded, reader, path, options, script, keep=False)
    except GmshError as error:
        cause = str(error).replace(f"{path.parent}/", "").replace(f"'domain{path.suffix}', ", "")
        if script:
            raise Unusable(f"does not mesh: {cause}. Open it in Gmsh, and mend it.") from None
        raise Unusable(f"is damaged: {cause}. {_SAVE}") from None
    if isinstance(answer, str):
        raise Unusable(answer)
    return answer


def _guarded(
    reader: Callable[..., Entry], path: Path, options: tuple[bool, ...], script: bool
) -> Entry | str:
    """In Gmsh's process: the content, or why it will not do."""
    if not script:
        # A damaged count may send a reader after any amount of memory or time.
        size = sum(part.stat().st_size for part in {path, path.with_suffix(".h5")} if part.exists())
        with contextlib.suppress(ValueError, OSError):  # macOS refuses, as does a hard limit.
            resource.setrlimit(resource.RLIMIT_DATA, (2**30 + 100 * size, resource.RLIM_INFINITY))
        signal.alarm(60 + size // 10**5)
    try:
        return reader(path, *options)
    except Unusable as error:
        return str(error)


def _read_gmsh(path: Path, script: bool, by_element: bool) -> Entry:
    import gmsh

    # In format 2 each element names its own group, whatever entity it claims to belong to.
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.open(str(path))
    mesh, dimension = gmsh.model.mesh, gmsh.model.getDimension()
    if script and dimension > 1 and not len(mesh.getElementTypes(dimension)):
        mesh.generate(dimension)
    if parts := gmsh.model.getNumberOfPartitions():
        entities = [e for e in gmsh.model.getEntities(dimension) if len(mesh.getElementTypes(*e))]
        held = {part for entity in entities for part in gmsh.model.getPartitions(*entity)}
        if 0 < len(held) < parts:
            raise Unusable(
                f"holds {len(held)} of its {parts} partitions. Save them in one file, with "
                "Mesh.PartitionSplitMeshFiles = 0."
            )
    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(tags)
    blocks, names = [], dict[tuple[int, int], str]()
    for rank, entity in gmsh.model.getEntities():
        physical = gmsh.model.getPhysicalGroupsForEntity(rank, entity).tolist()
        # A partition's entity is a part of the one that the file names.
        whole = gmsh.model.getParent(rank, entity) if parts else (rank, entity)
        groups = [whole[1]] * (whole[0] == rank and whole[1] > 0) if by_element else physical
        names |= {(rank, n): gmsh.model.getPhysicalName(rank, n) for n in groups}
        for kind in mesh.getElementTypes(rank, entity):
            name, _, _, count, _, corners = mesh.getElementProperties(kind)
            nodes = np.searchsorted(tags[order], mesh.getElementsByType(kind, entity)[1])
            members = dict.fromkeys(groups, np.arange(len(nodes) // count))
            blocks.append(Block(name, rank, corners, nodes.reshape(-1, count), members))
    top = max((block.dimension for block in blocks), default=0)
    if script and any(block.groups for block in blocks if block.dimension == top):
        blocks = [block for block in blocks if block.groups]
    return listing(coordinates.reshape(-1, 3)[order], blocks, names)
