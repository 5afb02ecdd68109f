import numpy as np
import pytest

from habc.geometry import Outline
from habc.meshing import build_mesh
from habc.meshing.tagged import LAYER, OUTER


def outer_edges(mesh, beyond):
    ends = mesh.points[mesh.facets[mesh.facet_tags == OUTER]]
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[beyond(ends.mean(axis=1))]


def test_cells_grow_evenly_along_a_line(tools):
    box = tools.box((100,), ["left"])
    mesh = build_mesh(box, (10,), tools.outline(box, 600, None, 3))
    tools.check_layer(mesh, box)
    centres, sizes = tools.corners(mesh).mean(axis=(1, 2)), tools.volumes(mesh)
    assert sizes == pytest.approx(10 * np.interp(centres, [100, 700], [1, 3]), rel=0.03)
    assert mesh.points.max() == 700


@pytest.mark.parametrize(("cells", "thickness"), [((30, 20), 20), ((6, 6, 5), 9)])
def test_the_nodes_thin_out_as_the_cells_grow(tools, cells, thickness):
    box = tools.box(cells)
    mesh = build_mesh(box, cells, tools.outline(box, thickness, None, 2))
    in_layer = mesh.cell_tags == LAYER
    depth = box.distance(tools.corners(mesh).mean(axis=1))[in_layer] / thickness
    wanted = (tools.volumes(mesh)[in_layer] / np.minimum(1 + depth, 2) ** len(cells)).sum()
    # Half of each node on the two surfaces is the layer's own.
    inner, outer = np.prod(np.add(cells, 1)), len(tools.nodes(mesh, OUTER))
    on_box = inner - np.prod(np.subtract(cells, 1))
    assert len(mesh.points) - inner + (on_box - outer) / 2 == pytest.approx(wanted, rel=0.2)


def test_the_outermost_cells_follow_the_wavelength(tools):
    box = tools.box((20, 60), ["top", "bottom"])
    mesh = build_mesh(
        box,
        (20, 60),
        tools.outline(box, 24, None, 3),
        speed=lambda points: np.where(points[:, 0] < 10, 1500.0, 3000.0),
    )
    slow = outer_edges(mesh, lambda middles: middles[:, 0] < 0).mean()
    fast = outer_edges(mesh, lambda middles: middles[:, 0] > 0).mean()
    assert fast / slow == pytest.approx(2, rel=0.08)
    assert np.sqrt(fast * slow) == pytest.approx(3, rel=0.12)


def test_each_side_of_a_graded_rectangle_may_have_its_own_thickness(tools):
    box = tools.box((10, 8), ["top"])
    mesh = build_mesh(box, (10, 8), Outline({"left": 3, "right": 9, "bottom": 6}, growth=2))
    tools.check_layer(mesh, box)
    assert tools.volumes(mesh).sum() == pytest.approx(22 * 14)
    with pytest.raises(ValueError, match="every open side"):
        build_mesh(box, (10, 8), Outline({"left": 3}, growth=2))
