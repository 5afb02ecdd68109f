"""Readers of model files. None unpickles or runs anything, or follows a link out of its file.

A reader's refusal reads on from the file's name, which the caller puts before it.
"""

import warnings
from importlib import import_module
from pathlib import Path

from habc.case.gridded import Gridded
from habc.errors import InputError
from habc.io.models.formats.opening import END_OF_RSF_HEADER, read_head
from habc.io.models.formats.stored import Stored
from habc.text.decoding import decode, is_text

# By format: its module, its name for people, and its suffixes.
_FORMATS = {
    "segy": ("seismic", "SEG-Y", (".sgy", ".segy", ".seg")),
    "su": ("seismic", "SU", (".su",)),
    "raw": ("raw", "raw binary", (".bin", ".raw", ".f32", ".rsf@")),
    "npy": ("named", "NumPy", (".npy",)),
    "npz": ("named", "NumPy", (".npz",)),
    "mat": ("named", "MATLAB", (".mat",)),
    "hdf5": ("named", "HDF5", (".h5", ".hdf5", ".hdf", ".he5")),
    "netcdf": ("named", "NetCDF", (".nc", ".nc4", ".cdf")),
    "rsf": ("rsf", "RSF", (".rsf",)),
    "sep": ("rsf", "SEP", (".h", ".hh")),
    "text": ("text", "text", (".csv", ".tsv", ".txt", ".asc", ".xyz", ".tvel", ".nd")),
}
_SIGNATURES = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"MATLAB": "mat", b"\x89HDF": "hdf5"}
_SIGNATURES |= dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05"), "netcdf")
_NOT_READ = {
    **dict.fromkeys((".zip", ".tar", ".tgz", ".7z"), "an archive. Unpack it"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet. Save the sheet as CSV"),
    **dict.fromkeys((".pkl", ".pickle", ".pt"), "a pickle, which could run code. Save it as .npy"),
    **dict.fromkeys((".png", ".jpg", ".tif", ".tiff"), "a picture. Save its values as .npy"),
}


def read_stored(path: Path, given: Gridded, name: str) -> Stored:
    """Read a file in any format for the property `name`."""
    kind = format_of(path, given)
    if given.columns and kind != "text":
        raise InputError("is no text file, so it has no columns. Leave that key out.")
    module, title, _ = _FORMATS[kind]
    reader = getattr(import_module(f"{__name__}.{module}"), f"read_{kind}")
    try:
        with warnings.catch_warnings(action="ignore"):
            stored: Stored = reader(path, given, name)
    except InputError:
        raise
    except Exception as error:
        # The libraries raise nearly every kind of exception at a damaged file.
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:150]
        raise InputError(
            f"cannot be read as {title} ({cause}). If it is damaged or cut short, copy it again; "
            "if it is in another format, give format."
        ) from None
    if stored.values.dtype.kind not in "fiu" or stored.values.size < 2:
        raise InputError(
            f"holds {stored.values.size} values of type {stored.values.dtype}. "
            "A model needs two or more real numbers."
        )
    return stored


def format_of(path: Path, given: Gridded) -> str:
    """As the case says, or by the file's signature, its suffix or else its content."""
    head, suffix = read_head(path), path.suffix.lower()
    if given.format:
        return given.format
    if suffix in _NOT_READ:
        raise InputError(f"is {_NOT_READ[suffix]}.")
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    for kind, (_, _, suffixes) in _FORMATS.items():
        if suffix in suffixes:
            return kind
    header = head.partition(END_OF_RSF_HEADER)[0]
    text = decode(header)
    if is_text(header) and "n1=" in text:
        return "rsf"
    if is_text(head) and any(map(str.isdigit, text)) and any(mark in text for mark in "\n\t ,;"):
        return "text"
    from habc.io.models.formats.seismic import is_segy

    return "segy" if is_segy(head, path.stat().st_size) else "raw"
