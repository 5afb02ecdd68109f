"""Tables of numbers in CSV or plain text, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.text.decoding import read_text

LENGTH_UNITS = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
AXIS_WORDS = {
    "x": ("x", "sx", "gx", "rx", "distance", "offset", "easting"),
    "y": ("y", "sy", "gy", "ry", "northing"),
    "z": ("z", "sz", "gz", "rz", "depth"),
}
"""How a column or a variable names an axis."""
PROPERTY_WORDS = {
    "speed": ("vp", "speed", "velocity", "vel", "c", "v"),
    "density": ("density", "rho"),
    "quality": ("quality", "q", "qp"),
    "shear_speed": ("vs", "shear", "shear_speed"),
}

_UNIT_WORDS = (
    dict.fromkeys(("meter", "meters", "metre", "metres"), "m")
    | dict.fromkeys(("kilometer", "kilometers", "kilometre", "kilometres"), "km")
    | dict.fromkeys(("feet", "foot"), "ft")
    | dict.fromkeys(("msec", "millisecond", "milliseconds"), "ms")
)
# A spreadsheet's errors, such as #N/A, start like comments but stand for values.
_COMMENT = re.compile(r'[ \t"]*(#(?!DIV/0!|N/A|[A-Z]{3,5}[!?])|%|!|//|```)')
_SUMS = ("total", "totals", "sum", "mean", "average")
_NUMBER = re.compile(r"[+-]?(([.,]\d+|\d[\d.,' ]*)([ed][+-]?\d+)?|nan|inf)", re.IGNORECASE)
_SAMPLED_ROWS = 50

type _Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Rows of cells, all of one length. A refusal names the line but not the file."""

    header: tuple[str, ...]
    """The columns' names; empty where the file has none."""
    rows: Sequence[list[str]]
    lines: Sequence[int]
    """Each row's line in the file."""
    numeric: tuple[int, ...]
    """The columns that hold numbers."""
    delimiter: str

    def column(self, words: Sequence[str]) -> int | None:
        """The numeric column whose name holds one of `words`; the earlier word wins."""
        for word in words:
            found = [i for i in self.numeric if self.header and word in words_of(self.header[i])]
            if len(found) > 1:
                names = " and ".join(f'"{self.header[i]}"' for i in found[:2])
                raise InputError(f"has two columns for {words[0]}, {names}. Remove one.")
            if found:
                return found[0]
        return None

    @property
    def data_columns(self) -> list[int]:
        """The numeric ones, but for the row numbers that a data frame saves under no name."""
        is_index = self.header and not self.header[0] and len(self.numeric) > 1
        return [i for i in self.numeric if i or not is_index]

    def axis_columns(self) -> dict[str, int]:
        """The columns that the header names as coordinates, in axis order."""
        found = {axis: self.column(words) for axis, words in AXIS_WORDS.items()}
        named = {axis: column for axis, column in found.items() if column is not None}
        # One cell that names two axes belongs to a title.
        return named if len(set(named.values())) == len(named) else {}

    def scale(self, column: int, units: Mapping[str, float]) -> float:
        """The size of the unit in a column's name, as in `x (km)`; 1 where it has none."""
        words = words_of(self.header[column]) if self.header else []
        return next((units[word] for word in words if word in units), 1.0)

    def numbers(self, columns: Sequence[int]) -> Floats:
        """The values, row × column."""
        cells = [row[column] for row in self.rows for column in columns]
        decimal = self._decimal_mark(cells, len(columns))
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = _parse(cell, decimal)
            except ValueError:
                row, column = divmod(index, len(columns))
                fault = f'"{cell[:30]}" is not a number' if cell else "a value is missing"
                raise InputError(
                    f"line {self.lines[row]}, column {columns[column] + 1}: {fault}. "
                    "Correct it, or start the line with # to leave it out."
                ) from None
        return values.reshape(len(self.rows), len(columns))

    def _decimal_mark(self, cells: list[str], width: int) -> str:
        """The mark that the numbers themselves prove, or else the one usual for the delimiter."""
        usual = "," if self.delimiter == ";" else "."
        other = "." if usual == "," else ","
        unusual = [cell for cell in cells if other in cell]
        if not unusual:
            return usual
        if any(_proves_decimal(cell, other) for cell in unusual):
            return other
        if any(_proves_decimal(cell, usual) or cell.count(other) > 1 for cell in cells):
            return usual
        cell = unusual[0]
        raise InputError(
            f'line {self.lines[cells.index(cell) // width]}: "{cell}" may mean '
            f"{cell.replace(other, '')} or {cell.replace(',', '.').rstrip('0').rstrip('.')}. "
            "Save the file without thousands separators, or with other than three decimals."
        )


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, with units in their short forms."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return [_UNIT_WORDS.get(word, word) for word in words]


def read_table(path: Path, most_bytes: int = 2**29) -> Table:
    """Find the delimiter, and the header among the titles and comments above the numbers."""
    text = unicodedata.normalize("NFKC", read_text(path, most_bytes))
    text = text.replace("\u2212", "-").replace("\u2019", "'").replace("\u200b", "")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    content = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter([line for _, line in content[-_SAMPLED_ROWS:]], content[:1])
    rows = [(n, _split(line, delimiter)) for n, line in content]
    numeric, width = _numeric_columns(rows)
    start = _first_of_the_numbers(rows, numeric, width, delimiter)
    for line, cells in rows[start:]:
        if cells and cells[0].lower().rstrip(":") in _SUMS:
            raise InputError(f'line {line}: "{cells[0]}" sums up the other rows. Remove the line.')
        if any(cells[width:]) or len(cells) <= numeric[-1]:
            raise InputError(
                f"line {line}: has {len(cells)} value{'s' * (len(cells) != 1)} where the other "
                f"rows have {width}. Correct it, or start the line with # to leave it out."
            )
    above = [line for n, line in lines if n < rows[start][0]]
    return Table(
        _header(above, delimiter, numeric, width),
        [(cells + [""] * width)[:width] for _, cells in rows[start:]],
        [line for line, _ in rows[start:]],
        numeric,
        delimiter,
    )


def _delimiter(sample: list[str], first: list[tuple[int, str]]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in sample]
    bare = [line for line in bare if re.search(r"\d", line)]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in bare) > len(bare)

    for delimiter, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"[^,\s] *\t+ *[^,\s]")):
        if mostly(pattern):
            # Tabs that only line columns up count as white space.
            padded = delimiter == "\t" and mostly(r"\d\t\t+[-\d]|^\t")
            return " " if padded else delimiter
    if not mostly(",") or mostly(r"^[^,\s]+(,\d\S*)?(\s+[-+]?\d+(,\d[^,\s]*)?)+$"):
        return " "
    # Under a header of one name, a comma can only be a decimal mark.
    lone_name = first and words_of(first[0][1])[:1] in (["x"], ["amplitude"], ["speed"])
    return ";" if lone_name and "," not in first[0][1] and mostly(r"^[^,]*,\d+$") else ","


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _numeric_columns(rows: list[_Row]) -> tuple[tuple[int, ...], int]:
    """The columns in which most of the last rows hold numbers, and how many columns there are."""
    sample = [cells for _, cells in rows[-_SAMPLED_ROWS:] if any(map(_is_number, cells))]
    counts = np.zeros(max(map(len, sample), default=0))
    for cells in sample:
        counts[: len(cells)] += [_is_number(cell) for cell in cells]
    numeric = tuple(np.flatnonzero(2 * counts >= max(1, len(sample))).tolist())
    if not numeric:
        raise InputError("holds no columns of numbers. Give one row of numbers on each line.")
    # Remarks may follow the numbers; further numbers may not.
    remarks = [len(c) for c in sample if not any(map(_is_number, c[numeric[-1] + 1 :]))]
    return numeric, max([numeric[-1] + 1, *remarks])


def _first_of_the_numbers(
    rows: list[_Row], numeric: tuple[int, ...], width: int, delimiter: str
) -> int:
    """Skip titles and headers, but never a row of data with a slip in it."""
    for index, (_, cells) in enumerate(rows):
        filled = [cells[i] for i in numeric if i < len(cells)]
        others = [cell for cell in filled if not _is_number(cell)]
        if len(others) == len(filled):
            continue
        if not others and (len(filled) == len(numeric) or all(map(_is_number, cells))):
            return index
        # "Line 3" is a title, and a spreadsheet labels its rows and columns round a corner.
        worded = delimiter == " " and any(len(word) > 2 for c in others for word in words_of(c))
        first_column = [cell for _, row in rows[index + 1 :][:_SAMPLED_ROWS] for cell in row[:1]]
        labels = others == cells[:1] and _rise_evenly(cells[1:]) and _rise_evenly(first_column)
        if others and len(numeric) <= len(cells) <= width and not worded and not labels:
            return index
    raise InputError("holds no whole row of numbers. Give one row of numbers on each line.")


def _rise_evenly(cells: list[str]) -> bool:
    try:
        gaps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    return len(gaps) > 0 and bool(gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=0.01))


def _header(
    above: list[str], delimiter: str, numeric: tuple[int, ...], width: int
) -> tuple[str, ...]:
    """The nearest line above the numbers that has a name for each column, and its units."""
    units = [""] * width
    for line in reversed(above):
        line = line.lstrip("#%!/ ")
        cells = _split(line, delimiter)
        if len(cells) <= numeric[-1] or all(re.fullmatch(r"[-=_ ]+", cell) for cell in cells):
            continue
        if delimiter == " " and len(cells) != width:
            continue
        cells = (cells + [""] * width)[:width]
        if all(
            words_of(cells[i])[:1] in ([u] for u in (*LENGTH_UNITS, "s", "ms")) for i in numeric
        ):
            units = cells
            continue
        return tuple(f"{name} {unit}".strip() for name, unit in zip(cells, units, strict=True))
    return tuple(units) if any(units) else ()


def _proves_decimal(cell: str, mark: str) -> bool:
    """Whether `mark` cannot be a thousands separator in this cell."""
    grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}e]\d*)?", cell)
    return cell.count(mark) == 1 and not grouped and _is_number(cell)


def _parse(cell: str, decimal: str) -> float:
    if "_" in cell:
        raise ValueError(cell)
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    whole, mark, rest = cell.lower().replace("d", "e").partition(decimal)
    if re.fullmatch(r"[+-]?\d{1,3}([.,' ]\d{3})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    elif "." in whole:
        raise ValueError(cell)
    return float(f"{whole}.{rest}" if mark else whole)
