"""Flat beds of solids: welds, the elements of thin ones, and the means over finer ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.elastic_beds import DISTANCE, FREQUENCY, ROCK, SOIL, stack, stack_form
from benchmarks.elastic_forms import VACUUM, WATER, run
from habc.errors import HabcWarning, InputError
from habc.fd.elastic import Isotropic
from habc.fd.elastic_step import highest_eigenvalue
from habc.fd.equations import treatment
from habc.fd.grid import NodeGrid
from habc.fd.stability import stable_step
from habc.fd.surfaces import elements
from habc.model.extension import ExtendedModel
from habc.plan import plan, prepare
from habc.verification.refinement import finer_plan
from tests.closed_forms import misfit
from tests.fd.setups import case, largest_difference, sides, traces

CLAY = {"speed": 2000, "shear_speed": 900, "density": 2100}
BASE = {f"medium__{name}": value for name, value in ROCK.items()} | {"medium__equation": "elastic"}
QUICK = {"solver.precision": "single"}


def beds(*layers, dimension=2):
    """From their bottoms and their media."""
    boxes = ([[0] * dimension, [*[1e4] * (dimension - 1), bottom]] for bottom, _ in layers)
    regions = [{"box": box} | medium for box, (_, medium) in zip(boxes, layers, strict=True)]
    return BASE | {"medium__regions": regions}


def scheme(size, **keys):
    problem = prepare(case(size, **keys))
    model = ExtendedModel(problem.model, problem.box)
    return Isotropic(NodeGrid.around(problem, {}), model, treatment(problem))


@pytest.mark.parametrize("length", range(1, 8))
def test_an_element_differentiates_and_integrates_by_parts(length):
    shape = elements.from_a_free_side if length % 2 else elements.between_faces
    x, volumes, differences = shape(length)
    assert volumes[::2].sum() == pytest.approx(1) == volumes[1::2].sum()
    assert (np.diff(x) > 0).all() and (volumes > 0).all()
    for power in range(1, length // 2 + 1):
        strains, slopes = differences @ x**power, volumes * power * x ** (power - 1)
        # But for the tractions on its ends.
        assert strains[1:-1] == pytest.approx(slopes[1:-1])
        assert -(differences.T @ x**power)[1:-1] == pytest.approx(slopes[1:-1])


@pytest.mark.parametrize(
    ("layers", "water"),
    [
        ([(2, SOIL)], 0),
        ([(7, SOIL)], 0),
        ([(13, SOIL)], 0),
        ([(50, SOIL)], 0),
        ([(10, CLAY), (5, SOIL), (30, CLAY)], 0),
        ([(6, SOIL)], 100),
        ([(15, SOIL)], 11),
    ],
    ids=["2 m", "7 m", "13 m", "50 m", "buried", "under water", "under shallow water"],
)
def test_soil_on_rock_is_within_the_stated_error(layers, water):
    error, stated = stack(layers, water=water, **QUICK)
    assert error < stated < 0.03


def test_soil_on_rock_converges_at_better_than_second_order():
    coarse, fine = (stack([(20, SOIL)], **{"solver.spacing": h})[0] for h in (7.5, 5))
    assert fine < coarse / 1.5**2


def test_beds_too_fine_to_follow_state_their_error():
    error, stated = stack([(1, SOIL), (1, CLAY)] * 12, **QUICK)
    assert 0.02 < error < stated < 5 * error


@given(st.lists(st.floats(0.3, 90), min_size=1, max_size=5), st.sampled_from([4, 8, 12]), st.data())
def test_any_stack_keeps_its_mass_and_differentiates_a_slope(thicknesses, order, data):
    media = [data.draw(st.sampled_from([SOIL, CLAY, ROCK])) for _ in thicknesses]
    keys = beds(*zip(np.cumsum(thicknesses).tolist(), media, strict=True))
    found = scheme(
        [100, 600], **keys, domain__top="neumann", solver__order=order, sources__frequency=3
    )
    mass = 600 * ROCK["density"]
    mass += np.dot(thicknesses, [each["density"] - ROCK["density"] for each in media])
    for component in found.components:
        half, surfaces = component.half, found.surfaces
        masses = 10 * component.mass * surfaces.volumes(half) * found.grid.shares(half)
        beyond = 5 * ROCK["density"] * (1 not in half)
        assert masses[0].sum() == pytest.approx(mass + beyond, rel=1e-5)
    line = found.surfaces._lines[1]
    depths = (np.arange(len(line.shifts)) / 2 + line.shifts)[1::2]
    slopes = sum(tap[:50] * depths[by:][:50] if by >= 0 else tap[:50] * np.roll(depths, -by)[:50]
                 for by, tap in line.taps(forward=False, force=False).items())  # fmt: skip
    assert slopes[1:] == pytest.approx(1)


@pytest.mark.parametrize("top", ["neumann", "symmetry", "dirichlet"])
@pytest.mark.parametrize("cover", [SOIL, WATER, VACUUM], ids=["soil", "water", "vacuum"])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_forces_are_reciprocal_through_thin_beds(top, cover):
    keys = beds((23, cover), (41, CLAY), (49, SOIL), (170, ROCK), (287, CLAY))
    keys |= sides("neumann", 2) | {"domain__top": top, "sources__frequency": 6}
    keys |= {"sources__kind": "force", "time__duration": 0.4}
    surfaces = scheme([200, 300], **keys).surfaces
    assert len(surfaces.welds) > 2 and not surfaces.is_cut

    def heard(source, along, receiver):
        points = {"sources__positions": [source], "receivers__positions": [receiver]}
        direction = np.eye(2)[along].tolist()
        return traces([200, 300], **keys, **points, sources__direction=direction)[1][:, 0]

    high, low = [181, 44], [64, 295]
    assert largest_difference(heard(high, 1, low)[:, 0], heard(low, 0, high)[:, 1]) < 1e-9


@pytest.mark.parametrize("depth", [199.9, 200, 200.1, 204])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_an_explosion_beside_a_weld_is_as_on_a_finer_grid(depth):
    keys = beds((200, CLAY)) | {"sources__positions": [[60, depth]], "sources__frequency": 6}
    keys |= {"receivers__positions": [[240, 200], [200, 330]], "receivers__quantity": "pressure"}
    keys |= {"time__duration": 0.5, "time__step": 4e-4}
    coarse, fine = (traces([300, 400], **keys, solver__spacing=h)[1] for h in (10, 5.2))
    assert max(map(misfit, coarse.T, fine.T)) < 0.01


@pytest.mark.parametrize("depth", [0, 2.5])
@pytest.mark.parametrize("thickness", [4, 13, 300])
@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_so_is_one_on_the_ground_or_just_under_it(depth, thickness):
    keys = beds((thickness, CLAY)) | {"sources__positions": [[60, depth]], "sources__frequency": 6}
    keys |= {"receivers__positions": [[240, 0], [200, depth]], "receivers__quantity": "pressure"}
    keys |= {"time__duration": 0.55, "time__step": 2e-4, "domain__top": "neumann"}
    coarse, fine = (traces([300, 200], **keys, solver__spacing=h)[1] for h in (8, 4))
    assert max(map(misfit, coarse.T, fine.T)) < 0.02


def test_a_profile_s_repeated_depth_and_a_fine_grid_s_step_are_welds(tmp_path):
    keys = BASE | {"domain__top": "neumann"}
    steps = {}
    for name in ROCK:
        steps[f"medium__{name}"] = {
            "values": np.where(np.arange(301) < 18, SOIL[name], ROCK[name]) + np.zeros((2, 1)),
            "spacing": [100, 1],
        }
        rows = (0, SOIL[name]), (17.5, SOIL[name]), (17.5, ROCK[name]), (300, ROCK[name])
        (path := tmp_path / f"{name}.txt").write_text("".join(f"{z} {v}\n" for z, v in rows))
        keys[f"medium__{name}"] = {"file": str(path), "columns": ["depth", name]}
    for each in (keys, keys | steps):
        assert [w.place for w in scheme([100, 300], **each).surfaces.welds] == [pytest.approx(1.75)]


@pytest.mark.parametrize("dimension", [2, 3])
def test_fine_beds_have_the_stiffness_of_backus(dimension):
    """Those of equal thickness, two to a cell."""
    layers = [(5.0 * (n + 1), [CLAY, ROCK][n % 2]) for n in range(16)]
    keys = beds(*layers, dimension=dimension) | {"solver__order": 2}
    found, last = scheme([80] * dimension, **keys), dimension - 1
    rigidity, modulus = (
        np.array([each["density"] * each[name] ** 2 for each in (CLAY, ROCK)], float)
        for name in ("shear_speed", "speed")
    )
    lame, c33 = modulus - 2 * rigidity, 1 / np.mean(1 / modulus)
    c13 = c33 * np.mean(lame / modulus)
    c11 = np.mean(modulus - lame**2 / modulus) + c13**2 / c33
    excess, across = found._bedding.lame, found._compression.flat[4]
    assert across + excess[0, 0].flat[4] == pytest.approx(c11)
    assert across + excess[last, last].flat[4] == pytest.approx(c33)
    assert across - 2 * found._rigidity.flat[4] + excess[0, last].flat[4] == pytest.approx(c13)
    assert np.median(found._shear[0, 2]) == pytest.approx(1 / np.mean(1 / rigidity))
    if dimension == 3:
        assert np.median(found._shear[0, 1]) == pytest.approx(rigidity.mean())


@pytest.mark.parametrize("seed", range(12))
def test_the_stable_step_holds_for_slanted_beds_of_any_contrast(seed):
    random = np.random.default_rng(seed)

    def solid():
        shear, density = np.exp(random.uniform(np.log([200, 900]), np.log([3200, 8000])))
        return {"shear_speed": shear, "speed": shear * random.uniform(1.1, 4), "density": density}

    regions = [{"polygon": random.uniform(0, 200, (3, 2)).tolist()} | solid() for _ in range(5)]
    keys = {f"medium__{name}": value for name, value in solid().items()}
    problem = prepare(case([200, 200], **BASE | keys, medium__regions=regions))
    exact = highest_eigenvalue(problem, NodeGrid.around(problem, {})) / 1.03
    assert stable_step(problem) ** 2 * exact < 4


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_step_that_is_too_long_for_a_thin_bed_s_points_gets_the_cells_means():
    keys = beds((4, ROCK), (100, SOIL)) | {"domain__top": "neumann", "sources__frequency": 4}
    short, long = (scheme([100, 300], **keys, time__step=step) for step in (2e-4, 1.2e-3))
    assert short.surfaces.welds and not long.surfaces.welds
    with pytest.raises(InputError, match="is unstable"):
        scheme([100, 300], **keys, time__step=3e-3)


def test_a_thin_plate_bends():
    plate = {"speed": 1800, "shear_speed": 1000, "density": 2000}
    keys = {"domain.top": "neumann", "domain.bottom": "neumann", "boundary.kind": "supergrid"}
    keys |= {"sources.positions": [[900, 0]], "receivers.positions": [[900 + DISTANCE, 0]]}
    keys |= {"sources.kind": "force", "sources.direction": [0, 1], "sources.frequency": FREQUENCY}
    done = run([DISTANCE + 1800, 15], plate, keys | {"time.duration": 1.3, "solver.spacing": 2.5})
    nothing = {"speed": 1800, "shear_speed": 300, "density": 1e-9}
    assert misfit(done.traces[:, 0], stack_form(done.time, [(15, plate)], nothing)) < 0.01


def test_the_spacing_allows_for_the_slow_waves_of_a_plate_in_water():
    keys = {f"medium__{name}": value for name, value in WATER.items()} | {"solver__spacing": None}
    thin, thick = (
        prepare(case([600, 900], **BASE | keys, medium__regions=[plate | ROCK])).spacing.max()
        for plate in ({"box": [[0, 300], [600, bottom]]} for bottom in (315, 600))
    )
    assert thin < 0.7 * thick


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_thin_bed_s_points_have_its_own_quality():
    keys = beds((13, SOIL | {"quality": 10})) | {"domain__top": "neumann", "time__duration": 0.7}
    keys |= {"sources__positions": [[30, 0]], "receivers__positions": [[230, 0]]}
    keys |= {"sources__kind": "force", "sources__frequency": 8, "medium__quality_frequency": 8}
    coarse, fine = (
        traces([260, 160], **keys, solver__spacing=h, time__step=2e-4)[1] for h in (6, 3)
    )
    assert misfit(coarse, fine) < 0.02


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_the_circular_extension_gets_no_crowded_points_and_says_so():
    keys = beds((60, ROCK), (72, SOIL)) | {"domain__top": "neumann", "sources__frequency": 3}
    keys |= {"time__duration": 1, "boundary__kind": "supergrid"}
    with pytest.warns(HabcWarning, match="cannot follow the flat beds"):
        circular = traces([300, 300], **keys, boundary__extension="circular")[1]
    assert misfit(circular, traces([300, 300], **keys)[1]) < 0.2


@pytest.mark.filterwarnings("ignore:solver.spacing")
def test_a_finer_run_keeps_its_welds():
    keys = beds((100, SOIL), (104, ROCK), (300, SOIL)) | {"sources__frequency": 3}
    assert not finer_plan(plan(case([300, 300], **keys, domain__top="neumann"))).problem.rough_cuts


def test_beds_may_be_given_by_their_heights():
    keys = BASE | {"domain__top": "neumann", "sources__frequency": 4, "time__duration": 0.5}

    def heard(soil, z, **frame):
        keys["medium__regions"] = [{"box": [[0, soil[0]], [200, soil[1]]]} | SOIL]
        points = {"sources__positions": [[40, z]], "receivers__positions": [[160, z]]}
        return traces([200, 200], **keys, **points, **frame, receivers__quantity="pressure")[1]

    upwards = heard((487, 500), 496, domain__vertical="height", domain__origin=[0, 300])
    assert largest_difference(upwards, heard((0, 13), 4)) < 1e-6
