"""Users' domains as they come: round, rough, upside down, in kilometres, with named sides."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import habc
from habc.geometry import Box, Outline
from habc.meshing import build_mesh
from habc.meshing.tagged import FACET_TAGS, OBSTACLE, OUTER, WALL_TAGS
from habc.model.extension import ExtendedModel
from habc.posing import pose
from tests.advice import advised, objection

KERNEL = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 50;\n'
DISC = KERNEL + "Disk(1) = {500, 300, 0, 450};"
BOWL = (
    KERNEL
    + """Disk(1) = {500, 0, 0, 450}; Rectangle(2) = {0, 0, 0, 1000, 500};
BooleanIntersection(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
"""
)
BALL = KERNEL + "Sphere(1) = {500, 0, 0, 450, LOWEST, Pi/2}; Mesh.MeshSizeMax = 130;"
CONE = KERNEL + "Cone(1) = {500, 0, 0, 0, 0, 600, 450, 0}; Mesh.MeshSizeMax = 130;"


def polygon(corners, size=50, **groups):
    count = len(corners)
    lines = [f"Point({i + 1}) = {{{x}, {y}, 0, {size}}};" for i, (x, y) in enumerate(corners)]
    lines += [f"Line({i + 1}) = {{{i + 1}, {(i + 1) % count + 1}}};" for i in range(count)]
    lines += [f'Physical Curve("{name}") = {{{members}}};' for name, members in groups.items()]
    return "\n".join([*lines, f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"])


@pytest.fixture
def posed(tmp_path):
    def made(script, keys=None, point=(500, 100)):
        (tmp_path / "a.geo").write_text(script + "\n")
        case = habc.Case(
            domain={"mesh": tmp_path / "a.geo"},
            medium={"speed": 1500},
            sources={"positions": [point], "frequency": 8},
            receivers={"positions": [point]},
            time={"duration": 0.5},
        )
        return pose(case.replace(keys or {}))

    return made


def layered(tools, problem, cells=2):
    box, user = problem.box, problem.mesh
    outline = tools.outline(box, cells * user.spacing) if box.open_sides else Outline({})
    tools.check_sound(mesh := build_mesh(box, box.cell_counts(user.spacing), outline, user=user))
    return mesh


def facets(**conditions):
    return {"domain.facets": [{"group": g, "condition": c} for g, c in conditions.items()]}


TOP, IN_SPACE = {"domain.top": "dirichlet"}, (500, 0, 100)


@pytest.mark.parametrize(
    ("script", "closed", "point"),
    [
        (DISC, {}, (500, 100)),
        (BOWL, TOP, (500, 100)),
        (BOWL.replace("500, 0, 0, 450", "500, -250, 0, 450"), TOP, (500, 100)),
        (polygon([(0, 0), (1000, 50), (600, 300)]), {}, (500, 100)),
        (BALL.replace("LOWEST", "-Pi/2"), {}, IN_SPACE),
        (BALL.replace("LOWEST", "0"), TOP, IN_SPACE),
        (CONE, TOP, IN_SPACE),
        (
            polygon([(0, 0), (500, 60), (1000, 20), (700, 500), (200, 500)], hills="1, 2"),
            facets(hills="dirichlet"),
            (500, 100),
        ),
    ],
    ids=["disc", "bowl", "dish", "triangle", "ball", "half ball", "cone", "bowl under hills"],
)
def test_a_layer_grows_along_the_normals_of_a_convex_domain(tools, posed, script, closed, point):
    problem = posed(script, closed, point)
    mesh, hull, cell = layered(tools, problem, 5), problem.box, problem.mesh.spacing
    assert set(mesh.facet_tags) == ({OUTER, FACET_TAGS["top"]} if closed else {OUTER})
    own, steps = len(problem.mesh.cells), tools.stable_steps(mesh)
    assert np.percentile(steps[own:], 1) > 0.5 * steps[:own].min()
    gaps = KDTree(problem.mesh.points).query(tools.nodes(mesh, OUTER))[0]
    assert gaps == pytest.approx(gaps.min(), rel=0.03)
    assert gaps.min() == pytest.approx(5 * cell, rel=0.11)
    assert tools.volumes(mesh)[own:].sum() == pytest.approx(hull.layer_volume(gaps.min()), rel=0.15)
    assert not hull.distance(tools.corners(mesh)[:own].mean(axis=1)).any()
    thinner = layered(tools, problem, 3)
    assert np.array_equal(thinner.points, mesh.points[: len(thinner.points)])


def test_a_domain_that_leans_over_its_closed_side_is_filled_out_to_a_box(tools, posed):
    problem = posed(BOWL.replace("500, 0, 0, 450", "500, 250, 0, 450").replace("500}", "900}"), TOP)
    assert set(layered(tools, problem).facet_tags) == {OUTER, FACET_TAGS["top"]}
    assert tools.volumes(problem.mesh).sum() == pytest.approx(problem.box.size.prod())


@pytest.mark.parametrize(
    ("origin", "fast"),
    [(None, [5, 45, 85]), ((450, 100), [45, 85]), ((450, 800), [5, 45, 85, 355])],
)
def test_the_medium_continues_along_the_normals_or_the_rays(posed, origin, fast):
    quadrant = {"box": [[500, 300], [950, 750]], "speed": 3000}
    problem, degrees = posed(DISC, {"medium.regions": [quadrant]}), [5, 45, 85, 95, 225, 355]
    points = 450 + 700 * np.column_stack([f(np.radians(degrees)) for f in (np.cos, np.sin)])
    speeds = ExtendedModel(problem.model, problem.box, origin).at("speed", points)
    assert speeds.tolist() == [3000 if angle in fast else 1500 for angle in degrees]
    with pytest.raises(habc.InputError, match="lies outside the cells"):
        posed(DISC, point=(900, 700))


def test_a_concave_open_boundary_is_refused_with_its_place_and_a_mend(posed):
    valley = polygon([(0, 0), (200, 90), (1000, 0), (1000, 600), (0, 600)])
    assert "concave at x = 223" in objection(lambda keys: posed(valley, keys), {})
    assert advised(lambda keys: posed(valley, keys), {}) == {"domain.top": "neumann"}


def test_a_rough_side_is_smoothed(tools, posed):
    problem = posed(polygon([(0, 0), (1000, 0), (1000, 600), (0, 600), (-0.05, 300)]))
    assert type(problem.box) is Box
    assert tools.volumes(problem.mesh).sum() == pytest.approx(1000.05 * 600)
    layered(tools, problem)


def test_the_advice_turns_and_scales_a_mesh(posed):
    script = polygon([(0, 0), (1, 0), (1, -0.6), (0, -0.6)], 0.05, Top=1, Bottom=3)
    keys = advised(lambda keys: posed(script, keys, (500, -100)), {})
    assert keys == {"domain.vertical": "height", "domain.mesh_unit": "km"}
    problem = posed(script, keys, (500, -100))
    assert problem.sources.tolist() == [[500, 100]]
    assert not problem.mesh.points[problem.mesh.facet_group("Top"), 1].any()


SQUARE = polygon([(0, 0), (400, 0), (1000, 0), (1000, 600), (0, 600)], ice=1, water=2, rest="3:5")


def test_groups_set_the_sides_that_they_cover(tools, posed):
    problem = posed(SQUARE, facets(ice="neumann", water="dirichlet", rest="open"))
    assert [side.name for side in problem.box.open_sides] == ["left", "right", "bottom"]
    assert problem.box.conditions["top"] == "dirichlet"
    ice = tools.nodes(layered(tools, problem), WALL_TAGS["neumann"])
    assert (ice.min(axis=0).tolist(), ice.max(axis=0).tolist()) == ([0, 0], [400, 0])
    closed = facets(ice="neumann", water="neumann", rest="neumann")
    assert "no open side" in objection(lambda keys: posed(SQUARE, keys), closed)


def test_each_hole_may_have_its_own_condition(tools, posed):
    script = (
        KERNEL
        + """Rectangle(1) = {0, 0, 0, 1000, 600};
    Disk(2) = {200, 300, 0, 80}; Disk(3) = {800, 300, 0, 80};
    BooleanDifference{ Surface{1}; Delete; }{ Surface{2, 3}; Delete; }
    Physical Curve("soft") = Curve In BoundingBox{100, 200, -1, 300, 400, 1};"""
    )
    mesh = layered(tools, posed(script, facets(soft="dirichlet")))
    assert (
        tools.nodes(mesh, WALL_TAGS["dirichlet"])[:, 0].max()
        < 500
        < tools.nodes(mesh, OBSTACLE)[:, 0].min()
    )
    with pytest.raises(habc.InputError, match="a hole is closed"):
        posed(script, facets(soft="open"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (facets(ice="neumann"), "at x = .* a side that is open"),
        (facets(sea="neumann"), 'Choose from "ice"'),
        (facets(ice="neumann", water="neumann") | {"domain.top": "dirichlet"}, "Leave one"),
    ],
)
def test_groups_that_cannot_hold_are_refused(posed, keys, cause):
    with pytest.raises(habc.InputError, match=cause):
        posed(SQUARE, keys)


def test_a_real_mesh_in_kilometres_with_rough_sides_and_its_height_first(tools, data):
    keys = {"mesh_unit": "km", "mesh_axes": "zx", "vertical": "height", "top": "dirichlet"}
    points = {"positions": [[1500, -100]]}
    case = habc.Case(
        domain={"mesh": data / "meshes/Model1.msh"} | keys,
        medium={"speed": 1500},
        sources=points | {"frequency": 5},
        receivers=points,
        time={"duration": 1},
    )
    problem = pose(case)
    assert len(problem.mesh.cells) == 13_799
    assert problem.sources[0, 1] == pytest.approx(100, abs=6)
    layered(tools, problem)
