import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.geometry import SIDE_NAMES, Outline
from habc.meshing import build_mesh
from habc.meshing.lattice import Lattice


@given(data=st.data(), dimension=st.integers(1, 3))
def test_any_rectangle_is_filled_and_tagged(tools, data, dimension):
    cells = data.draw(st.tuples(*[st.integers(1, 5)] * dimension))
    closed = data.draw(st.sets(st.sampled_from(sum(SIDE_NAMES[dimension], ()))))
    lower = np.array([-3.0, 7.0, 100.0][:dimension])
    box = tools.box(lower + [4.0, 3.0, 5.0][:dimension], closed, lower)
    pads = st.sampled_from([0.0, 0.3, 1.0, 2.7])
    outline = Outline({side.name: data.draw(pads) for side in box.open_sides})
    mesh = build_mesh(box, cells, outline)
    tools.check_layer(mesh, box)
    low, high = outline.bounds(box)
    assert np.array_equal([mesh.points.min(axis=0), mesh.points.max(axis=0)], [low, high])
    assert tools.volumes(mesh).sum() == pytest.approx((high - low).prod())

    lattice, count = Lattice.over(box, cells, outline), data.draw(st.integers(1, 9))
    parts = np.concatenate([lattice.cells_in(lattice.share(n, count, 3)) for n in range(count)])
    assert sorted(parts.tolist()) == sorted(mesh.cells.tolist())
    assert np.array_equal(lattice.points(np.arange(len(mesh.points))), mesh.points)
    assert np.array_equal(lattice.cell_tags(mesh.cells), mesh.cell_tags)
    assert np.array_equal(lattice.facet_tags(box, mesh.facets), mesh.facet_tags)


@pytest.mark.parametrize(("count", "weight"), [(3, 1), (4, 5), (27, 1), (27, 5)])
def test_the_shares_of_a_lattice_weigh_the_same(tools, count, weight):
    box = tools.box(np.array([150.0, 120, 90]), ["top"])
    lattice = Lattice.over(box, (150, 120, 90), Outline({s.name: 15 for s in box.open_sides}))
    weights = np.where(lattice.domain_mask(), 1, weight)
    shares = [weights[lattice.share(part, count, weight)].sum() for part in range(count)]
    assert max(shares) < 1.08 * weights.sum() / count


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_stencil_is_that_of_finite_differences_across_the_interface(tools, dimension):
    spacing = np.array([1.0, 2.0, 0.5][:dimension])
    box = tools.box(2 * spacing)
    mesh = build_mesh(
        box, (2,) * dimension, Outline({s.name: 2 * spacing[s.axis] for s in box.sides})
    )
    (corner,) = np.flatnonzero(~mesh.points.any(axis=1))
    row, mass = np.zeros(len(mesh.points)), 0.0
    for cell, volume in zip(mesh.cells, tools.volumes(mesh), strict=True):
        if corner in cell:
            gradients = np.linalg.inv(np.c_[np.ones(dimension + 1), mesh.points[cell]])[1:]
            row[cell] += volume * gradients[:, cell == corner].ravel() @ gradients
            mass += volume / (dimension + 1)
    expected = np.zeros_like(row)
    expected[corner] = 2 * (spacing**-2).sum()
    for length, unit in zip(spacing, np.eye(dimension), strict=True):
        expected[(np.abs(mesh.points) == length * unit).all(axis=1)] = -(length**-2)
    assert row / mass == pytest.approx(expected)


@pytest.mark.parametrize("cells", [(9,), (9, 6), (4, 3, 3)])
def test_the_domain_has_the_same_cells_in_every_layer(tools, cells):
    box = tools.box(np.multiply(cells, 12.5), ["top"])
    bare = tools.corners(build_mesh(box, cells, Outline({})))
    for shape in [(40, None, 1), (40, 3.3, 1), (13, 9, 1), (50, None, 2), (50, 2.5, 3)]:
        mesh = build_mesh(box, cells, tools.outline(box, *shape), curved=True)
        assert np.array_equal(tools.corners(mesh)[mesh.cell_tags == 1], bare)
