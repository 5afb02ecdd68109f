"""A table of numbers under the names of its columns."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from habc.arrays import Floats
from habc.errors import InputError
from habc.text.names import ANGLE_WORDS, AXIS_WORDS, size_of_unit, words_of
from habc.text.numbers import parse_number, proves_decimal

type Line = tuple[int, str]
"""Its number in the file, and its text."""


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
    titles: tuple[Line, ...] = ()
    """The other lines above the numbers."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def data_columns(self) -> list[int]:
        """The numeric ones, but for the row numbers that a data frame saves under no name."""
        is_index = self.header and not self.header[0] and len(self.numeric) > 1
        return [i for i in self.numeric if i or not is_index]

    def named(self, names: Sequence[str]) -> "Table":
        """With other names for the first columns, and none for the rest."""
        if len(names) > self.width:
            raise InputError(f"has {self.width} columns, and columns names {len(names)}. Mend it.")
        return dataclasses.replace(self, header=(*names, *[""] * (self.width - len(names))))

    def column(self, words: Sequence[str], among: Sequence[int] | None = None) -> int | None:
        """The column whose name holds one of `words`; the earlier word wins.

        One without numbers counts only by its exact name, so that reading it names the line.
        """
        names = {i: words_of(name) for i, name in enumerate(self.header)}
        names = {i: name for i, name in names.items() if among is None or i in among}
        for word in words:
            found = [i for i in self.numeric if word in names.get(i, ())]
            if len(found) > 1:
                both = " and ".join(f'"{self.header[i]}"' for i in found[:2])
                raise InputError(f"has two columns for {words[0]}, {both}. Remove one.")
            if found:
                return found[0]
        bare = {i: words_of(re.split(r"[(\[]", self.header[i])[0]) for i in names}
        return next((i for word in words for i in bare if bare[i] == [word]), None)

    def axis_columns(self, among: Sequence[int] | None = None) -> dict[str, int]:
        """The columns that the header names as coordinates, in axis order."""
        found = {axis: self.column(words, among) for axis, words in AXIS_WORDS.items()}
        named = {axis: column for axis, column in found.items() if column is not None}
        for words in ANGLE_WORDS.values():
            if "x" not in named and (angle := self.column(words, among)) is not None:
                raise InputError(
                    f'has its places in degrees, as in "{self.header[angle]}". Project them to '
                    "metres, under the names x and y."
                )
        # One cell that names two axes belongs to a title.
        return named if len(set(named.values())) == len(named) else {}

    def scale(self, column: int, units: Mapping[str, float]) -> float:
        """The size of the unit in a column's name, as in `x (km)`; 1 where there is none."""
        if self.header and (size := size_of_unit(self.header[column], units)):
            return size
        for number, title in self.titles:
            # Neither "5 km offset" nor "km/s" tells the unit of a column.
            for word in words_of(re.sub(r"\d\s*[^\W\d]+|\w+/\w+", "", title)):
                if units.get(word, 1) != 1 and word not in ("us", "um", "mi", "ns", "ps"):
                    raise InputError(
                        f"line {number}: mentions {word}, and column {column + 1} has no unit. "
                        f"Put its unit after its name in a header, as in ({word}) or "
                        f"({next(iter(units))})."
                    )
        return 1.0

    def numbers(self, columns: Sequence[int]) -> Floats:
        """The values, row × column."""
        cells = [row[column] for row in self.rows for column in columns]
        decimal = self._decimal_mark(cells, len(columns))
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = parse_number(cell, decimal)
            except ValueError:
                row, column = divmod(index, len(columns))
                fault = f'"{cell[:30]}" is not a number' if cell else "a value is missing"
                raise InputError(
                    f"line {self.lines[row]}, column {columns[column] + 1}: {fault}. "
                    "Correct it, or start the line with # to leave it out."
                ) from None
        return values.reshape(len(self.rows), len(columns))

    def check_finite(self, places: Floats) -> None:
        """Refuse the first row whose coordinates are not all finite."""
        if not (finite := (np.abs(places) < 1e30).all(axis=1)).all():
            line = self.lines[int(np.argmin(finite))]
            raise InputError(f"line {line}: a coordinate is not finite. Correct or remove it.")

    def _decimal_mark(self, cells: list[str], width: int) -> str:
        """The mark that the numbers themselves prove, or else the one usual for the delimiter."""
        usual = "," if self.delimiter == ";" else "."
        other = "." if usual == "," else ","
        unusual = [cell for cell in cells if other in cell]
        if not unusual:
            return usual
        if any(proves_decimal(cell, other) for cell in unusual):
            return other
        if any(proves_decimal(cell, usual) or cell.count(other) > 1 for cell in cells):
            return usual
        cell = unusual[0]
        raise InputError(
            f'line {self.lines[cells.index(cell) // width]}: "{cell}" may mean '
            f"{cell.replace(other, '')} or {cell.replace(',', '.').rstrip('0').rstrip('.')}. "
            "Save the file without thousands separators, or with other than three decimals."
        )
