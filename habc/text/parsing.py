"""From CSV or plain text, as people and spreadsheets save it, to a table."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from habc.errors import InputError
from habc.text.decoding import read_text
from habc.text.names import is_unit, names_a_quantity, words_of
from habc.text.numbers import is_number, is_quantity
from habc.text.table import Line, Table

# A spreadsheet's errors, such as #N/A, start like comments but stand for values.
_COMMENT = re.compile(r'[ \t"]*(#(?!DIV/0!|N/A|[A-Z]{3,5}[!?])|%|!|//|```)')
_SUMS = ("total", "totals", "sum", "mean", "average")
_SAMPLED_ROWS = 50
_PADDING = ' \t,;|"'

type _Row = tuple[int, list[str]]


def read_table(path: Path, most_bytes: int = 2**29) -> Table:
    return parse_table(read_lines(path, most_bytes))


def read_lines(path: Path, most_bytes: int = 2**29) -> list[Line]:
    """The lines that hold anything, with plain characters in place of typographic ones."""
    text = unicodedata.normalize("NFKC", read_text(path, most_bytes))
    text = text.replace("\u2212", "-").replace("\u2019", "'").replace("\u200b", "")
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def parse_table(lines: list[Line]) -> Table:
    """Find the delimiter, and the header among the titles and comments above the numbers."""
    content = [(n, line) for n, line in lines if not is_comment(line)]
    count = _count_line(content)
    if count:
        lines, content = ([each for each in part if each != count] for part in (lines, content))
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
    if count and (stated := int(count[1].strip(_PADDING))) != len(rows) - start:
        raise InputError(
            f"line {count[0]}: has 1 value, {stated}, which is not the count of the "
            f"{len(rows) - start} rows below. Correct it, or start the line with # to leave it out."
        )
    if start and delimiter != " ":
        # A column may have a name and no values.
        width = max(width, len(rows[start - 1][1]))
    above = [(n, line) for n, line in lines if n < rows[start][0]]
    header, titles = _header(above, delimiter, numeric, width)
    return Table(
        header,
        [(cells + [""] * width)[:width] for _, cells in rows[start:]],
        [line for line, _ in rows[start:]],
        numeric,
        delimiter,
        titles,
    )


def _count_line(content: list[Line]) -> Line | None:
    """A whole number alone, above the first row of several numbers or a column of decimals."""
    numbered = (i for i, (_, line) in enumerate(content) if re.match(r'[\s"]*[-+.]?\d', line))
    first = next(numbered, None)
    if first is None or not re.fullmatch(r"\d{1,9}", count := content[first][1].strip(_PADDING)):
        return None
    if any(re.search(r"\d[\s,;|]+[-+.]?\d", line) for _, line in content[:first][-1:]):
        return None
    below = [line.strip(_PADDING) for _, line in content[first + 1 :]]
    wide = all(re.search(r"[\s;|]|,.*[,.]|\..*,", line) for line in below[:_SAMPLED_ROWS])
    adds_up = int(count) == len(below) and not any(map(str.isdecimal, below))
    return content[first] if below and (wide or adds_up) else None


def _delimiter(sample: list[str], first: list[Line]) -> str:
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


def _numeric_columns(rows: list[_Row]) -> tuple[tuple[int, ...], int]:
    """The columns in which most of the last rows hold numbers, and how many columns there are."""
    sample = [cells for _, cells in rows[-_SAMPLED_ROWS:] if any(map(is_quantity, cells))]
    counts = np.zeros(max(map(len, sample), default=0))
    for cells in sample:
        counts[: len(cells)] += [is_quantity(cell) for cell in cells]
    numeric = tuple(np.flatnonzero(2 * counts >= max(1, len(sample))).tolist())
    if not numeric:
        raise InputError("holds no columns of numbers. Give one row of numbers on each line.")
    # Remarks may follow the numbers; further numbers may not.
    remarks = [len(c) for c in sample if not any(map(is_number, c[numeric[-1] + 1 :]))]
    return numeric, max([numeric[-1] + 1, *remarks])


def _first_of_the_numbers(
    rows: list[_Row], numeric: tuple[int, ...], width: int, delimiter: str
) -> int:
    """Skip titles and headers, but never a row of data with a slip in it."""
    for index, (_, cells) in enumerate(rows):
        filled = [cells[i] for i in numeric if i < len(cells)]
        others = [cell for cell in filled if not is_number(cell)]
        if len(others) == len(filled):
            continue
        if not others and (len(filled) == len(numeric) or all(map(is_number, cells))):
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
    above: list[Line], delimiter: str, numeric: tuple[int, ...], width: int
) -> tuple[tuple[str, ...], tuple[Line, ...]]:
    """The nearest line with a name for each column, joined with a row of units; and the rest."""
    candidates = []
    for number, line in reversed(above):
        cells = _split(line.lstrip("#%!/ "), delimiter)
        if delimiter == " " and len(cells) != width:
            cells = _split(re.sub(r"^[#%!/\s]*(\w+\s*:)?", "", line).replace(",", " "), " ")
            cells = cells[:width] if all(map(names_a_quantity, cells[:width])) else cells
        is_rule = all(re.fullmatch(r"[-=_ ]+", cell) for cell in cells)
        if len(cells) > numeric[-1] and not is_rule and (delimiter != " " or len(cells) == width):
            candidates.append((number, (cells + [""] * width)[:width]))
    used = candidates[:1]
    header = used[0][1] if used else []
    if len(candidates) > 1:
        names = candidates[1][1]
        named_above, named_here = (
            any(names_a_quantity(row[i]) and not is_unit(row[i]) for i in numeric[:2])
            for row in (names, [cell if cell != "V" else "" for cell in header])
        )
        if all(is_unit(header[i]) for i in numeric) or (named_above and not named_here):
            used = candidates[:2]
            units = (unit.strip("()[]") for unit in header)
            header = [f"{a} ({b})" if b else a for a, b in zip(names, units, strict=True)]
    return tuple(header), tuple(line for line in above if line[0] not in dict(used))
