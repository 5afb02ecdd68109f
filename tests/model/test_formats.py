"""One model gives the same grid and the same traces, however it was saved."""

import pickle
from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from segyio import TraceField

import habc
from tests.model import saving
from tests.model.saving import SAVERS, layered, read, save

MODEL = layered((7, 5))


def storage(dimension):
    names = {1: "x", 2: "xz", 3: "xyz"}[dimension]
    return st.fixed_dictionaries(
        {
            "order": st.sampled_from(["little", "big"]),
            "unit": st.sampled_from(["m/s", "km/s"]),
            "axes": st.sampled_from(["".join(order) for order in permutations(names)]),
            "flip": st.sets(st.sampled_from(names)).map(lambda axes: "".join(sorted(axes))),
        }
    )


@pytest.mark.parametrize("name", SAVERS)
@settings(max_examples=15)
@given(shape=st.lists(st.integers(2, 6), min_size=1, max_size=3), draws=st.data())
def test_every_way_of_saving_gives_the_same_grid(tmp_path_factory, name, shape, draws):
    model, spacing = layered(shape), (10.0, 12.5, 7.0)[: len(shape)]
    keys = save(tmp_path_factory.mktemp("model"), name, model, **draws.draw(storage(len(shape))))
    grid = read(keys | {"spacing": spacing})
    assert np.array_equal(grid.values, model)
    assert grid.spacing == spacing


def traces(speed):
    case = habc.Case(
        medium={"speed": speed | {"spacing": [50, 40]}},
        sources={"positions": [[110, 60]], "frequency": 8},
        receivers={"positions": [[0, 0], [290, 150]]},
        time={"duration": 0.4},
        solver={"method": "fd", "spacing": 20},
        boundary={"kind": "sommerfeld"},
    )
    return habc.run(case).traces


@pytest.fixture(scope="module")
def expected():
    expected = traces({"values": MODEL})
    assert not np.allclose(expected, traces({"values": MODEL[::-1]}), atol=0, rtol=1e-2)
    return expected


@pytest.mark.parametrize("name", SAVERS)
@settings(max_examples=4)
@given(way=storage(2))
def test_every_way_of_saving_gives_the_same_traces(tmp_path_factory, expected, name, way):
    keys = save(tmp_path_factory.mktemp("model"), name, MODEL, **way)
    assert np.array_equal(traces(keys), expected)


@pytest.mark.parametrize(
    "name",
    [
        "model.npy",
        "model.npz",
        "v5.mat",
        "v73.mat",
        "model.h5",
        "ibm.sgy",
        "packed.rsf",
        "model.csv",
        "model.bin",
    ],
)
def test_the_format_shows_without_a_suffix(tmp_path, name):
    keys = save(tmp_path, name, MODEL)
    keys["file"] = keys["file"].rename(tmp_path / "model")
    assert np.array_equal(read(keys | {"spacing": 10}).values, MODEL)


def test_segy_states_its_spacing_where_interval_and_coordinates_agree(tmp_path):
    def headers(trace):
        return {TraceField.CDP_X: 5000 + 125 * trace, TraceField.SourceGroupScalar: -10}

    saving.segy(path := tmp_path / "a.sgy", MODEL, "big", headers=headers, interval=12500)
    assert read(path).spacing == (12.5, 12.5)
    saving.segy(path, MODEL, "big", headers=headers, interval=4000)
    with pytest.raises(habc.InputError, match=r"may mean 4 m.*spacing = \[12.5, dz\]"):
        read(path)
    assert read(path, size=(75, 20)).spacing == (12.5, 5)
    with pytest.raises(habc.InputError, match="spacing in z"):
        read(path, size=(30, 20))


def test_a_segy_cube_is_laid_out_by_its_headers(tmp_path):
    cube = layered((4, 3, 5))

    def headers(trace):
        y, x = divmod(trace, 4)
        numbers = {TraceField.INLINE_3D: 7 + y, TraceField.CROSSLINE_3D: 20 + x}
        return numbers | {TraceField.CDP_X: 10 * x, TraceField.CDP_Y: 25 * y}

    saving.segy(path := tmp_path / "a.sgy", cube.transpose(1, 0, 2), "big", headers=headers)
    grid = read(path, size=(30, 50, 8))
    assert np.array_equal(grid.values, cube)
    assert grid.spacing == (10, 25, 2)
    with pytest.warns(habc.HabcWarning, match="as a cube"):
        read({"file": path, "spacing": 10})


@pytest.mark.parametrize("order", ["little", "big"])
def test_su_shows_its_byte_order_even_with_a_palindromic_count(tmp_path, order):
    model = 1500.0 + layered((3, 257)) / 10
    saving.su(path := tmp_path / "a.su", model, order, d1=5, d2=20)
    grid = read(path)
    assert np.array_equal(grid.values, model)
    assert grid.spacing == (20, 5)


def test_rsf_states_axes_spacing_and_unit(tmp_path):
    np.savetxt(tmp_path / "values", MODEL.T[::-1] / 1000)
    header = (
        'n1=7 d1=0.02 label1="Distance" unit1="km"\nN2=5 d2=-10 label2=Depth unit2=m n3=1\n'
        'unit="km/s" data_format=ascii_float in=values'
    )
    (path := tmp_path / "a.rsf").write_text(header, "utf-16")
    grid = read(path)
    assert np.array_equal(grid.values, MODEL)
    assert grid.spacing == (20, 10)
    path.write_text(header.replace('unit1="km"', ""))
    with pytest.raises(habc.InputError, match=r"d1=0\.02.*spacing = \[dx, 10\]"):
        read(path)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_coordinates_beside_an_array_settle_its_layout(tmp_path, suffix):
    entries = {
        "vp": MODEL.T[::-1] / 1000,
        "rho": MODEL.T,
        "x": 100 + 20.0 * np.arange(7),
        "depth": 10.0 * np.arange(5)[::-1],
        "units": "km/s",
    }
    path = tmp_path / f"a.{suffix}"
    if suffix == "h5":
        with h5py.File(path, "w") as file:
            file.update(entries)
    else:
        np.savez(path, **entries) if suffix == "npz" else scipy.io.savemat(path, {"m": entries})
    grid = read(path)
    assert np.array_equal(grid.values, MODEL)
    assert grid.spacing == (20, 10)
    with pytest.raises(habc.InputError, match=r'several arrays.*vp", ".*rho|several.*rho.*vp'):
        read(path, name="quality")
    with pytest.raises(habc.InputError, match=r"no array \"speed\"\. Give dataset"):
        read({"file": path, "dataset": "speed"})


def test_hdf5_attributes_are_used(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        packed = file.create_dataset("c", data=(MODEL.T - 1500) / 125, dtype="i2")
        packed.attrs.update(scale_factor=125.0, add_offset=1500.0, dx=4, dz=3)
        packed.dims[0].label, packed.dims[1].label = "depth", "x"
    grid = read(path)
    assert np.array_equal(grid.values, MODEL)
    assert grid.spacing == (4, 3)


def test_rows_with_coordinates_may_come_in_any_order_and_unevenly(tmp_path):
    rows = [f"{1.5 + 2 * z + x},{z},{x}" for z in (0.1, 0, 0.04, 0.02) for x in (0.5, 0, 1)]
    (path := tmp_path / "a.csv").write_text("\n".join(["Vp (km/s),Depth (km),X (km)", *rows]))
    grid = read(path)
    assert grid.spacing == pytest.approx((500, 20))
    assert grid.at(np.array([[250.0, 70], [1000, 100]])) == pytest.approx([1890, 2700])


@pytest.mark.parametrize("corner", ["", "z\\x"])
def test_a_sheet_may_label_its_rows_and_columns(tmp_path, corner):
    rows = [[corner, *range(0, 70, 10)], *([10 * z, *row] for z, row in enumerate(MODEL.T))]
    (path := tmp_path / "a.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    assert np.array_equal(read({"file": path, "axes": "zx", "spacing": 10}).values, MODEL)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled_or_run(tmp_path):
    sprung = tmp_path / "sprung"
    traps = np.array([Trap(sprung)] * 4)
    np.save(tmp_path / "a.npy", traps)
    np.savez(tmp_path / "a.npz", speed=traps)
    for name in ("b.npy", "b.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(traps))
    (tmp_path / "a.rsf").write_text(f'n1=4 in="touch {sprung} |"')
    for path in list(tmp_path.iterdir()):
        with pytest.raises(habc.InputError):
            read({"file": path, "spacing": 10})
    assert not sprung.exists()


def test_hdf5_leads_to_no_other_file(tmp_path):
    saving.hdf5(other := tmp_path / "other.h5", MODEL, "little")
    MODEL.tofile(tmp_path / "other.bin")
    layout = h5py.VirtualLayout(MODEL.shape, "f4")
    layout[:] = h5py.VirtualSource(other, "a/model", MODEL.shape)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(other, "a/model")
        file["soft"] = h5py.SoftLink("/link")
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("outside", MODEL.shape, "f8", external=tmp_path / "other.bin")
    for dataset in (None, "link", "soft", "virtual", "outside"):
        with pytest.raises(habc.InputError, match="links to other files are not read"):
            read({"file": path, "dataset": dataset, "axes": "xz", "spacing": 10})


def test_an_array_too_large_for_memory_is_not_read(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("c", (10**7, 10**7), "f4", chunks=(8, 8))
    with pytest.raises(habc.InputError, match="too many for this machine"):
        read(path)
