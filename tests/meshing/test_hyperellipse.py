import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from habc.geometry import SIDE_NAMES
from habc.meshing import attaching, build_mesh
from habc.meshing.tagged import OUTER


def level(points, box, outline):
    return (np.abs((points - box.centre) / outline.semi_axes(box)) ** outline.degree).sum(axis=1)


@st.composite
def layers(draw, dimension, most_cells, growths=(1.0,)):
    """Cells, closed sides and a shape, down to a curve that all but touches the corners."""
    cells = draw(st.tuples(*[st.integers(1, most_cells)] * dimension))
    closed = draw(st.sets(st.sampled_from(sum(SIDE_NAMES[dimension], ())), max_size=dimension + 1))
    thickness = draw(st.floats(1, most_cells / 3))
    corner = np.divide(cells, np.add(cells, 2 * thickness))
    lowest = brentq(lambda degree: (corner**degree).sum() - 1, 1e-3, 1e4)
    degree = max(2.0, lowest * draw(st.sampled_from([1.000001, 1.05, 1.4, 3, 50])))
    return cells, closed, (thickness, degree, draw(st.sampled_from(growths)))


def check_shape(tools, mesh, box, outline):
    tools.check_layer(mesh, box)
    outer = tools.nodes(mesh, OUTER)
    off_curve = np.abs(level(outer, box, outline) ** (1 / outline.degree) - 1) > 1e-9
    beyond = np.abs(outer - box.nearest(outer)).max(axis=1)
    assert beyond.min() > 0.75 - 1e-9
    assert beyond[off_curve] == pytest.approx(0.75)


@pytest.mark.parametrize(("dimension", "most_cells", "step"), [(2, 60, 0.45), (3, 9, 0.15)])
@given(data=st.data())
def test_every_curve_meshes_without_slivers(tools, data, dimension, most_cells, step):
    cells, closed, shape = data.draw(layers(dimension, most_cells))
    box = tools.box(cells, closed)
    outline = tools.outline(box, *shape)
    mesh = build_mesh(box, cells, outline)
    check_shape(tools, mesh, box, outline)
    assert tools.stable_steps(mesh).min() > step


@given(layer=layers(2, 40, (1.1, 3, 20)) | layers(3, 7, (1.1, 3, 20)), rounded=st.booleans())
def test_every_graded_layer_meshes_in_a_rough_medium(tools, layer, rounded):
    cells, closed, (thickness, degree, growth) = layer
    box = tools.box(cells, closed)
    outline = tools.outline(box, thickness, degree if rounded else None, growth)
    mesh = build_mesh(box, cells, outline, speed=lambda x: 1 + 3.0 * (np.sin(x.sum(axis=1)) > 0))
    if rounded:
        check_shape(tools, mesh, box, outline)
    else:
        tools.check_layer(mesh, box)
        assert tools.volumes(mesh).sum() == pytest.approx(np.ptp(outline.bounds(box), 0).prod())
    assert tools.stable_steps(mesh).min() > (0.35 if len(cells) == 2 else 0.15)


@pytest.mark.parametrize(("cells", "area_factor"), [(15, 1.401), (16, 1.437)])
def test_the_area_is_that_of_the_papers_tables(tools, cells, area_factor):
    box = tools.box((4800, 2400), ["top"])
    mesh = build_mesh(box, (128, 64), tools.outline(box, 37.5 * cells, 3))
    assert tools.volumes(mesh).sum() / box.size.prod() == pytest.approx(area_factor, abs=1e-3)


@pytest.mark.parametrize("degree", [4, 5, 6])
def test_the_degrees_at_which_the_papers_meshes_failed(tools, degree):
    box = tools.box((4800, 2400), ["top"])
    mesh = build_mesh(box, (128, 64), tools.outline(box, 562.5, degree))
    tools.check_layer(mesh, box)
    assert tools.stable_steps(mesh).min() > 0.45 * 37.5


def test_flat_cells_at_map_coordinates_keep_their_proportions(tools):
    lower = np.array([512_000.0, 6_100_000.0])
    box = tools.box(np.add(lower, [3000, 500]), ["top"], lower)
    outline = tools.outline(box, 400, 3)
    mesh = build_mesh(box, (60, 50), outline)
    tools.check_layer(mesh, box)
    assert level(tools.nodes(mesh, OUTER), box, outline) == pytest.approx(1)
    assert np.median(tools.volumes(mesh)) == pytest.approx(50 * 10 / 2)
    assert tools.stable_steps(mesh).min() > 0.45 * 10


def test_a_mesh_is_the_same_every_time_and_gmsh_is_asked_once(tools, tmp_path, monkeypatch):
    box = tools.box((5, 4, 3), ["top"])
    asked, ask = [], attaching.in_gmsh
    monkeypatch.setattr(attaching, "in_gmsh", lambda *job: asked.append(job) or ask(*job))
    meshes = []
    for cache in ("first", "second", "first"):
        monkeypatch.setenv("HABC_CACHE", str(tmp_path / cache))
        meshes.append(build_mesh(box, (5, 4, 3), tools.outline(box, 3, 2.5, 2)))
    assert len(asked) == 2
    for mesh in meshes[1:]:
        np.testing.assert_equal(vars(mesh), vars(meshes[0]))


def jacobians(mesh, points):
    """By Basix's own quadratic element, so that the order of the edge nodes is tested too."""
    import basix

    kind = {2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}[mesh.points.shape[1]]
    slopes = basix.create_element(basix.ElementFamily.P, kind, 2).tabulate(1, points(kind))[1:]
    return np.linalg.det(np.einsum("apn,cnb->cpab", slopes[..., 0], mesh.points[mesh.cells]))


@pytest.mark.parametrize(("cells", "thickness"), [((8, 5), 4), ((4, 3, 3), 4)])
def test_curved_cells_hold_the_true_volume(tools, cells, thickness):
    import basix

    box, degree = tools.box(cells), 2.5
    outline = tools.outline(box, thickness, degree)
    mesh = build_mesh(box, cells, outline, curved=True)
    rule = basix.make_quadrature(basix.CellType(len(cells)), 3)
    volume = (jacobians(mesh, lambda kind: rule[0]) @ rule[1]).sum()
    shrink = math.gamma(1 + 1 / degree) ** len(cells) / math.gamma(1 + len(cells) / degree)
    true = (2 * outline.semi_axes(box)).prod() * shrink
    assert abs(tools.volumes(mesh).sum() / true - 1) > 3e-3
    assert volume == pytest.approx(true, rel=3e-5)


@given(layer=layers(2, 20, (1, 8)) | layers(3, 6, (1, 8)))
def test_no_curved_cell_is_inverted_or_crosses_a_closed_side(tools, layer):
    import basix

    cells, closed, shape = layer
    box = tools.box(cells, closed)
    outline = tools.outline(box, *shape)
    mesh = build_mesh(box, cells, outline, curved=True)
    assert mesh.cells.shape[1] == {2: 6, 3: 10}[len(cells)]
    spread = lambda kind: basix.create_lattice(kind, 5, basix.LatticeType.equispaced, True)  # noqa: E731
    assert jacobians(mesh, spread).min() > 0
    low, high = outline.bounds(box)
    assert np.all((mesh.points > low - 1e-9) & (mesh.points < high + 1e-9))


def test_a_rectangle_has_nothing_to_curve(tools):
    box = tools.box((4, 3))
    assert build_mesh(box, (4, 3), tools.outline(box, 3, None, 2), curved=True).cells.shape[1] == 3
