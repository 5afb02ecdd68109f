"""NumPy, MATLAB and HDF5 files: arrays by name, with their spacing or coordinates beside them."""

import dataclasses
import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.io.models.formats import matlab
from habc.io.models.formats.opening import read_head
from habc.io.models.formats.stored import SMALLEST_BARE_SPACING, Stored, axis_named, check_fits
from habc.schema.forms import listing
from habc.schema.refusals import closest
from habc.text.decoding import decode
from habc.text.table import LENGTH_UNITS, PROPERTY_WORDS, words_of

_SPACING_NAMES = {"spacing": "xyz", "h": "xyz", "dx": "x", "dy": "y", "dz": "z"}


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
                entries[member[:-4]] = np.lib.format.read_array(
                    io.BytesIO(content), allow_pickle=False
                )
    key = _choose(entries, given, name)
    return dataclasses.replace(_described(entries, key, "NumPy .npz"), in_axis_order=True)


def read_mat(path: Path, given: Gridded, name: str) -> Stored:
    if read_head(path)[512:516] == b"\x89HDF":
        stored = read_hdf5(path, given, name)
        # MATLAB stores columns first, so HDF5 shows its axes reversed.
        description = stored.description.replace("HDF5", "MATLAB v7.3")
        return dataclasses.replace(stored, values=stored.values.T, description=description)
    check_fits(path.stat().st_size)
    entries = matlab.variables(path.read_bytes())
    return _described(entries, _choose(entries, given, name), "MATLAB v5")


def read_hdf5(path: Path, given: Gridded, name: str) -> Stored:
    from habc.io.models.formats.hdf5 import opened, own_datasets

    with opened(path) as file:
        entries = own_datasets(file)
        key = _choose(entries, given, name)
        dataset = entries[key]
        check_fits(8 * math.prod(dataset.shape))
        notes = {**_attributes(file), **_attributes(dataset.parent), **_attributes(dataset)}
        stored = _described(notes | entries, key, "HDF5")
        labels = [axis_named(axis.label) or "?" for axis in dataset.dims]
    values = stored.values
    if "scale_factor" in notes or "add_offset" in notes:
        values = values * notes.get("scale_factor", 1.0) + notes.get("add_offset", 0.0)
    axes = "".join(labels) if "?" not in labels and len(set(labels)) == len(labels) else None
    return dataclasses.replace(stored, values=values, axes=axes)


def _attributes(item: Any) -> dict[str, Any]:
    wanted = {*_SPACING_NAMES, "unit", "units", "scale_factor", "add_offset"}
    return {key.lower(): np.asarray(item.attrs[key]) for key in item.attrs if key.lower() in wanted}


def _is_numeric(entry: Any) -> bool:
    return getattr(entry, "shape", None) is not None and entry.dtype.kind in "fiu"


def _rank(entry: Any) -> int:
    return sum(count > 1 for count in entry.shape)


def _choose(entries: Mapping[str, Any], given: Gridded, name: str) -> str:
    """The array that the case names, or the only one that can be meant."""
    arrays = [key for key, entry in entries.items() if _is_numeric(entry) and _rank(entry)]
    if not arrays:
        raise InputError(
            "holds no array of real numbers; pickles and links to other files are not read. "
            "Save the model in it as a plain array."
        )
    offer = listing((f'"{key}"' for key in arrays[:20]), "or")
    if given.dataset is not None:
        wanted = given.dataset.strip("/")
        if wanted in arrays:
            return wanted
        by_lower = {key.lower(): key for key in arrays}
        close = closest(wanted, by_lower)
        mend = f'Did you mean "{by_lower[close]}"?' if close else f"Give dataset = {offer}."
        raise InputError(f'holds no array "{wanted}". {mend}')
    highest = max(_rank(entries[key]) for key in arrays)
    grids = [key for key in arrays if _rank(entries[key]) == highest]
    grids = [key for key in grids if not axis_named(_last(key))] or grids
    named = [key for key in grids if _last(key) in PROPERTY_WORDS[name]]
    if len(named or grids) > 1:
        raise InputError(f"holds several arrays. Give dataset = {offer}.")
    return (named or grids)[0]


def _last(key: str) -> str:
    return key.rpartition("/")[2].lower()


def _described(entries: Mapping[str, Any], key: str, title: str) -> Stored:
    """An array with the unit, spacing and coordinates that stand in its group or above."""
    values = np.asarray(entries[key])
    beside = {
        _last(other): entry
        for other, entry in entries.items()
        if other != key and key.startswith(other[: other.rfind("/") + 1])
    }
    spacing: dict[str, float] = {}
    coordinates, hint = {}, ""
    for label, axes in _SPACING_NAMES.items():
        if _is_numeric(beside.get(label)) and beside[label].size == 1:
            step = np.asarray(beside[label]).item()
            if SMALLEST_BARE_SPACING <= step < math.inf:
                spacing |= dict.fromkeys(axes, float(step))
            else:
                hint = f"Its {label} is {step:g}, with no unit."
    for label, entry in beside.items():
        axis = axis_named(label)
        if axis and _is_numeric(entry) and _rank(entry) == 1 and entry.size in values.shape:
            unit = _unit(_attributes(entry) if hasattr(entry, "attrs") else {}) or label
            scale = next((LENGTH_UNITS[w] for w in words_of(unit) if w in LENGTH_UNITS), None)
            places = np.asarray(entry, dtype=float).ravel()
            if scale or np.ptp(places) >= SMALLEST_BARE_SPACING * (len(places) - 1):
                coordinates[axis] = places * (scale or 1)
            else:
                hint = f"Its {label} runs to {np.abs(places).max():g}, with no unit."
    return Stored(
        values,
        f'{title}, array "{key}"',
        spacing=spacing,
        coordinates=coordinates,
        unit=_unit(beside),
        spacing_hint=hint,
    )


def _unit(notes: Mapping[str, Any]) -> str | None:
    note = notes.get("units", notes.get("unit"))
    word = np.asarray(note).item() if getattr(note, "size", 0) == 1 else None
    return decode(word) if isinstance(word, bytes) else word if isinstance(word, str) else None
