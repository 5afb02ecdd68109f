"""Cells of other shapes and orders, and files other than Gmsh's own."""

import meshio
import numpy as np
import pytest

import habc
from habc.meshing.simplices import border, normals
from habc.meshing.user import read_user_mesh
from habc.parallel import load_mpi

DISC = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;
Physical Surface("all") = {1}; Physical Curve("rim") = {1};
"""
CYLINDER = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;
parts[] = Extrude {0, 0, 1} { Surface{1}; LAYERS };
Physical Volume("all") = {parts[1]}; Physical Surface("rim") = {parts[2]};
"""
SECOND, SERENDIPITY = "Mesh.ElementOrder = 2;", "Mesh.SecondOrderIncomplete = 1;"
QUADS = "Mesh.RecombineAll = 1; Mesh.RecombinationAlgorithm = 3;"
STACKED = CYLINDER.replace("LAYERS", "Layers{2}; Recombine;")
SHAPES = {
    "triangle 6": DISC + SECOND,
    "quadrilateral": DISC + "Mesh.SubdivisionAlgorithm = 1;",
    "quadrilateral 8": DISC + QUADS + SECOND + SERENDIPITY,
    "quadrilateral 9": DISC + QUADS + SECOND,
    "tetrahedron 10": CYLINDER.replace("LAYERS", "") + SECOND,
    "prism": STACKED.replace("0.5", "0.25"),
    "warped hexahedron": CYLINDER.replace("LAYERS", "") + "Mesh.SubdivisionAlgorithm = 2;",
    "hexahedron 20": STACKED + QUADS + SECOND + SERENDIPITY,
    "hexahedron 27": STACKED + QUADS + SECOND,
}


def area(mesh, facets):
    every, opposite = border(mesh.cells)
    rows = (every[:, None] == facets).all(axis=2).any(axis=1)
    return np.linalg.norm(normals(mesh.points, every[rows], opposite[rows]), axis=1).sum()


@pytest.mark.parametrize("name", SHAPES)
def test_split_cells_conform_and_keep_the_curve(tools, tmp_path, name):
    (path := tmp_path / "a.geo").write_text(SHAPES[name])
    mesh = read_user_mesh(path)
    rim, dimension = mesh.facet_group("rim"), mesh.points.shape[1]
    # Their corners alone, 13 round the circle, would miss 4 % of the area.
    assert tools.volumes(mesh).sum() == pytest.approx(np.pi, rel=0.012)
    assert area(mesh, rim) / (dimension - 1) == pytest.approx(2 * np.pi, rel=0.005)
    whole = area(mesh, border(mesh.cells)[0]) / (dimension - 1)
    assert whole == pytest.approx(2 * np.pi * (dimension - 1), rel=0.01)
    assert np.linalg.norm(mesh.points[rim, :2], axis=2) == pytest.approx(1, abs=2e-3)
    assert len(mesh.groups[0].members) == len(mesh.cells)


HALVES = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 3}; Rectangle(2) = {2, 0, 0, 2, 3}; Coherence;
Physical Surface("slow", 8) = {1}; Physical Surface("fast", 7) = {2};
Physical Curve("lid", 3) = Curve In BoundingBox{-1, -0.1, -1, 5, 0.1, 1};
Mesh.MeshSizeMax = 0.5;
"""


def check_halves(tools, mesh, fast="fast", lid="lid"):
    centres = tools.corners(mesh).mean(axis=1)
    assert tools.volumes(mesh).sum() == pytest.approx(12)
    assert np.array_equal(mesh.in_group(fast, centres), centres[:, 0] > 2)
    assert not mesh.points[mesh.facet_group(lid), 1].any()
    assert area(mesh, mesh.facet_group(lid)) == pytest.approx(4)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_partitioned_file_keeps_its_groups(tools, tmp_path, version):
    saving = "Mesh 2; Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;"
    saving += f"Mesh.MshFileVersion = {version};"
    saving += f'Save "{tmp_path}/a.msh"; Mesh.PartitionSplitMeshFiles = 1; Save "{tmp_path}/b.msh";'
    (tmp_path / "a.geo").write_text(HALVES + saving + "\n")
    check_halves(tools, read_user_mesh(tmp_path / "a.geo"))
    check_halves(tools, read_user_mesh(tmp_path / "a.msh"))
    if version == 4.1:
        with pytest.raises(habc.InputError, match="of its 3 partitions"):
            read_user_mesh(tmp_path / "b_1.msh")


@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "mesh"])
@pytest.mark.parametrize("flat", [0, 1])
def test_what_meshio_reads_in_any_coordinate_plane(tools, tmp_path, suffix, flat):
    points = np.insert(np.mgrid[:5:2, :4:3].reshape(2, -1).T.astype(float), flat, 7, axis=1)
    cells = [("quad", [[0, 2, 3, 1], [2, 4, 5, 3]]), ("line", [[0, 2], [2, 4]])]
    meshio.Mesh(points, cells, cell_data={"tags": [[1, 2], [3, 3]]}).write(tmp_path / f"a.{suffix}")
    check_halves(tools, read_user_mesh(tmp_path / f"a.{suffix}"), 2, 3)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_dolfinx_mesh_brings_its_tags_in_memory_and_in_xdmf(tools, tmp_path, cell):
    comm = load_mpi().COMM_SELF
    from dolfinx import io, mesh

    made = mesh.create_rectangle(comm, [[0, 0], [4, 3]], [4, 3], mesh.CellType[cell])
    made.topology.create_connectivity(1, 2)
    fast = mesh.locate_entities(made, 2, lambda x: x[0] > 1.9)
    lid = mesh.locate_entities(made, 1, lambda x: x[1] < 0.1)
    tags = [mesh.meshtags(made, 2, fast, 2), mesh.meshtags(made, 1, lid, 3)]
    points = {"positions": [[1, 1]]}
    case = habc.Case(domain={"mesh": (made, *tags)}, medium={}, sources=points, receivers=points)
    check_halves(tools, read_user_mesh(case.domain.mesh), 2, 3)
    with io.XDMFFile(comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(made)
        for each, name in zip(tags, "ab", strict=True):
            each.name = name
            file.write_meshtags(each, made.geometry)
    check_halves(tools, read_user_mesh(tmp_path / "a.xdmf"), 2, 3)


def test_hexahedra_pyramids_and_tetrahedra_meet_without_gaps(tools, tmp_path):
    """Gmsh puts pyramids on the quadrilaterals of a block, to join them to tetrahedra."""
    (tmp_path / "a.geo").write_text(f"""SetFactory("OpenCASCADE");
Box(1) = {{0, 0, 0, 1, 1, 1}}; Box(2) = {{1, 0, 0, 1, 1, 1}}; Coherence; Mesh.MeshSizeMax = 0.4;
Transfinite Curve{{1:12}} = 4; Transfinite Surface{{1:6}}; Recombine Surface{{1:6}};
Transfinite Volume{{1}}; Mesh 3; Save "{tmp_path}/a.msh";
""")
    read_user_mesh(tmp_path / "a.geo")
    assert {"hexahedron", "pyramid", "tetra"} <= set(meshio.read(tmp_path / "a.msh").cells_dict)
    mesh = read_user_mesh(tmp_path / "a.msh")
    assert tools.volumes(mesh).sum() == pytest.approx(2)
    assert area(mesh, border(mesh.cells)[0]) / 2 == pytest.approx(10)


@pytest.mark.parametrize("cell", ["pyramid", "prism"])
def test_dolfinx_counts_the_corners_of_pyramids_and_prisms_its_own_way(tools, cell):
    comm = load_mpi().COMM_SELF
    import basix.ufl
    from dolfinx import mesh

    corners = basix.geometry(basix.CellType[cell])
    element = basix.ufl.element("Lagrange", cell, 1, shape=(3,))
    made = mesh.create_mesh(comm, np.arange(len(corners))[None], element, corners)
    points = {"positions": [[0.1] * 3]}
    case = habc.Case(domain={"mesh": made}, medium={}, sources=points, receivers=points)
    volume = tools.volumes(read_user_mesh(case.domain.mesh)).sum()
    assert volume == pytest.approx(1 / 3 if cell == "pyramid" else 1 / 2)


def test_real_meshes(tools, data):
    square = read_user_mesh(data / "meshes/SqrCirc.msh", upward=True)
    assert tools.volumes(square).sum() == pytest.approx(4)
    assert square.points[square.facet_group("Top"), 1] == pytest.approx(-1)
    assert [group.name for group in square.groups] == ["M1", "M2"]
    box = read_user_mesh(data / "meshes/sem_box.msh", upward=True)
    assert tools.volumes(box).sum() == pytest.approx(1e4 * 8e3 * 5e3, rel=1e-5)
    assert area(box, box.facet_group("bottom")) / 2 == pytest.approx(8e7)
