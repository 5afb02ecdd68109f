import itertools
from pathlib import Path

import numpy as np
import pytest

from habc.geometry import SIDE_NAMES, Box, Outline
from habc.meshing.tagged import DOMAIN, FACET_TAGS, LAYER, OUTER


class Tools:
    """Checks that share no code with the mesher."""

    root = Path(__file__).parents[2]

    @staticmethod
    def box(upper, closed=(), lower=None):
        names = [name for pair in SIDE_NAMES[len(upper)] for name in pair]
        conditions = {name: "neumann" if name in closed else "open" for name in names}
        return Box(
            tuple(np.zeros(len(upper)) if lower is None else lower), tuple(upper), conditions
        )

    @staticmethod
    def outline(box, thickness, degree=None, growth=1.0):
        return Outline({side.name: thickness for side in box.open_sides}, degree, growth)

    @staticmethod
    def corners(mesh):
        return mesh.points[mesh.cells[:, : mesh.points.shape[1] + 1]]

    def volumes(self, mesh):
        corners = self.corners(mesh)
        return np.linalg.det(corners[:, 1:] - corners[:, :1]) / (1, 2, 6)[corners.shape[2] - 1]

    def stable_steps(self, mesh):
        """Of each linear cell by itself, with a lumped mass and unit speed."""
        corners = self.corners(mesh)
        inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        gradients = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)
        return 2 / np.sqrt(corners.shape[1]) / np.linalg.norm(gradients, 2, axis=(1, 2))

    @staticmethod
    def nodes(mesh, tag):
        return mesh.points[np.unique(mesh.facets[mesh.facet_tags == tag])]

    def check_sound(self, mesh):
        """No cell is inverted or overlaps its neighbour, and the facets are the exterior ones."""
        dimension = mesh.points.shape[1]
        assert mesh.cells.dtype == mesh.facets.dtype == np.int32
        assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))
        assert len(np.unique(mesh.points, axis=0)) == len(mesh.points)
        assert self.volumes(mesh).min() > 0
        keys, flanks = [], []
        shape = (len(mesh.points),) * dimension
        for face in itertools.combinations(range(dimension + 1), dimension):
            nodes = np.sort(mesh.cells[:, face], axis=1)
            (opposite,) = set(range(dimension + 1)) - set(face)
            spans = mesh.points[nodes] - mesh.points[mesh.cells[:, [opposite]]]
            keys.append(np.ravel_multi_index(nodes.T, shape))
            flanks.append(np.sign(np.linalg.det(spans)))
        faces, face, counts = np.unique(np.hstack(keys), return_inverse=True, return_counts=True)
        assert counts.max() <= 2
        assert not np.bincount(face, np.hstack(flanks))[counts == 2].any()
        facets = np.ravel_multi_index(np.sort(mesh.facets, axis=1).T, shape)
        assert np.array_equal(faces[counts == 1], np.sort(facets))

    def check_layer(self, mesh, box):
        """Sound, with the box tagged as the domain, and each closed side's tag on its plane."""
        self.check_sound(mesh)
        inside = box.contains(self.corners(mesh).mean(axis=1))
        assert np.array_equal(mesh.cell_tags, np.where(inside, DOMAIN, LAYER))
        assert self.volumes(mesh)[inside].sum() == pytest.approx(box.size.prod())
        closed = [side for side in box.sides if side not in box.open_sides]
        tags = {FACET_TAGS[side.name] for side in closed} | ({OUTER} if box.open_sides else set())
        assert set(mesh.facet_tags) == tags
        for side in closed:
            flat = np.abs(mesh.points[mesh.facets, side.axis] - box.level(side)) < box.tolerance
            assert np.array_equal(flat.all(axis=1), mesh.facet_tags == FACET_TAGS[side.name])


@pytest.fixture(scope="session")
def tools():
    return Tools()
