"""NumPy, MATLAB, HDF5 and NetCDF files, which hold arrays by name."""

import dataclasses
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.io.models.formats import matlab
from habc.io.models.formats.opening import read_head
from habc.io.models.formats.stored import Stored, check_fits
from habc.io.models.formats.variables import NOTES, Variable, model_among

_UNWRITTEN = {
    "i2": -32767,
    "u2": 65535,
    "i4": -(2**31) + 1,
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
}
"""What NetCDF holds where nothing was written, unless `_FillValue` says otherwise."""


def read_npy(path: Path, given: Gridded, name: str) -> Stored:
    return Stored(np.lib.format.open_memmap(path, "r"), "NumPy .npy", in_axis_order=True)


def read_npz(path: Path, given: Gridded, name: str) -> Stored:
    entries = {}
    with zipfile.ZipFile(path) as archive:
        check_fits(sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            content = archive.read(member)
            is_pickled = b"'|O'" in content[:128]
            if member.endswith(".npy") and not is_pickled:
                array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
                entries[member[:-4]] = Variable(array)
    return dataclasses.replace(model_among(entries, given, name, "NumPy .npz"), in_axis_order=True)


def read_mat(path: Path, given: Gridded, name: str) -> Stored:
    if read_head(path)[512:516] == b"\x89HDF":
        return read_hdf5(path, given, name)
    check_fits(path.stat().st_size)
    entries = {key: Variable(array) for key, array in matlab.variables(path.read_bytes()).items()}
    return model_among(entries, given, name, "MATLAB v5")


def read_hdf5(path: Path, given: Gridded, name: str) -> Stored:
    from habc.io.models.formats.hdf5 import dimensions_of, opened, own_datasets

    is_matlab = read_head(path).startswith(b"MATLAB") and given.format != "hdf5"
    with opened(path) as file:
        entries, is_netcdf = _shared(_notes(file.attrs), ""), "_NCProperties" in file.attrs
        for key, dataset in own_datasets(file).items():
            entries |= _shared(_notes(dataset.parent.attrs), key[: key.rfind("/") + 1])
            notes = _notes(dataset.attrs, dataset.dtype if is_netcdf else None)
            if is_matlab:
                entries[key] = Variable(_as_in_matlab(dataset))
            elif b"not a netCDF variable" not in np.bytes_(dataset.attrs.get("NAME", b"")):
                entries[key] = Variable(dataset, notes, dimensions_of(dataset))
        title = "MATLAB v7.3" if is_matlab else "NetCDF-4" if is_netcdf else "HDF5"
        return model_among(entries, given, name, title)


def read_netcdf(path: Path, given: Gridded, name: str) -> Stored:
    from scipy.io import netcdf_file

    head = read_head(path)
    if head.startswith(b"\x89HDF"):
        return read_hdf5(path, given, name)
    if head.startswith(b"CDF\x05"):
        raise InputError("is in NetCDF's CDF-5 format. Convert it with `nccopy -k netCDF-4`.")
    check_fits(path.stat().st_size)
    # From memory, a damaged count cannot ask for more than the file holds.
    with netcdf_file(io.BytesIO(path.read_bytes()), mmap=False) as file:
        entries = _shared(_notes(file._attributes), "")
        for key, variable in file.variables.items():
            notes = _notes(variable._attributes, variable.data.dtype)
            entries[key] = Variable(variable.data, notes, variable.dimensions)
    return model_among(entries, given, name, "classic NetCDF")


def _notes(attributes: Mapping[str, Any], netcdf_type: Any = None) -> dict[str, Any]:
    notes = {key.lower(): np.asarray(attributes[key]) for key in attributes if key.lower() in NOTES}
    if netcdf_type is not None and netcdf_type.str[1:] in _UNWRITTEN:
        notes.setdefault("_fillvalue", np.array(_UNWRITTEN[netcdf_type.str[1:]]))
    return {key: note.item() if note.size == 1 else note for key, note in notes.items()}


def _shared(notes: Mapping[str, Any], group: str) -> dict[str, Variable]:
    """A group's attributes, which stand beside its arrays."""
    return {group + key: Variable(np.asarray(note)) for key, note in notes.items()}


def _as_in_matlab(dataset: Any) -> Any:
    """MATLAB stores columns first, so HDF5 shows its axes reversed; and text as numbers."""
    check_fits(dataset.nbytes)
    values = np.asarray(dataset).T
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array("".join(map(chr, values.ravel()[:100].tolist())))
    return values
