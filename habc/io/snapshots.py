"""Wavefields for ParaView, in VTK's XML formats. Each rank writes its own pieces."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, iterparse

import numpy as np

from habc.arrays import Array
from habc.io.tables import atomic
from habc.solving import GridPiece, MeshPiece

_TYPE_NAMES = {"f4": "Float32", "f8": "Float64", "i4": "Int32", "u1": "UInt8"}
# VTK's numbers for a line, a triangle and a tetrahedron, by their corners.
_CELL_TYPES = {2: 3, 3: 5, 4: 10}


@dataclass(frozen=True)
class SnapshotWriter:
    """The `on_snapshot` of one rank."""

    folder: Path
    rank: int

    def __call__(self, number: int, time: float, piece: MeshPiece | GridPiece) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if isinstance(piece, GridPiece):
            part = "" if piece.first is None else f"-{self.rank}"
            _write(self.folder / f"field-{number:04}{part}.vti", _image(piece))
        else:
            _write(self.folder / f"field-{number:04}-{self.rank}.vtu", _mesh(piece))


def write_index(folder: Path, times: Sequence[float], components: int) -> None:
    """Join the pieces into field.pvd, the one file to open."""
    root, collection = _document("Collection")
    for number, time in enumerate(times):
        name = f"field-{number:04}.vti"
        if meshes := sorted(folder.glob(f"field-{number:04}-*.vtu")):
            name = f"field-{number:04}.pvtu"
            _write(folder / name, _joined_meshes(meshes, components))
        elif images := sorted(folder.glob(f"field-{number:04}-*.vti")):
            name = f"field-{number:04}.pvti"
            _write(folder / name, _joined_images(images, components))
        elif not (folder / name).exists():
            continue
        SubElement(collection, "DataSet", timestep=f"{time:.12g}", file=name)
    _write(folder / "field.pvd", root)


def _document(kind: str, **attributes: str) -> tuple[Element, Element]:
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    return root, SubElement(root, kind, attributes)


def _write(path: Path, root: Element) -> None:
    with atomic(path) as draft:
        ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)


def _add_array(parent: Element, name: str, values: Array, kind: str) -> None:
    """Vectors get three components, since ParaView takes no others for vectors."""
    if values.ndim == 2:
        values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
    raw = values.astype(f"<{kind}").tobytes()
    packed = zlib.compress(raw, level=1)
    # One block: their count, a block's size, the last one's size, and its size when packed.
    header = np.array([1, len(raw), len(raw), len(packed)] if raw else [0, 0, 0], "<u8").tobytes()
    array = SubElement(parent, "DataArray", Name=name, type=_TYPE_NAMES[kind], format="binary")
    array.set("NumberOfComponents", "3" if values.ndim == 2 else "1")
    array.text = (base64.b64encode(header) + base64.b64encode(packed if raw else b"")).decode()


def _add_field(piece: Element, values: Array) -> None:
    data = SubElement(piece, "PointData", {"Vectors" if values.ndim == 2 else "Scalars": "u"})
    _add_array(data, "u", values, "f4")


def _image(grid: GridPiece) -> Element:
    dimension = len(grid.origin)

    def three(values: Sequence[float], rest: float) -> list[float]:
        return [*values, rest, rest][:3]

    spans = zip(three(grid.first or (0,), 0), three(grid.values.shape[:dimension], 1), strict=True)
    extent = " ".join(f"{first} {first + count - 1}" for first, count in spans)
    root, image = _document(
        "ImageData",
        WholeExtent=extent,
        Origin=" ".join(map(str, three(grid.origin, 0))),
        Spacing=" ".join(map(str, three(grid.spacing, 1))),
    )
    values = grid.values.reshape(-1, *grid.values.shape[dimension:], order="F")
    _add_field(SubElement(image, "Piece", Extent=extent), values)
    return root


def _mesh(mesh: MeshPiece) -> Element:
    count, corners = mesh.cells.shape
    root, grid = _document("UnstructuredGrid")
    piece = SubElement(
        grid, "Piece", NumberOfPoints=f"{len(mesh.points)}", NumberOfCells=f"{count}"
    )
    _add_array(SubElement(piece, "Points"), "points", mesh.points, "f8")
    cells = SubElement(piece, "Cells")
    _add_array(cells, "connectivity", mesh.cells.ravel(), "i4")
    _add_array(cells, "offsets", corners * np.arange(1, count + 1), "i4")
    _add_array(cells, "types", np.full(count, _CELL_TYPES[corners]), "u1")
    _add_field(piece, mesh.values)
    return root


def _joined_meshes(pieces: Sequence[Path], components: int) -> Element:
    root, grid = _document("PUnstructuredGrid", GhostLevel="0")
    SubElement(SubElement(grid, "PPoints"), "PDataArray", type="Float64", NumberOfComponents="3")
    _declare_field(grid, components)
    for path in pieces:
        SubElement(grid, "Piece", Source=path.name)
    return root


def _joined_images(pieces: Sequence[Path], components: int) -> Element:
    headers = [_image_header(path) for path in pieces]
    extents = np.array([header["WholeExtent"].split() for header in headers], int)
    whole = np.where([True, False] * 3, extents.min(axis=0), extents.max(axis=0))
    attributes = headers[0] | {"WholeExtent": " ".join(map(str, whole))}
    root, grid = _document("PImageData", GhostLevel="0", **attributes)
    _declare_field(grid, components)
    for path, header in zip(pieces, headers, strict=True):
        SubElement(grid, "Piece", Extent=header["WholeExtent"], Source=path.name)
    return root


def _image_header(path: Path) -> dict[str, str]:
    """Without reading the values."""
    with path.open("rb") as file:
        tags = (element for _, element in iterparse(file, ["start"]))
        return dict(next(element for element in tags if element.tag == "ImageData").attrib)


def _declare_field(grid: Element, components: int) -> None:
    data = SubElement(grid, "PPointData", {"Vectors" if components > 1 else "Scalars": "u"})
    count = "3" if components > 1 else "1"
    SubElement(data, "PDataArray", Name="u", type="Float32", NumberOfComponents=count)
