"""What a model file states is used or shown; what is unknown is refused; and advice works."""

import bz2
import gzip

import h5py
import numpy as np
import pytest
import segyio
from scipy.io import netcdf_file
from segyio import BinField, TraceField

import habc
from habc.case.medium import Medium
from habc.cli import main
from habc.io.medium import load_model
from tests.advice import advised, objection
from tests.model import saving
from tests.model.saving import read

SIZE = (1000, 600)
X, Z = 250.0 * np.arange(5), 200.0 * np.arange(4)
MODEL = 1500 + 2.5 * Z + 0.2 * X[:, None]


def rows(form, header=None):
    """A row for each sample: `h` is the height above the bottom."""
    places = [(x, z, MODEL[i, k]) for k, z in enumerate(Z) for i, x in enumerate(X)]
    lines = [form(x=x, z=z, h=600 - z, v=v) for x, z, v in places]
    return "\n".join([*filter(None, [header]), *(" ".join(map(str, line)) for line in lines)])


def spanning(keys):
    return read(keys, SIZE)


def is_the_model(keys):
    assert objection(spanning, keys) is None
    grid = spanning(keys)
    assert grid.values == pytest.approx(MODEL, rel=1e-5)
    assert grid.spacing == pytest.approx((250, 200))
    assert grid.start == pytest.approx(0)


def netcdf(path, values, dimensions, notes=None):
    """Either format, by the suffix. `dimensions` has the places and the attributes of each."""
    if path.suffix == ".nc":
        with netcdf_file(path, "w") as file:
            for name, (places, _) in dimensions.items():
                file.createDimension(name, len(places))
            entries = {name: ((name,), *entry) for name, entry in dimensions.items()}
            for name, (axes, content, attributes) in (
                entries | {"vp": (tuple(dimensions), values, notes or {})}
            ).items():
                variable = file.createVariable(name, content.dtype, axes)
                variable[:] = content
                for key, value in attributes.items():
                    setattr(variable, key, value)
        return
    with h5py.File(path, "w") as file:
        file.attrs["_NCProperties"], file["vp"] = "version=2", values
        file["vp"].attrs.update(notes or {})
        for index, (name, (places, attributes)) in enumerate(dimensions.items()):
            file[name] = places
            file[name].attrs.update(attributes)
            file[name].make_scale(name)
            file["vp"].dims[index].attach_scale(file[name])


@pytest.fixture(params=["classic.nc", "four.nc4"])
def nc(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize(
    "vertical",
    [
        {"z": (Z, {})},
        {"z": (600 - Z, {"positive": "up"})},
        {"level": (Z / 1000, {"axis": "Z", "units": "kilometers", "positive": "down"})},
        {"k": (-Z / 0.3048, {"standard_name": "altitude", "units": "feet"})},
    ],
    ids=["plain", "up", "axis", "standard name"],
)
def test_netcdf_follows_the_conventions(nc, vertical):
    dimensions = {"time": (np.zeros(1), {}), **vertical, "x": (X, {"units": "m"})}
    netcdf(nc, MODEL.T[None] / 1000, dimensions, {"units": "km s-1"})
    is_the_model({"file": nc})


def test_the_dimensions_settle_the_axes_of_a_square(nc):
    netcdf(nc, MODEL[:4].T, {"depth": (Z, {}), "x": (X[:4], {})})
    assert np.array_equal(read(nc).values, MODEL[:4])


@pytest.mark.parametrize(
    ("notes", "mark"),
    [
        ({"_FillValue": np.int16(-9)}, -9),
        ({"missing_value": 7}, 7),
        ({"valid_max": 99}, 100),
        ({}, -32767),
    ],
)
def test_a_hole_is_refused_with_its_place(nc, notes, mark):
    packed = ((MODEL.T - 1500) / 50).astype("i2")
    notes = notes | {"scale_factor": 50.0, "add_offset": 1500.0}
    netcdf(nc, packed, {"z": (Z, {}), "x": (X, {})}, notes)
    is_the_model({"file": nc})
    packed[2, 3] = mark
    netcdf(nc, packed, {"z": (Z, {}), "x": (X, {})}, notes)
    with pytest.raises(habc.InputError, match=r"sample \[3, 2\]: a hole"):
        read(nc)


def test_unknown_units_are_refused(nc):
    netcdf(nc, MODEL.T, {"z": (Z, {}), "x": (X, {})}, {"units": "us/ft"})
    assert '"us/ft"' in objection(read, nc)
    netcdf(nc, MODEL.T, {"z": (Z, {}), "lon": (X, {"units": "degrees_east"})})
    assert '"degrees_east"' in objection(read, nc)
    is_the_model({"file": nc, "spacing": [250, 200]})


TOMOGRAPHY = "0 0 1000 600\n250 200\n# counts\n5 4\n1500 3200 0 0 2000 2000"
TEXTS = {
    "elevation": rows(lambda x, z, h, v: (x, h, v), "x elevation vp"),
    "negative": rows(lambda x, z, h, v: (x, -z, v), "x z vp"),
    "units below": rows(lambda x, z, h, v: (x / 1e3, z, v / 1e3), "x depth vp\nkm m km/s"),
    "tomography": rows(lambda x, z, h, v: (x, h, v, 0, 2000), TOMOGRAPHY),
    "labels": "z\\x 0 250 500 750 1000\n"
    + "\n".join(" ".join(map(str, [z, *row])) for z, row in zip(Z, MODEL.T, strict=True)),
}
DOUBTFUL = {
    "z as height": rows(lambda x, z, h, v: (x, h, v), "x z vp"),
    "no header": rows(lambda x, z, h, v: (x, z, v)),
    "title": rows(lambda x, z, h, v: (x, z, v / 0.3048), "# speeds in ft/s\nx z vp"),
    "other name": rows(lambda x, z, h, v: (x, z, v), "x z vs"),
    "several": rows(lambda x, z, h, v: (x, z, v, 7), "x z alpha beta"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_table_states_its_layout(tmp_path, name):
    (path := tmp_path / "a.txt").write_text(TEXTS[name])
    is_the_model({"file": path})


@pytest.mark.parametrize("name", DOUBTFUL)
def test_the_advice_on_a_table_leads_to_its_model(tmp_path, name):
    (path := tmp_path / "a.txt").write_text(DOUBTFUL[name])
    assert objection(spanning, {"file": path})
    is_the_model(advised(spanning, {"file": path}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXTS["negative"].replace("500.0 -200.0", "nan -200.0"), "line 9: a coordinate"),
        (TEXTS["negative"].replace("500.0 -200.0", "505.0 -200.0"), "coordinates of line 9"),
        (TEXTS["negative"].replace("500.0 -200.0", "250.0 -200.0"), "line 9: repeats"),
        ("x,z,vp\n0,0,\n1,0,\n0,1,\n1,1,\n", "line 2, column 3: a value is missing"),
        (TEXTS["negative"].replace("x z", "x z(fathom)"), 'unknown unit "fathom"'),
        ("# in km\n" + TEXTS["negative"], "line 1: mentions km"),
        (TEXTS["tomography"].rpartition("\n")[0], "has 19 rows"),
        ("depth vp\n0 1500\n600 2000\n0 1600\n600 2100", "line 4: goes back"),
        ("depth vp\n0 1500\n0.2 1500\n0.6 2000", r"depth \(km\)"),
    ],
    ids=lambda text: text if len(text) < 40 else "",
)
def test_a_table_is_refused_with_its_line(tmp_path, text, cause):
    (path := tmp_path / "a.txt").write_text(text)
    with pytest.raises(habc.InputError, match=cause):
        spanning(path)


@pytest.mark.parametrize("order", "<>")
def test_a_sep_header_need_not_name_its_byte_order(tmp_path, order):
    MODEL.astype(order + "f4").tofile(tmp_path / "a.H@")
    (path := tmp_path / "a.H").write_text('n1=4 o1=0 d1=200 n2=5 d2=250\nesize=4 in="a.H@"')
    is_the_model({"file": path})


@pytest.mark.parametrize(("suffix", "packer"), [(".gz", gzip), (".bz2", bz2)])
@pytest.mark.parametrize("name", ["model.bin", "model.csv", "ibm.sgy"])
def test_a_file_may_be_compressed(tmp_path, name, suffix, packer):
    keys = saving.save(tmp_path, name, MODEL) | {"spacing": [250, 200]}
    content = packer.compress(keys["file"].read_bytes())
    (path := tmp_path / (name + suffix)).write_bytes(content)
    is_the_model(keys | {"file": path})
    path.write_bytes(content[:-9])
    assert "cannot be unpacked" in objection(read, keys | {"file": path})


def test_feet_are_used_or_asked_about(tmp_path):
    saving.mat73(path := tmp_path / "a.mat", MODEL / 0.3048, "little")
    with h5py.File(path, "r+") as file:
        file["units"] = np.array([[ord(letter)] for letter in "ft/s"], "u2")
        file["units"].attrs["MATLAB_class"] = np.bytes_("char")
    is_the_model({"file": path, "axes": "xz"})

    saving.segy(path := tmp_path / "a.sgy", MODEL / 0.3048, "big", interval=0)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.bin[BinField.MeasurementSystem] = 2
    assert 'unit = "ft/s"' in objection(spanning, {"file": path})
    is_the_model(advised(spanning, {"file": path}))


def test_negative_depths_count_downwards_wherever_they_start(tmp_path):
    (path := tmp_path / "a.txt").write_text(rows(lambda x, z, h, v: (x, -10 - z, v), "x depth vp"))
    assert "states the origin [0, 10]" in objection(spanning, {"file": path})
    is_the_model({"file": path, "origin": 0})


def test_a_spacing_in_a_title_is_shown(tmp_path):
    np.savetxt(path := tmp_path / "a.asc", MODEL.T, header="cellsize 25", comments="")
    assert 'says "cellsize 25"' in objection(spanning, {"file": path, "axes": "zx"})


def test_a_vector_of_spacings_follows_the_indices(tmp_path):
    np.savez(path := tmp_path / "a.npz", vp=MODEL.T, spacing=[0.2, 0.25], units="km")
    assert read({"file": path, "axes": "zx"}).spacing == pytest.approx((250, 200))


@pytest.fixture(params=["a.txt", "a.rsf", "a.npz", "a.sgy"])
def moved(request, tmp_path):
    """A square-celled model whose first sample lies at x = 3000."""
    path = tmp_path / request.param
    if path.suffix == ".txt":
        path.write_text(rows(lambda x, z, h, v: (3000 + x / 5, z / 4, v), "x z vp"))
    elif path.suffix == ".rsf":
        saving.rsf(path, MODEL, "little")
        path.write_text(path.read_text() + "d1=50 d2=0.05 o2=3 unit2=km")
    elif path.suffix == ".npz":
        np.savez(path, vp=MODEL, h=50, x0=3000)
    else:
        saving.segy(path, MODEL, "big", 5, lambda i: {TraceField.CDP_X: 3000 + 50 * i}, 50)
    return path


def test_an_origin_is_shown_and_warned_of_or_used(moved, capsys):
    assert main(["inspect", str(moved), "--picture", str(moved.with_suffix(".png"))]) == 0
    assert "x = 3000" in capsys.readouterr().out
    assert "states the origin [3000, 0]" in objection(read, {"file": moved})
    assert objection(read, {"file": moved, "origin": 0}) is None

    keys = advised(read, {"file": moved})
    whole, size = load_model(Medium(speed=keys), None)
    assert (size, whole.frame.origin) == ((200, 150), (3000, 0))
    part, _ = load_model(Medium(speed=keys), (60, 60), corner=(3110, 20))
    assert part.at("speed", part.frame.from_user([[3150, 50]])) == pytest.approx(MODEL[3, 1])
    assert part.limits("speed") == (MODEL[2, 0], MODEL[4, 2])


@pytest.mark.parametrize("upward", [False, True])
def test_the_advice_puts_a_grid_on_a_distant_domain(upward):
    def on_the_domain(keys):
        return load_model(Medium(speed=keys), SIZE, corner=(512_000, -900), upward=upward)[0]

    for keys in ({"values": MODEL}, {"values": MODEL, "spacing": [250, 200]}):
        model = on_the_domain(advised(on_the_domain, keys))
        assert model.at("speed", np.array([[0.0, 0], SIZE])) == pytest.approx([1500, 3200])


@pytest.mark.parametrize("size", [(500,), (1000, 500), (1000, 800, 500)])
@pytest.mark.parametrize("upwards", [False, True])
def test_a_profile_serves_in_any_dimension_with_a_sharp_jump(tmp_path, size, upwards):
    lines = ["0 1500 1800", "200 1700 1800", "200 2500 2200", "600 2900 2200"]
    (path := tmp_path / "a.txt").write_text("\n".join(["depth vp rho", *lines[:: 1 - 2 * upwards]]))
    model = load_model(Medium(speed=path, density=path), size)[0]
    points = np.full((4, len(size)), 333.0)
    points[:, -1] = 100, 200 - 1e-9, 200 + 1e-9, 500
    assert model.at("speed", points) == pytest.approx([1600, 1700, 2500, 2800])
    assert model.at("density", points) == pytest.approx([1800, 1800, 2200, 2200])


def test_a_profile_keeps_its_first_depth_and_may_be_an_array(tmp_path):
    (path := tmp_path / "log.txt").write_text("100 1500\n300 2000\n700 3000")
    point = np.array([[0.0, 300]])
    keys = advised(
        lambda keys: read(keys, (9, 700)) if "columns" not in keys else 0, {"file": path}
    )
    assert spanning(keys).at(point) == pytest.approx(2000)
    assert spanning({"values": MODEL[0], "axes": "z"}).at(point) == pytest.approx(2250)


def test_ak135(data):
    depths = np.array([[0, 0], [0, 19_999.9], [0, 20_000.1]])
    for name, values in {
        "speed": (5800, 6500),
        "shear_speed": (3460, 3850),
        "density": (2720, 2920),
    }.items():
        grid = read(data / "tables/ak135.tvel", (50_000, 30_000), name)
        assert grid.at(depths) == pytest.approx([values[0], *values])
        assert grid.limits == pytest.approx(values)
