from pathlib import Path

import gmsh
import h5py
import meshio
import numpy as np
import pytest

from habc.cli import main
from habc.meshing.user import read_user_mesh
from habc.parallel import load_mpi

CASES = Path(__file__).parents[2] / "cases"
CASE = """
[domain]
size = {size}
left = "neumann"
[medium]
speed = 1500
density = 1000
regions = [{{ box = [{middle}, {size}], speed = 2500, density = 2000 }}]
[sources]
positions = [{middle}]
frequency = 2
[receivers]
positions = [{middle}]
[time]
duration = 1
[solver]
spacing = 100
[boundary]
cells = 3
damping = 8
"""


@pytest.fixture(scope="module", params=[1, 2, 3])
def exported(request, tmp_path_factory):
    folder, size = tmp_path_factory.mktemp("export"), np.array([600, 400, 200][: request.param])
    (folder / "case.toml").write_text(CASE.format(size=size.tolist(), middle=(size / 2).tolist()))
    assert main(["mesh", str(folder / "case.toml"), "--out", str(folder / "out")]) == 0
    return folder / "out", size


def check_fields(centres, fields, size):
    centres = centres[:, : len(size)]
    fast, depth = (centres > size / 2).all(axis=1), np.abs(centres - centres.clip(0, size))
    assert np.array_equal(fields["speed"], np.where(fast, 2500, 1500))
    assert np.array_equal(fields["density"], np.where(fast, 2000, 1000))
    assert np.array_equal(fields["damping"] > 0, depth.any(axis=1))
    assert 5 < fields["damping"].max() <= 8


def check_tags(mesh, cell_tags, facet_tags, size):
    from dolfinx.mesh import compute_midpoints, exterior_facet_indices

    rank = len(size)
    mesh.topology.create_connectivity(rank - 1, rank)
    centres = compute_midpoints(mesh, rank, cell_tags.indices)[:, :rank]
    assert np.array_equal(cell_tags.values, 1 + (centres != centres.clip(0, size)).any(axis=1))
    assert np.array_equal(facet_tags.indices, exterior_facet_indices(mesh.topology))
    on_left = np.abs(compute_midpoints(mesh, rank - 1, facet_tags.indices)[:, 0]) < 1e-9
    assert np.array_equal(facet_tags.values, np.where(on_left, 1, 7))
    return centres


def test_dolfinx_reads_the_xdmf_back(exported):
    (folder, size), comm = exported, load_mpi().COMM_SELF
    from dolfinx.io import XDMFFile

    with XDMFFile(comm, folder / "mesh.xdmf", "r") as file:
        mesh = file.read_mesh()
        mesh.topology.create_connectivity(len(size) - 1, len(size))
        tags = [file.read_meshtags(mesh, name) for name in ("cell_tags", "facet_tags")]
    with h5py.File(folder / "mesh.h5") as file:
        order = mesh.topology.original_cell_index
        fields = {name: file[name][:][order] for name in ("speed", "density", "damping")}
    check_fields(check_tags(mesh, *tags, size), fields, size)


def test_gmsh_and_dolfinx_read_the_msh_back(exported):
    (folder, size), comm = exported, load_mpi().COMM_SELF
    from dolfinx.io.gmsh import model_to_mesh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.open(str(folder / "mesh.msh"))
        data = model_to_mesh(gmsh.model, comm, 0, gdim=len(size))
        kind = gmsh.model.mesh.getElementTypes(len(size))[0]
        order = np.argsort(gmsh.model.mesh.getElementsByType(kind)[0])
        centres = gmsh.model.mesh.getBarycenters(kind, -1, False, True).reshape(-1, 3)[order]
        fields = {
            gmsh.view.option.getString(view, "Name"): gmsh.view.getHomogeneousModelData(view, 0)[2]
            for view in gmsh.view.getTags()
        }
    finally:
        gmsh.finalize()
    assert set(data.physical_groups) == {"domain", "layer", "left", "outer"}
    check_tags(data.mesh, data.cell_tags, data.facet_tags, size)
    check_fields(centres, fields, size)


@pytest.mark.parametrize(
    ("name", "tags"), [("mesh.msh", "gmsh:physical"), ("cells.xdmf", "cell_tags")]
)
def test_meshio_reads_both_files(exported, name, tags):
    folder, size = exported
    mesh, kind = meshio.read(folder / name), ("line", "triangle", "tetra")[len(size) - 1]
    centres = mesh.points[mesh.cells_dict[kind]].mean(axis=1)[:, : len(size)]
    data = {key: values[kind] for key, values in mesh.cell_data_dict.items()}
    assert np.array_equal(data[tags], 1 + (centres != centres.clip(0, size)).any(axis=1))
    check_fields(centres, data, size)
    assert set(meshio.read(folder / "facets.xdmf").cell_data["facet_tags"][0]) == {1, 7}


def test_meshio_reads_the_xdmf_of_several_grids(exported):
    folder, size = exported
    with meshio.xdmf.TimeSeriesReader(folder / "mesh.xdmf") as reader:
        points, (cells,) = reader.read_points_cells()
        data = {name: values for name, (values,) in reader.read_data(0)[2].items()}
    centres = points[cells.data].mean(axis=1)[:, : len(size)]
    assert np.array_equal(data["cell_tags"], 1 + (centres != centres.clip(0, size)).any(axis=1))
    check_fields(centres, data, size)


def test_an_earlier_export_is_kept_unless_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command, first = ["mesh", str(CASES / "obstacle.toml")], "results/obstacle-mesh"
    assert main([*command, "--set", "boundary.kind=sommerfeld"]) == 0
    assert main([*command, "--set", "boundary.kind=pml"]) == 0
    assert "speed, density\n" in capsys.readouterr().err
    assert (tmp_path / f"{first}-2/mesh.xdmf").exists()
    assert main([*command, "--out", first]) == 2
    assert len(read_user_mesh(f"{first}/mesh.msh").groups) == 1
    assert main([*command, "--out", first, "--overwrite"]) == 0
    assert len(read_user_mesh(f"{first}/mesh.msh").groups) == 2


@pytest.mark.parametrize("setting", ["solver.method=fd", "boundary.kind=auto", "domain.top=open"])
def test_what_has_no_mesh_is_refused_and_leaves_nothing(tmp_path, capsys, setting):
    case = CASES / ("topography.toml" if "top" in setting else "blocks.toml")
    assert main(["mesh", str(case), "--out", str(tmp_path / "out"), "--set", setting]) == 2
    assert setting.partition("=")[0] in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
