"""A mesh's continuation beyond its rim, for each of the two kinds of joint."""

import itertools
import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from habc.arrays import Floats
from habc.fem import faces as rims
from habc.fem.assembly import Assembly
from habc.fem.ballast import kept_stable
from habc.fem.exterior import Exterior
from habc.fem.faces import Face, Rim, Sides
from habc.fem.joint import LINEAR, Joint
from habc.fem.schemes import SCHEMES
from habc.problem import Problem

_LIMIT = 3.99
"""Of (ω·Δt)², which must stay under 4."""
_HEAVY = 1e6
"""The factor on a mass that takes its node out of the test of stability."""


def copied(assembly: Assembly, problem: Problem, planes: int) -> Exterior:
    """Exactly that of a padded mesh, for linear elements with two plain cells outside the domain.

    The second is there only to complete the rows of the first one's nodes. Collective.
    """
    rim = _rim(assembly, problem, 1)
    depths = [rims.depth(assembly.nodes, *each, rim.spacing) for each in rim.levels.items()]
    is_kept, count = np.max(depths, axis=0) < 0.5, len(rim.nodes)
    mass = _stable(assembly, problem, assembly.mass * np.where(is_kept, 1, _HEAVY))
    faces = {
        sides: face.at_least(_needed(face, problem, LINEAR, rim.spacing, np.ones(count)))
        for sides, face in rims.copied_faces(assembly, mass, rim).items()
    }
    faces[()] = _nothing(rim)
    kept = assembly.halo.with_ghosts(1.0 * is_kept)
    stiffness = diags_array(1.0 * is_kept) @ assembly.stiffness @ diags_array(kept)
    mesh = (
        mass,
        rims.balanced(stiffness).sorted_indices(),
        np.union1d(assembly.dirichlet, np.flatnonzero(~is_kept)),
    )
    basis, like = eye_array(count, format="csr"), partial(copied, problem=problem, planes=planes)
    return Exterior(assembly, rim, faces, basis, LINEAR, rim.spacing, planes, *mesh, like)


def joined(
    assembly: Assembly, problem: Problem, planes: int, plain: int, joint: Joint, lengths: Floats
) -> Exterior:
    """With elements of the mesh's order along its outer faces, `plain` cells out. Collective."""
    rim = _rim(assembly, problem, plain)
    facets, faces = (
        rims.outer_facets(assembly, rim),
        dict.fromkeys([(), *rim.faces()], _nothing(rim)),
    )
    needed, basis = np.zeros(len(rim.nodes)), eye_array(len(rim.nodes), format="csr")
    for sides in rim.faces():
        face, scales = rims.assembled_face(assembly, rim, facets, sides)
        face = face.at_least(least := _needed(face, problem, joint, lengths, scales))
        needed += least * math.prod(joint.masses[0] * lengths[side.axis] for side in sides)
        # The joint's first node along any normal belongs to the face inside.
        for inner in _subsets(sides):
            shares = (joint.masses[0] * lengths[side.axis] for side in sides if side not in inner)
            faces[inner] = faces[inner].plus(face, math.prod(shares))
    if problem.dimension == 2 and problem.order > 2:
        faces[()], basis = rims.on_edge_nodes(faces[()], needed, rim, facets, problem.order)
    mesh = _stable(assembly, problem, assembly.mass), assembly.stiffness, assembly.dirichlet
    like = partial(
        joined, problem=problem, planes=planes, plain=plain, joint=joint, lengths=lengths
    )
    return Exterior(assembly, rim, faces, basis, joint, lengths, planes, *mesh, like)


def _rim(assembly: Assembly, problem: Problem, plain: int) -> Rim:
    box, spacing = problem.box, problem.spacing
    reach = {side: plain * spacing[side.axis] * (1 if side.high else -1) for side in box.open_sides}
    return Rim.of(assembly, {side: box.level(side) + reach[side] for side in reach}, spacing)


def _nothing(rim: Rim) -> Face:
    count = len(rim.nodes)
    return Face(np.zeros(count), csr_array((count, count)), np.zeros((len(rim.spacing), count)))


def _subsets(sides: Sides) -> list[Sides]:
    return [part for size in range(len(sides) + 1) for part in itertools.combinations(sides, size)]


def _stable(assembly: Assembly, problem: Problem, mass: Floats) -> Floats:
    return mass if SCHEMES[problem.options.scheme].after else kept_stable(assembly, problem, mass)


def _needed(face: Face, problem: Problem, joint: Joint, lengths: Floats, scales: Floats) -> Floats:
    """The least mass with which a face is stable."""
    if SCHEMES[problem.options.scheme].after:
        return np.zeros(len(face.mass))
    return (
        face.needed_mass(joint.largest_eigenvalue / lengths**2, scales) * problem.step**2 / _LIMIT
    )
