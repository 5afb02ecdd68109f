"""Numbers as people, spreadsheets and Fortran write them."""

import re

from habc.text.names import is_unit

_DIGITS = r"([.,]\d+|\d[\d.,' ]*)([ed][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?({_DIGITS}|nan|inf)|{_DIGITS}-", re.IGNORECASE)
_DRESSED = re.compile(rf"\({_DIGITS}\)|[^\w\s]{_DIGITS}|[+-]?{_DIGITS}(?P<unit>[^\W\d]\S*|%)")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_quantity(cell: str) -> bool:
    """Whether a cell is meant as a number, as `12 m` and `(0.5)` are: it is not a remark."""
    if is_number(cell):
        return True
    found = None if cell.startswith("#") else _DRESSED.fullmatch(cell)
    return found is not None and (found["unit"] in (None, "%") or is_unit(found["unit"]))


def proves_decimal(cell: str, mark: str) -> bool:
    """Whether `mark` cannot be a thousands separator in this cell."""
    grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}e]\d*)?", cell)
    return cell.count(mark) == 1 and not grouped and is_number(cell)


def parse_number(cell: str, decimal: str = ".") -> float:
    """Raises `ValueError`."""
    if "_" in cell:
        raise ValueError(cell)
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    # Accounting programs and some loggers put the sign last.
    signed = f"-{cell[:-1]}" if cell.endswith("-") else cell
    whole, mark, rest = signed.lower().replace("d", "e").partition(decimal)
    if re.fullmatch(r"[+-]?\d{1,3}([.,' ]\d{3})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    elif "." in whole:
        raise ValueError(cell)
    return float(f"{whole}.{rest}" if mark else whole)
