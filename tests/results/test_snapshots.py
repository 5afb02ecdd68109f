import base64
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest

import habc
from habc.io.snapshots import SnapshotWriter, write_index
from habc.solving import GridPiece


def arrays(path):
    """By name, the arrays of a VTK XML file with one packed block in each."""
    found = {}
    for array in ElementTree.parse(path).iter("DataArray"):
        blocks, size, _, packed = np.frombuffer(base64.b64decode(array.text[:44]), "<u8")
        data = base64.b64decode(array.text[44:])
        assert (blocks, size, packed) == (1, len(zlib.decompress(data)), len(data))
        values = np.frombuffer(zlib.decompress(data), array.get("type").lower())
        found[array.get("Name")] = values.reshape(-1, int(array.get("NumberOfComponents")))
    return found


def test_a_mesh_snapshot_holds_the_field_that_a_receiver_hears(small, tmp_path):
    result = habc.run(small.replace({"output.snapshots": 3}), out=tmp_path / "out")
    folder = tmp_path / "out" / "snapshots"
    sets = list(ElementTree.parse(folder / "field.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in sets] == [0.2, 0.4, 0.6]
    (piece,) = ElementTree.parse(folder / sets[1].get("file")).iter("Piece")
    mesh = arrays(folder / piece.get("Source"))
    node = np.linalg.norm(mesh["points"] - [0, 100, 0], axis=1).argmin()
    assert mesh["u"][node, 0] == pytest.approx(result.traces[80, 0], rel=1e-6)
    corners = mesh["points"][mesh["connectivity"].reshape(-1, 3), :2]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == pytest.approx(400 * 300 * result.summary["layer"]["area_factor"])


def test_a_grid_is_written_with_x_fastest_and_three_components(tmp_path):
    x, z = np.meshgrid([1.0, 2, 3], [10.0, 20], indexing="ij")
    SnapshotWriter(tmp_path, 0)(0, 0.5, GridPiece((1.0, 10.0), (1.0, 10.0), np.stack([x, z], -1)))
    write_index(tmp_path, [0.5], 2)
    name = ElementTree.parse(tmp_path / "field.pvd").find(".//DataSet").get("file")
    image = ElementTree.parse(tmp_path / name).find("ImageData")
    assert (image.get("WholeExtent"), image.get("Origin")) == ("0 2 0 1 0 0", "1.0 10.0 0")
    expected = [[x, z, 0] for z in (10, 20) for x in (1, 2, 3)]
    assert arrays(tmp_path / name)["u"].tolist() == expected
