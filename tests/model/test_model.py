import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import habc
from habc.case.medium import Medium
from habc.io.medium import load_model
from habc.model.anisotropy import extreme_moduli
from tests.model.saving import layered, read

MODEL = layered((7, 5))
LEFT, RIGHT = {"box": [[0, 0], [50, 80]]}, {"box": [[50, 0], [100, 80]]}


def model(size=(100, 80), **keys):
    return load_model(Medium(**keys), size)[0]


def spoilt(value):
    values = MODEL.copy()
    values[3, 2] = value
    return values


def test_grids_of_different_shapes_span_one_domain():
    x, z = np.mgrid[0:100:11j, 0:80:3j]
    both = model(speed=1500 + 2 * x + z, density=np.array([[1000, 1000], [2000, 2000]]))
    point = np.array([[25.0, 33.0]])
    assert both.at("speed", point) == pytest.approx(1583)
    assert both.at("density", point) == pytest.approx(1250)


def test_a_grid_gives_the_size_and_may_end_one_spacing_early():
    speed = {"values": MODEL, "spacing": [10, 20]}
    assert load_model(Medium(speed=speed), None)[1] == (60, 80)
    assert model((70, 100), speed=speed).at("speed", np.array([[70.0, 100]])) == MODEL[-1, -1]
    with pytest.raises(habc.InputError, match=r"spans 60 × 80 m.* is 71 × 80 m"):
        model((71, 80), speed=speed)


def test_samples_beyond_the_domain_do_not_count():
    part = model((25, 10), speed={"values": MODEL, "spacing": 10})
    assert part.limits("speed") == (MODEL[:4, :2].min(), MODEL[:4, :2].max())


def test_a_crop_moves_the_origin_and_leaves_bad_values_out():
    keys = {"values": spoilt(np.nan), "spacing": [10, 5]}
    assert np.array_equal(
        read(keys | {"crop": {"x": [40, 55], "z": [5, 25]}}).values, MODEL[4:, 1:]
    )
    for crop, cause in [
        ({"x": [20, 60]}, r"nan at sample \[3, 2\]"),
        ({"x": [44, 60]}, "Start crop at one, such as 40"),
        ({"z": [0, 50]}, "spans 0 to 20 m in z"),
        ({"x": [30, 10]}, "rising range"),
        ({"y": [0, 10]}, "only the axes x and z"),
    ]:
        with pytest.raises(habc.InputError, match=cause):
            read(keys | {"crop": crop})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "medium.speed: missing"),
        ({"speed": spoilt(0)}, r"medium.speed: the array is 0 at sample \[3, 2\]"),
        ({"speed": spoilt(-1)}, r"is -1 at sample \[3, 2\]"),
        ({"speed": spoilt(np.inf)}, r"is inf at sample \[3, 2\]"),
        ({"speed": spoilt(1e20)}, r"is 1e\+20 at sample \[3, 2\].*fill values"),
        ({"speed": np.ma.masked_equal(spoilt(1), 1)}, r"is nan at sample \[3, 2\]"),
        ({"speed": 1500, "density": spoilt(0)}, "medium.density: .* above 0"),
        ({"speed": MODEL[0]}, r"shape \[5\], but the model needs 2 axes"),
        ({"speed": {"values": MODEL, "shape": [7, 6]}}, r"shape \[7, 5\] .* not \[7, 6\]"),
        ({"speed": {"values": MODEL, "spacing": [1, 1, 1]}}, "2 in domain.size and 3 in spacing"),
        ({"speed": {"values": MODEL, "flip": "y"}}, "no axis in flip"),
        ({"speed": {"values": MODEL.T, "spacing": 16}}, 'give axes = "zx"'),
        ({"regions": [LEFT | {"speed": 1500}]}, "missing at x = 62.5, z = 20 m"),
        ({"speed": 1500, "regions": [{"box": [[0], [1]], "speed": 1}]}, r"\[0\].box: .* 2-D"),
        ({"speed": 1500, "regions": [{"group": "salt", "speed": 1}]}, "needs domain.mesh"),
        ({"equation": "elastic", "speed": 1500}, "medium.shear_speed: missing"),
        ({"equation": "elastic", "speed": 1500, "shear_speed": 1500}, "not below the P speed"),
        (
            {"equation": "elastic", "speed": spoilt(900), "shear_speed": 1000},
            "1000 m/s at x = 50, z = 40 m is not below",
        ),
        (
            {
                "equation": "elastic",
                "speed": 3000,
                "shear_speed": 1700,
                "regions": [{"box": [[1, 1], [1.1, 1.1]], "speed": 1500}],
            },
            "each region gives both",
        ),
    ],
)
def test_a_medium_is_refused(keys, message):
    with pytest.raises(habc.InputError, match=message):
        model(**keys)


def test_a_domain_needs_a_size():
    with pytest.raises(habc.InputError, match=r"domain\.size: missing"):
        model(None, speed=1500)


@pytest.mark.parametrize(
    ("name", "values", "unit", "mend"),
    [
        ("speed", MODEL / 1000, None, 'Give unit = "km/s"'),
        ("density", MODEL / 1000, None, 'Give unit = "g/cm3"'),
        ("speed", MODEL, "km/s", 'Give unit = "m/s"'),
        ("speed", 100 * MODEL, None, "too high"),
    ],
)
def test_a_file_in_a_doubtful_unit_is_asked_about(tmp_path, name, values, unit, mend):
    np.save(path := tmp_path / "a.npy", values)
    with pytest.raises(habc.InputError, match=mend):
        read({"file": path, "spacing": 10, "unit": unit}, name=name)
    si = "m/s" if name == "speed" else "KG/M^3"
    assert np.array_equal(read({"file": path, "spacing": 10, "unit": si}, name=name).values, values)


def test_the_axes_follow_from_the_shape_or_the_size(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", MODEL.T)
    assert np.array_equal(read({"file": path, "spacing": 10, "shape": [7, 5]}).values, MODEL)
    assert np.array_equal(read({"file": path, "spacing": 10}, size=(60, 40)).values, MODEL)
    with pytest.raises(habc.InputError, match="which axis is depth"):
        read(path, size=(60, 40))


def test_likely_slips_are_warned_of(tmp_path):
    np.save(path := tmp_path / "a.npy", layered((20, 20)).T)
    for keys, warning in [
        ({"speed": path}, "rises along x and not with depth"),
        ({"speed": 0.5}, "for 0.5 km/s, give 500"),
        ({"speed": 1500, "regions": [{"box": [[0, -9], [9, 0]], "speed": 99}]}, "lies outside"),
    ]:
        with pytest.warns(habc.HabcWarning, match=warning):
            model(**keys)


def test_the_first_region_wins_and_regions_may_cover_the_domain():
    halves = model(regions=[LEFT | {"speed": 1000}, RIGHT | {"speed": 2000}])
    assert halves.at("speed", np.array([[0.0, 0], [50, 9], [100, 80]])).tolist() == [
        1000,
        1000,
        2000,
    ]
    assert halves.limits("speed") == (1000, 2000)


@given(st.floats(0, 1), st.floats(1, 79))
def test_polygons_that_share_an_edge_leave_no_gap(share, depth):
    above, below = [[0, 0], [100, 0], [100, depth]], [[100, depth], [100, 80], [0, 80], [0, 0]]
    cut = model(regions=[{"polygon": above, "speed": 1000}, {"polygon": below, "speed": 2000}])
    points = np.array([[100 * share, share * depth], [100, 80], [0, 80], [99, 0.5], [1, 79]])
    assert cut.at("speed", points).tolist() == [1000, 2000, 2000, 1000, 2000]


def elliptical(c11, c33, c44):
    """A transversely isotropic solid whose qSV waves have ρv² = c44 in all directions."""
    c13 = np.sqrt((c11 - c44) * (c33 - c44)) - c44
    matrix = np.diag([c11, c11, c33, c44, c44, 1.2 * c44])
    matrix[0, 1] = matrix[1, 0] = c11 - 2.4 * c44
    matrix[:2, 2] = matrix[2, :2] = c13
    return matrix


def test_a_stiffness_gives_the_extreme_speeds():
    stiffness = elliptical(18e9, 8e9, 2e9)
    solid = model(
        equation="elastic", stiffness=stiffness, density=2000, regions=[LEFT | {"density": 500}]
    )
    assert solid.limits("speed") == pytest.approx((3000, 6000))
    assert solid.limits("shear_speed") == pytest.approx((1000, 2000))
    gridded = model(equation="elastic", stiffness=stiffness, density=np.full((2, 2), 2000))
    assert gridded.at("speed", np.array([[5.0, 5]])) == pytest.approx(3000)


def test_the_extreme_speeds_do_not_depend_on_the_tilt():
    voigt = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    tensor = elliptical(18, 8, 2)[voigt[:, :, None, None], voigt]
    turn = Rotation.from_euler("xyz", [0.3, 0.7, 1.1]).as_matrix()
    tensor = np.einsum("ai,bj,ck,dl,ijkl->abcd", turn, turn, turn, turn, tensor)
    i, j = np.array([[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]])
    assert extreme_moduli(tensor[i[:, None], j[:, None], i, j], 3) == pytest.approx((18, 2))


@given(st.integers(0, 1000))
def test_a_triclinic_section_has_the_extremes_of_all_three_waves(seed):
    root = np.random.default_rng(seed).normal(size=(6, 6))
    stiffness = root @ root.T + np.eye(6)
    angles = np.linspace(0, np.pi, 2000)
    x, z, o = np.cos(angles), np.sin(angles), 0 * angles
    strains = np.array([[x, o, o, o, z, o], [o, o, o, z, o, x], [o, o, z, o, x, o]])
    moduli = np.linalg.eigvalsh(np.einsum("ian,ab,kbn->nik", strains, stiffness, strains))
    assert extreme_moduli(stiffness, 2) == pytest.approx((moduli.max(), moduli.min()), rel=1e-4)
