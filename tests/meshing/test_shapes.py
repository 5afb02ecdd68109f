"""The .geo files of meshes/, opened in Gmsh itself."""

import math

import gmsh
import numpy as np
import pytest

from habc.meshing.tagged import FACET_TAGS, OUTER


@pytest.fixture
def shape(tools, tmp_path):
    def meshed(name, dimension, **parameters):
        settings = "".join(f"{key} = {value};\n" for key, value in parameters.items())
        path = tmp_path / "shape.geo"
        path.write_text(f'{settings}Include "{tools.root}/meshes/{name}.geo";\n')
        gmsh.open(str(path))
        gmsh.model.mesh.generate(dimension)

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield meshed
    gmsh.finalize()


def nodes(dimension, tag):
    return gmsh.model.mesh.getNodesForPhysicalGroup(dimension, tag)[1].reshape(-1, 3)


def volume(dimension, tag):
    entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
    cells = np.concatenate([gmsh.model.mesh.getElements(dimension, e)[1][0] for e in entities])
    return gmsh.model.mesh.getElementQualities(cells, "volume").sum()


@pytest.mark.parametrize(("name", "dimension"), [("rectangle", 2), ("box", 3)])
def test_straight_shapes(shape, name, dimension):
    shape(name, dimension, width=3000, breadth=2000, thickness=500, open_right=0, growth=2)
    assert volume(dimension, 1) == pytest.approx(3000 * 2400 * (2000 if dimension == 3 else 1))
    whole = 3500 * 2900 * (3000 if dimension == 3 else 1)
    assert volume(dimension, 1) + volume(dimension, 2) == pytest.approx(whole)
    named = {gmsh.model.getPhysicalName(*g): g[1] for g in gmsh.model.getPhysicalGroups()}
    closed = {side: FACET_TAGS[side] for side in ("top", "right")}
    assert named == {"domain": 1, "layer": 2, "outer": OUTER, **closed}
    assert nodes(dimension - 1, FACET_TAGS["right"])[:, 0] == pytest.approx(3000)


def test_the_hyperellipse_has_the_papers_area(shape):
    shape("hyperellipse", 2, thickness=600, spacing=100)
    assert 1 + volume(2, 2) / volume(2, 1) == pytest.approx(1.437, abs=1e-3)
    assert nodes(1, FACET_TAGS["top"])[:, 1] == pytest.approx(0)


@pytest.mark.parametrize("degree", [3.5, 6])
def test_the_hyperellipsoid_has_its_shape(shape, degree):
    shape("hyperellipsoid", 3, degree=degree, open_top=1)
    centre = np.array([2400, 1800, 1200])
    levels = (np.abs((nodes(2, OUTER) - centre) / (centre + 900)) ** degree).sum(axis=1)
    assert levels ** (1 / degree) == pytest.approx(1, abs=3e-3)
    true = 8 * (centre + 900).prod() * math.gamma(1 + 1 / degree) ** 3 / math.gamma(1 + 3 / degree)
    assert volume(3, 1) + volume(3, 2) == pytest.approx(true, rel=0.01)


def test_a_degree_that_cuts_the_corners_is_an_error(shape):
    with pytest.raises(Exception, match="does not clear the corners"):
        shape("hyperellipse", 2, degree=2, thickness=300)
