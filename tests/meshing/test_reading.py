"""Gmsh files as people have them: every format, damaged, or not meshes at all."""

import random

import numpy as np
import pytest

from habc.errors import InputError
from habc.meshing.user import read_user_mesh

SQUARES = """SetFactory("OpenCASCADE");
Rectangle(1) = {-4, 1, 0, 4, 3}; Rectangle(2) = {0, 1, 0, 2, 3};
Mesh.MeshSizeMin = 1; Mesh.MeshSizeMax = 1;
"""
JOINED = SQUARES + "Coherence;\n"
GROUPS = """Physical Surface("großes Feld", 5) = {1}; Physical Surface("all", 9) = {1, 2};
Physical Curve("wall", 5) = {1};
"""
FORMATS = {
    "2.2 text": (2.2, 0),
    "2.2 binary": (2.2, 1),
    "4.1 text": (4.1, 0),
    "4.1 binary": (4.1, 1),
}
BY_HAND = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
5
10 0 0 0
20 1 0 0
30 1 1 0
77 0 1 0
90 5 5 0
$EndNodes
$Elements
2
1 2 2 3 1 10 20 30
2 2 2 4 1 10 77 30
$EndElements
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The same domain as a script, and as Gmsh saves it in each format."""
    folder = tmp_path_factory.mktemp("formats")
    saves = [
        f'Mesh.MshFileVersion = {version}; Mesh.Binary = {binary}; Save "{folder}/{name}.msh";\n'
        for name, (version, binary) in FORMATS.items()
    ]
    (folder / "domain.geo").write_text(JOINED + GROUPS + "Mesh 2;\n" + "".join(saves), "utf-8")
    return read_user_mesh(folder / "domain.geo"), folder


def read(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_user_mesh(folder / name)


def check_squares(tools, user):
    assert tools.volumes(user).min() > 0
    assert tools.volumes(user).sum() == pytest.approx(18)
    centres = tools.corners(user).mean(axis=1)
    assert np.array_equal(user.in_group("großes Feld", centres), centres[:, 0] < 0)
    assert user.in_group(9, centres).all()
    assert [group.number for group in user.groups] == [5, 9]


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_scripts_mesh(tools, saved, name):
    scripted, folder = saved
    user = read_user_mesh(folder / f"{name}.msh")
    check_squares(tools, user)
    assert tools.corners(user) == pytest.approx(tools.corners(scripted))


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_files_as_editors_save_them(tools, saved, tmp_path, encoding, line_end):
    texts = {"A.MSH": (saved[1] / "4.1 text.msh").read_text("utf-8"), "A.GEO": JOINED + GROUPS}
    for name, text in texts.items():
        check_squares(tools, read(tmp_path, name, text.replace("\n", line_end).encode(encoding)))


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    user = read(tmp_path, "legacy.geo", (JOINED + GROUPS).encode("cp1252"))
    assert [group.name for group in user.groups] == ["gro\ufffdes Feld", "all"]


def test_a_converted_file_keeps_each_cells_own_group(tmp_path):
    user = read(tmp_path, "converted.msh", BY_HAND)
    assert len(user.points) == 4
    assert user.in_group(3, np.array([[0.9, 0.1], [0.1, 0.9]])).tolist() == [True, False]


def test_a_script_gives_only_its_grouped_cells_as_gmsh_would_save_them(tools, tmp_path):
    user = read(tmp_path, "half.geo", JOINED + "Physical Surface(1) = {2};")
    assert tools.volumes(user).sum() == pytest.approx(6)


def test_a_script_sees_a_change_in_the_file_that_it_includes(tools, tmp_path):
    script = 'SetFactory("OpenCASCADE"); Include "size.geo";\nRectangle(1) = {0, 0, 0, width, 1};'
    for width in (2, 3):
        (tmp_path / "size.geo").write_text(f"width = {width};\n")
        assert read(tmp_path, "main.geo", script + "\n").points[:, 0].max() == width


def test_a_msh_file_never_runs_anything(tmp_path):
    script = f'Printf("ran") > "{tmp_path}/ran";\n'
    for name in ("domain.msh.opt", "domain.opt"):
        (tmp_path / name).write_text(script)
    assert len(read(tmp_path, "domain.msh", BY_HAND + script).cells) == 2
    for name, content in {"a.msh": script, "b.msh": script + BY_HAND, "c.txt": script}.items():
        with pytest.raises(InputError, match=f"domain.mesh: {name} "):
            read(tmp_path, name, content)
    assert not (tmp_path / "ran").exists()
    read(tmp_path, "script.geo", script + JOINED)
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.msh", "", "does not start with"),
        ("new.msh", BY_HAND.replace("2.2", "5.0"), "has the format 5.0"),
        ("short.msh", BY_HAND[:-20], r"has no \$EndElements"),
        ("count.msh", BY_HAND.replace("\n5\n", "\n2000000000\n"), "is damaged"),
        ("node.msh", BY_HAND.replace("10 77 30", "10 78 30"), "is damaged"),
        ("nan.msh", BY_HAND.replace("30 1 1 0", "30 1 nan 0"), "not finite"),
        ("flat.msh", BY_HAND.replace("30 1 1 0", "30 2 0 0"), "no volume"),
        ("fold.msh", BY_HAND.replace("77 0 1 0", "77 2 1 0"), "overlap"),
        ("tilt.msh", BY_HAND.replace("30 1 1 0", "30 1 1 1"), "x-y plane"),
        ("typo.geo", JOINED + "Rectangel(3) = {};", "does not mesh: line 5: "),
        ("exit.geo", JOINED + "Exit;", "does not mesh"),
        ("apart.geo", SQUARES, "2 parts .* Coherence"),
        ("cubic.geo", JOINED + "Mesh.ElementOrder = 3;", "Triangle 10"),
        ("cut.vtu", "<VTKFile", "cannot be read by meshio"),
        ("line.geo", "Point(1) = {0,0,0}; Point(2) = {1,0,0}; Line(1) = {1,2};", "no triangles"),
    ],
)
def test_a_file_that_will_not_do_is_refused_with_the_cause(tmp_path, capfd, name, content, cause):
    with pytest.raises(InputError, match=f"domain.mesh: {name} .*{cause}"):
        read(tmp_path, name, content)
    assert capfd.readouterr() == ("", "")


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read: No such file"):
        read_user_mesh(tmp_path / "absent.msh")


@pytest.mark.parametrize("name", FORMATS)
def test_truncated_and_mangled_files_are_refused(saved, tmp_path, name):
    content, chance = (saved[1] / f"{name}.msh").read_bytes(), random.Random(name)
    damaged = [content[: chance.randrange(len(content) - 2)] for _ in range(20)]
    for section in (b"$Nodes", b"$Elements"):
        start = content.index(section) + chance.randrange(60, 300)
        damaged.append(content[:start] + chance.randbytes(64) + content[start + 64 :])
    for each in damaged:
        with pytest.raises(InputError, match=r"domain\.mesh: damaged\.msh"):
            read(tmp_path, "damaged.msh", each)
