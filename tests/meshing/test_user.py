"""Users' domains once they are read: where points lie, and how a layer is attached."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habc.cache import fingerprint
from habc.errors import InputError
from habc.geometry import SIDE_NAMES, Outline
from habc.meshing import build_mesh
from habc.meshing.tagged import DOMAIN, FACET_TAGS, OBSTACLE, OUTER
from habc.meshing.user import UserMesh, read_user_mesh

SHAPES = [(None, 1), (None, 2.5), (3.5, 1), (3.5, 2)]
CAVE = """SetFactory("OpenCASCADE");
Box(1) = {-40, 10, 5, 80, 60, 50}; Sphere(2) = {0, 40, 30, 15};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Mesh.MeshSizeMax = 10;
"""


@pytest.fixture(scope="module")
def obstacle(tools):
    return read_user_mesh(tools.root / "meshes/obstacle.geo")


@pytest.fixture(scope="module")
def topography(tools):
    return read_user_mesh(tools.root / "meshes/topography.geo")


@pytest.fixture(scope="module")
def attach(tools):
    def attached(user, closed, *shape):
        box = tools.box(user.points.max(axis=0), closed, user.points.min(axis=0))
        outline = tools.outline(box, *shape) if shape else Outline({})
        mesh = build_mesh(box, box.cell_counts(user.spacing), outline, user=user)
        tools.check_sound(mesh)
        assert np.array_equal(tools.corners(mesh)[mesh.cell_tags == DOMAIN], tools.corners(user))
        return mesh

    return attached


@pytest.fixture(scope="module")
def blocks(tools):
    """A domain of unit blocks, without those whose centre is `missing`, with shuffled nodes."""

    def made(cells, missing=lambda centres: centres[:, 0] < 0, warp=lambda points: points):
        whole = build_mesh(tools.box(cells), cells, Outline({}))
        kept = whole.cells[~missing(np.floor(tools.corners(whole).mean(axis=1)) + 0.5)]
        nodes = np.random.default_rng(0).permutation(np.unique(kept))
        number = np.zeros(len(whole.points), dtype=np.int32)
        number[nodes] = np.arange(len(nodes))
        return UserMesh(warp(whole.points[nodes]), number[kept])

    return made


def test_points_in_the_obstacle_or_beyond_the_sides_are_outside(obstacle):
    points = np.random.default_rng(0).uniform(-100, 1700, (30_000, 2))
    radius = np.linalg.norm(points - [950, 550], axis=1)
    in_box = np.all((points >= 0) & (points <= [1600, 1000]), axis=1)
    sure = np.abs(radius - 150) > 0.5
    assert np.array_equal(obstacle.contains(points)[sure], (in_box & (radius > 150))[sure])
    assert obstacle.contains(obstacle.points).all()
    edge = np.array([[-1e-7, 333], [-1e-3, 333]])
    assert obstacle.contains(edge).tolist() == [True, False]
    assert obstacle.contains(np.empty((0, 2))).shape == (0,)


def test_points_are_found_among_cells_of_very_unlike_sizes(blocks):
    user = blocks((8, 8), warp=lambda points: 3.0**points)
    points = np.random.default_rng(1).uniform(1, 3**8, (2000, 2)) ** [1, 0.5]
    assert user.contains(points).all()


def test_groups_are_known_by_name_and_number_and_reach_outside(topography):
    points = np.array([[700, 100], [700, 900], [-50, 300], [-50, 700], [1500, 0]], dtype=float)
    assert topography.in_group("sediment", points).tolist() == [True, False, True, False, True]
    assert topography.in_group(2, points).tolist() == [False, True, False, True, False]
    with pytest.raises(InputError, match=r"""'salt'. Choose from "sediment" \(1\), "bedrock" """):
        topography.in_group("salt", points)


def test_a_mesh_travels_between_processes_and_has_a_fingerprint(topography, obstacle):
    topography.contains(topography.points[:1])
    copy = pickle.loads(pickle.dumps(topography))
    assert fingerprint(copy) == fingerprint(topography) != fingerprint(obstacle)
    assert copy.spacing == pytest.approx(20 * 0.75**0.25, rel=0.01)  # Equilateral, of edge 20.


@pytest.mark.parametrize("shape", SHAPES)
def test_an_obstacle_keeps_its_tag_in_any_layer(tools, attach, obstacle, shape):
    mesh = attach(obstacle, [], 230, *shape)
    assert set(mesh.facet_tags) == {OUTER, OBSTACLE}
    assert np.linalg.norm(tools.nodes(mesh, OBSTACLE) - [950, 550], axis=1) == pytest.approx(150)
    assert np.ptp(mesh.points, axis=0) == pytest.approx([2060, 1460], abs=0.1)


@pytest.mark.parametrize("shape", SHAPES)
def test_topography_continues_flat(tools, attach, topography, shape):
    x, z = tools.nodes(attach(topography, ["top"], 300, *shape), FACET_TAGS["top"]).T
    assert z[x <= 0] == pytest.approx(180) and x.min() < -250
    assert z[x >= 2000] == pytest.approx(110) and x.max() > 2250


def test_a_thicker_rectangle_has_the_thinner_ones_cells(tools, attach, blocks):
    user = blocks((5, 4))
    thin, thick = (tools.corners(attach(user, ["top"], pad)).mean(axis=1) for pad in (3, 40))
    assert len(thick) == 2 * 85 * 44
    assert set(map(tuple, thin.round(6))) < set(map(tuple, thick.round(6)))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_cave_in_three_dimensions(tools, attach, tmp_path, shape):
    (tmp_path / "cave.geo").write_text(CAVE)
    user = read_user_mesh(tmp_path / "cave.geo")
    assert user.contains(np.array([[0, 40, 30.0], [-40, 10, 5]])).tolist() == [False, True]
    mesh = attach(user, ["top"], 35, *shape)
    assert np.linalg.norm(tools.nodes(mesh, OBSTACLE) - [0, 40, 30], axis=1) == pytest.approx(15)
    assert tools.nodes(mesh, FACET_TAGS["top"])[:, 2] == pytest.approx(5)


@given(data=st.data(), dimension=st.integers(2, 3), shape=st.sampled_from(SHAPES))
def test_hills_continue_along_the_normal_whichever_sides_are_closed(
    tools, attach, blocks, data, dimension, shape
):
    def height(points):
        across = np.clip(points[:, :-1], 0, 5)
        return 0.7 + 0.7 * np.sin(0.8 * across[:, 0] - 0.5 * across[:, 1:].sum(axis=1))

    def warp(points):
        return np.c_[points[:, :-1], points[:, -1] + height(points) * (1 - points[:, -1] / 5)]

    others = [name for name in sum(SIDE_NAMES[dimension], ()) if name != "top"]
    closed = data.draw(st.sets(st.sampled_from(others), max_size=dimension))
    mesh = attach(blocks((5,) * dimension, warp=warp), {"top", *closed}, 3, *shape)
    surface = tools.nodes(mesh, FACET_TAGS["top"])
    # Between the nodes of a side, the surface is a chord of the hills.
    assert surface[:, -1] == pytest.approx(height(surface), abs=0.06)
    assert OBSTACLE not in mesh.facet_tags


def test_an_uneven_stretch_belongs_to_the_closed_side_that_it_faces(tools, attach, blocks):
    dents = [[2.5, 0.5], [3.5, 5.5], [0.5, 2.5], [4.5, 3.5]]
    user = blocks((7, 6), lambda centres: (centres[:, None] == dents).all(axis=2).any(axis=1))
    mesh = attach(user, ["top", "bottom", "left"], 3)
    middles = mesh.points[mesh.facets].mean(axis=1)
    tags = [FACET_TAGS["top"], FACET_TAGS["bottom"], FACET_TAGS["left"], OBSTACLE]
    for dent, tag in zip(dents, tags, strict=True):
        assert set(mesh.facet_tags[np.linalg.norm(middles - dent, axis=1) == 0.5]) == {tag}


@pytest.mark.parametrize("cells", [(5, 5), (5, 5, 5)])
def test_an_open_side_that_is_not_straight_is_refused(attach, blocks, cells):
    notched = blocks(cells, lambda x: (x[:, 0] > 4) & (np.abs(x[:, 1:] - 2.5) < 0.5).all(axis=1))
    with pytest.raises(InputError, match=r"domain\.right: .* a notch"):
        attach(notched, [])
    attach(notched, ["right"], 2)
    stepped = blocks(cells, lambda x: (x[:, 0] < 1) & (x[:, -1] < 1))
    with pytest.raises(InputError, match=r"short of the top side.* domain\.top or domain\.left"):
        attach(stepped, [])
