"""Free sides and contacts of solid, fluid and vacuum."""

import numpy as np
import pytest

from benchmarks import elastic_forms as forms
from habc.errors import HabcWarning, InputError
from habc.fd.grid import NodeGrid
from habc.fd.stencils import staggered_difference, symbol
from habc.fd.surfaces.closure import closure, plain_matrix
from habc.fd.surfaces.contacts import Contacts
from habc.fd.surfaces.cut_cells import CutCells
from habc.model.phases import Phase
from habc.plan import prepare
from tests.closed_forms import misfit
from tests.fd.setups import case, largest_difference, sides, traces

ROCK = {"medium__equation": "elastic", "medium__speed": 2500, "medium__shear_speed": 1200}
ROCK |= {"medium__density": 2100}
SLOPE = [[0, 0], [300, 0], [300, 131], [0, 83]]


@pytest.mark.parametrize("order", [4, 8, 12])
@pytest.mark.parametrize("offset", [-0.5, 0, 0.37])
def test_a_closure_differentiates_and_integrates_by_parts(order, offset):
    shifts, volumes, block = closure(order, offset)
    differences, count = plain_matrix(order, 80), len(volumes)
    differences[: len(block), : len(block)] = block
    volumes = np.pad(volumes, (0, 80 - count), constant_values=1)
    x = np.arange(80) / 2 + np.pad(shifts, (0, 80 - count)) - offset
    assert (differences @ x**2 / volumes)[1:50] == pytest.approx(2 * x[1:50], abs=1e-8)
    assert (differences.T @ x**2 / volumes)[:50] == pytest.approx(-2 * x[:50], abs=1e-8)
    norm = np.linalg.norm(differences / np.sqrt(np.outer(volumes, volumes)), 2)
    assert norm**2 < symbol(order, True, np.pi) * (1.001 if order > 4 else 1.3)


@pytest.mark.parametrize("place", [0, 0.25, 0.5, 0.875])
def test_the_sea_floor_may_lie_anywhere_in_its_cell(place):
    assert forms.sea_floor(200 + 12.5 * place, 12.5, **{"solver.time_order": 4}) < 0.05


def test_the_sea_floor_converges_at_better_than_second_order():
    coarse, fine = (forms.sea_floor(200, h, **{"solver.time_order": 4}) for h in (12.5, 6.25))
    assert fine < coarse / 4


def test_a_hard_floor():
    assert forms.sea_floor(200, 12.5, forms.HARD_FLOOR) < 0.1


@pytest.mark.parametrize("dip", [10, 25, 45])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_dipping_floor_converges_at_better_than_second_order(dip):
    coarse, fine = (forms.sea_floor(200, h, dip=dip) for h in (12.5, 6.25))
    assert fine < min(0.006, coarse / 4)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_cut_cells_pass_the_patch_test(dimension, rough):
    """A stretch along a sloping surface is exact, and its stress pushes no point."""
    normal = np.array([[-0.4, 1], [-0.4, 0.23, 1]][dimension - 2])
    normal /= np.linalg.norm(normal)
    places = 10.0 * np.indices([31] * dimension)
    depth = np.tensordot(normal, places - 151, 1)
    grid = NodeGrid.around(prepare(case([300] * dimension, **ROCK)), {})

    class Slope(Contacts):
        def _phases_at(self, points):
            return np.where((points - 151) @ normal > 0, Phase.SOLID, Phase.VACUUM)

    cuts = CutCells(Slope(grid, None, margin=12), 4, rough)
    stress, inner = np.eye(dimension) - np.outer(normal, normal), (slice(11, -11),) * dimension
    for axis, component in enumerate(stress):
        face, forces = frozenset({axis}), 0
        for along, part in enumerate(component):
            strain, force = (each.matrix for each in cuts.patches(face, along, lambda *_: 1))
            # The patches are what the plain stencil lacks, and that is exact everywhere.
            change = (strain @ np.tensordot(component, places, 1).ravel()).reshape(depth.shape)
            assert np.abs(change[inner][depth[inner] > 0]).max() < 1e-9
            solid = cuts.is_solid(face ^ {along}, np.ones([1] * dimension, bool))
            solid = np.pad(solid, [(0, 31 - count) for count in solid.shape])
            plain = sum(
                weight * np.roll(solid, -by, along) / 10
                for by, weight in staggered_difference(4, along == axis).items()
            )
            forces += part * (plain + (force @ solid.ravel()).reshape(depth.shape))
        assert np.abs(10 * forces[inner][depth[inner] > 0]).max() < 0.02


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_step_that_is_too_long_for_the_better_cut_cells_gets_rough_ones():
    keys = ROCK | {"medium__regions": [{"polygon": SLOPE} | forms.WATER]}
    short, long = (prepare(case([300, 300], **keys, time__step=step)) for step in (1e-3, 2e-3))
    assert long.rough_cuts and not short.rough_cuts
    assert forms.sea_floor(200, 6.25, dip=25, **{"time.step": 1.2e-3}) < 0.02


@pytest.mark.parametrize(("poisson", "cover"), [(0.25, None), (0.45, None), (0.25, forms.VACUUM)])
def test_lambs_problem(poisson, cover):
    assert forms.lamb(poisson, cover, wavelengths=3) < 0.03


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_free_side_on_a_coarse_grid_keeps_the_error_of_a_mirror():
    keys = ROCK | {"domain__top": "neumann", "time__duration": 0.4, "time__step": 0.001}
    keys |= {"sources__positions": [[60, 110]], "receivers__positions": [[200, 200], [30, 30]]}
    coarse, fine = (traces([240, 240], **keys, solver__spacing=h)[1] for h in (16, 6))
    assert misfit(coarse, fine) < 0.04


def test_the_spacing_under_air_is_no_finer_than_its_closure_needs():
    keys = ROCK | {"medium__regions": [{"box": [[0, 0], [40, 10]]} | forms.AIR]}
    keys |= {"solver__spacing": None, "sources__frequency": 25}
    assert 0.9 < prepare(case([40, 30], **keys)).spacing.max() <= 10 / 8


@pytest.mark.parametrize(("dip", "bound"), [(20, 0.02), (45, 0.06)])
def test_lambs_problem_on_a_slope(dip, bound):
    assert forms.lamb(0.25, forms.VACUUM, wavelengths=2, dip=dip, spacing=2) < bound


@pytest.mark.parametrize("fluid", [forms.WATER, forms.VACUUM], ids=["water", "vacuum"])
def test_a_grid_has_its_contact_halfway_between_two_samples(fluid):
    keys = ROCK | {"sources__positions": [[100, 150]], "receivers__positions": [[200, 125]]}
    keys |= {"time__step": 0.001, "time__duration": 0.35}
    grids = {
        f"medium__{name}": {
            "values": np.where(np.arange(31) < 13, value, ROCK[f"medium__{name}"])
            + np.zeros((31, 1)),
            "spacing": 10,
        }
        for name, value in fluid.items()
    }
    region = {"box": [[0, 0], [300, 125]], **fluid}
    expected = traces([300, 300], **keys, medium__regions=[region])[1]
    assert largest_difference(traces([300, 300], **keys | grids)[1], expected) < 1e-6


@pytest.mark.parametrize("fluid", [forms.WATER, forms.AIR], ids=["water", "air"])
@pytest.mark.parametrize("place", [{"box": [[0, 0], [300, 107]]}, {"polygon": SLOPE}], ids=str)
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_forces_are_reciprocal_across_a_contact(fluid, place):
    keys = ROCK | sides("neumann", 2) | {"domain__right": "symmetry", "domain__left": "dirichlet"}
    keys |= {"medium__regions": [place | fluid], "sources__kind": "force", "time__duration": 0.3}

    def heard(source, along, receiver):
        points = {"sources__positions": [source], "receivers__positions": [receiver]}
        direction = np.eye(2)[along].tolist()
        return traces([300, 300], **keys, **points, sources__direction=direction)[1][:, 0]

    wet, dry = [281, 94], [204, 122]
    assert largest_difference(heard(wet, 1, dry)[:, 0], heard(dry, 0, wet)[:, 1]) < 1e-9


def test_a_contact_in_3d_is_that_of_2d_where_nothing_varies_along_y():
    keys = ROCK | {"medium__regions": [{"polygon": SLOPE} | forms.WATER], "time__step": 0.001}
    keys |= {"time__duration": 0.3, "boundary__kind": "sponge", "boundary__cells": 4}
    flat = traces(
        [200, 200], **keys, sources__positions=[[70, 60]], receivers__positions=[[150, 140]]
    )
    # A row of sources between two mirrors is a line source.
    line = [[70, y, 60] for y in (5, 15, 25, 35, 45)]
    keys |= {"domain__front": "symmetry", "domain__back": "symmetry"}
    solid = traces(
        [200, 50, 200], **keys, sources__positions=line, receivers__positions=[[150, 22, 140]]
    )
    assert misfit(10 * solid[1][..., ::2], flat[1]) < 0.02


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_rough_ground_is_stable_at_the_longest_step(seed):
    random = np.random.default_rng(seed)
    ground = [
        [x, z] for x, z in zip(np.linspace(200, 0, 12), random.uniform(30, 110, 12), strict=True)
    ]
    cover = {"polygon": [[0, 0], [200, 0], *ground]} | [forms.WATER, forms.VACUUM][seed % 2]
    regions = [{"box": [[0, 0], [200, 43]]} | forms.AIR] * (seed == 2) + [cover]
    keys = ROCK | sides("neumann", 2) | {"medium__regions": regions, "time__duration": 1.5}
    keys |= {"sources__positions": [[90, 140]], "receivers__positions": [[150, 150]]}
    with pytest.raises(InputError, match="the limit is") as refusal:
        traces([200, 200], **keys, time__step=1)
    limit = float(str(refusal.value).split("the limit is ")[1].split()[0])
    values = np.abs(traces([200, 200], **keys, time__step=limit)[1])
    assert values[-300:].max() < 3 * values[:-300].max() and limit > 0.001


def test_points_in_a_vacuum_are_told():
    keys = ROCK | {"medium__regions": [{"polygon": SLOPE, "density": 0}], "time__duration": 0.2}
    with pytest.raises(InputError, match=r"sources.positions\[0\]: lies in a vacuum"):
        traces([300, 300], **keys, sources__positions=[[100, 20]])
    with pytest.warns(HabcWarning, match=r"receivers.positions\[1\]: lies in a vacuum"):
        values = traces([300, 300], **keys, receivers__positions=[[150, 107], [150, 90]])[1]
    assert values[:, 0].any() and not values[:, 1].any()


def test_only_an_elastic_medium_has_a_vacuum():
    with pytest.raises(InputError, match="vacuum"):
        traces([300, 300], medium__regions=[{"polygon": SLOPE, "density": 0}])
