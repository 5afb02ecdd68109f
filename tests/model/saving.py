"""Save one model in each format, by the formats' own libraries or specifications."""

import h5py
import numpy as np
import scipy.io
import segyio

import habc
from habc.io.medium import load_model

MARKS = {"little": "<", "big": ">"}


def read(keys, size=None, name="speed"):
    """The grid that a case with these keys gets."""
    points = {"positions": [[0]]}
    case = habc.Case(medium={"speed": 1e4, name: keys}, sources=points, receivers=points)
    return load_model(case.medium, size)[0].background[name]


def layered(shape):
    """Whole multiples of 125 m/s, which every format holds exactly in m/s and in km/s."""
    noise = np.random.default_rng(1).integers(0, 4, shape)
    return 1500.0 + 125 * (noise + np.arange(shape[-1]))


def raw(path, values, order):
    values.astype(MARKS[order] + "f4").tofile(path)
    return {"byte_order": order}


def raw_double(path, values, order):
    values.astype(MARKS[order] + "f8").tofile(path)
    return {"byte_order": order, "dtype": "float64"}


def npy(path, values, order):
    np.save(path, np.asfortranarray(values.astype(MARKS[order] + "f4")))


def npz(path, values, order):
    np.savez_compressed(path, model=values.astype(MARKS[order] + "f8"), note="a model")


def mat5(path, values, order):
    scipy.io.savemat(path, {"model": values}, do_compression=order == "big")


def mat73(path, values, order):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["model"] = np.atleast_2d(values).T.astype(MARKS[order] + "f8")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, values, order):
    with h5py.File(path, "w") as file:
        packing = "gzip" if order == "big" else None
        file.create_dataset("a/model", data=values, dtype=MARKS[order] + "f4", compression=packing)


def segy(path, values, order, code=5, headers=lambda trace: {}, interval=4000):
    traces = np.ascontiguousarray(values.reshape(-1, values.shape[-1]), dtype="f4")
    spec = segyio.spec()
    spec.format, spec.endian = code, order
    spec.samples, spec.tracecount = range(traces.shape[1]), len(traces)
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=interval)
        for index, trace in enumerate(traces):
            file.header[index] = headers(index)
            file.trace[index] = trace


def segy_ibm(path, values, order):
    segy(path, values, order, code=1)


def su(path, values, order, d1=0, d2=0):
    mark, count = MARKS[order], values.shape[-1]
    layout = {
        "names": ["ns", "d1", "d2", "values"],
        "formats": [mark + "u2", mark + "f4", mark + "f4", (mark + "f4", (count,))],
        "offsets": [114, 180, 188, 240],
    }
    traces = np.zeros(values.size // count, np.dtype(layout))
    traces["ns"], traces["d1"], traces["d2"] = count, d1, d2
    traces["values"] = values.reshape(-1, count)
    path.write_bytes(traces.tobytes())


def _rsf_header(values, order, source):
    counts = " ".join(f"n{axis}={n}" for axis, n in enumerate(values.shape[::-1], 1))
    encoding = "native" if order == "little" else "xdr"
    return f'sfspike\tn1=1\n\n\t{counts}\n\tdata_format="{encoding}_float" in="{source}"\n'


def rsf(path, values, order):
    raw(path.with_suffix(".rsf@"), values, order)
    path.write_text(_rsf_header(values, order, f"/moved/{path.name}@"))


def rsf_packed(path, values, order):
    content = values.astype(MARKS[order] + "f4").tobytes()
    path.write_bytes(_rsf_header(values, order, "stdin").encode() + b"\x0c\x0c\x04" + content)


def text(path, values, order):
    np.savetxt(path, values.reshape(-1, values.shape[-1]), header="a model")


def csv(path, values, order):
    rows = values.reshape(-1, values.shape[-1])
    lines = "".join(";".join(f"{value:.4f}" for value in row) + "\r\n" for row in rows)
    path.write_text(lines.replace(".", ","), f"utf-16-{order[0]}e", newline="")


SAVERS = {
    "model.bin": raw,
    "model_f8": raw_double,
    "model.npy": npy,
    "model.npz": npz,
    "v5.mat": mat5,
    "v73.mat": mat73,
    "model.h5": hdf5,
    "ieee.SEGY": segy,
    "ibm.sgy": segy_ibm,
    "model.su": su,
    "model.rsf": rsf,
    "packed.rsf": rsf_packed,
    "model.dat": text,
    "model.csv": csv,
}


def save(folder, name, model, order="little", unit="m/s", axes=None, flip=""):
    """Save a model given in m/s and axis order, and return the keys that describe its file."""
    names = {1: "x", 2: "xz", 3: "xyz"}[model.ndim]
    axes = axes or names
    values = np.flip(model, [names.index(axis) for axis in flip])
    values = values.transpose([names.index(axis) for axis in axes]) / {"m/s": 1, "km/s": 1000}[unit]
    keys = SAVERS[name](folder / name, values, order) or {}
    return keys | {
        "file": folder / name,
        "shape": model.shape,
        "unit": unit,
        "axes": axes,
        "flip": flip,
    }
