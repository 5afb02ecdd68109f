"""Users' domains as they come: round, rough, upside down, in kilometres, with named sides."""

import numpy as np
import pytest

import habc
from habc.geometry import Outline
from habc.meshing import build_mesh
from habc.meshing.tagged import FACET_TAGS, OBSTACLE, OUTER, WALL_TAGS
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


def layered(tools, problem):
    box, user = problem.box, problem.mesh
    outline = tools.outline(box, 2 * user.spacing) if box.open_sides else Outline({})
    tools.check_sound(mesh := build_mesh(box, box.cell_counts(user.spacing), outline, user=user))
    return mesh


def facets(**conditions):
    return {"domain.facets": [{"group": g, "condition": c} for g, c in conditions.items()]}


@pytest.mark.parametrize(
    ("script", "closed", "point"),
    [
        (DISC, {}, (500, 100)),
        (BOWL, {"domain.top": "dirichlet"}, (500, 100)),
        (BALL.replace("LOWEST", "-Pi/2"), {}, (500, 0, 100)),
        (BALL.replace("LOWEST", "0"), {"domain.top": "dirichlet"}, (500, 0, 100)),
        (
            polygon([(0, 0), (500, 60), (1000, 20), (700, 500), (200, 500)], hills="1, 2"),
            facets(hills="dirichlet"),
            (500, 100),
        ),
    ],
    ids=["disc", "bowl", "ball", "half ball", "bowl under hills"],
)
def test_a_convex_domain_takes_a_layer_all_round(tools, posed, script, closed, point):
    problem = posed(script, closed, point)
    mesh = layered(tools, problem)
    assert set(mesh.facet_tags) == ({OUTER, FACET_TAGS["top"]} if closed else {OUTER})
    own = problem.mesh.filling.first_cell
    steps = tools.stable_steps(problem.mesh)
    assert steps[own:].min() > 0.6 * steps[:own].min()


def test_the_medium_continues_along_the_normals(posed):
    quadrant = {"box": [[500, 300], [950, 750]], "speed": 3000}
    problem = posed(DISC, {"medium.regions": [quadrant]})
    angles = np.radians([5, 45, 85, 95, 225, 355])
    points = [500, 300] + 500 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert (
        problem.model.at("speed", problem.frame.from_user(points)).tolist()
        == [3000] * 3 + [1500] * 3
    )
    with pytest.raises(habc.InputError, match="lies outside the cells"):
        posed(DISC, point=(900, 700))


def test_a_concave_open_boundary_is_refused_with_its_place_and_a_mend(posed):
    valley = polygon([(0, 0), (200, 90), (1000, 0), (1000, 600), (0, 600)])
    assert "concave at x = 223" in objection(lambda keys: posed(valley, keys), {})
    assert advised(lambda keys: posed(valley, keys), {}) == {"domain.top": "neumann"}


def test_a_rough_side_is_smoothed(tools, posed):
    problem = posed(polygon([(0, 0), (1000, 0), (1000, 600), (0, 600), (-0.05, 300)]))
    assert problem.mesh.filling is None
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
    assert problem.mesh.filling.first_cell == 13_799
    assert problem.sources[0, 1] == pytest.approx(100, abs=6)
    layered(tools, problem)
