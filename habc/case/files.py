"""The TOML form of a case."""

import re
import tomllib
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from habc.case.case import MOST_NESTING, Case, with_changes
from habc.errors import InputError
from habc.schema.refusals import about
from habc.text.decoding import read_text

_MOST_BYTES = 8 * 2**20
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*)""")
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_NESTING}}}")
# What word processors and web pages put in place of the plain characters.
_TYPOGRAPHY = str.maketrans(
    "\u00a0\u202f\u3000\u2212\u201c\u201d\u2018\u2019", "   -\"\"''", "\u200b"
)
_MENDS = (
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, and lists in brackets."),
    (r'"[^"]*\\', "Write paths with / or in 'single quotes'."),
    (r"=\s*[-+]?[\d.]+\s*[a-df-zA-DF-Z]", "Leave the unit out: all values are in SI units."),
    (r"[=,\[]\s*[-+]?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of a decimal point."),
    (r"=\s*[A-Za-z]", 'Put words in quotes, as in method = "fd".'),
    (r"^\s*[^=#\[\]{}]+$", "Write key = value, and start a title or a remark with #."),
)


def load(path: str | Path, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a case file, with other values at the dotted keys in `changes`."""
    tables = read_tables(path)
    with about(f"{path}:"):
        return Case.from_tables(with_changes(tables, changes or {}), Path(path).parent)


def read_tables(path: str | Path) -> dict[str, Any]:
    """The tables of a TOML file, as it was saved on any system."""
    with about(f"{path}:"):
        return _parse(read_text(Path(path), _MOST_BYTES))


def parse_value(text: str) -> Any:
    """The value of `--set KEY=VALUE`: TOML, a number such as `.5`, or else a bare word."""
    try:
        tables = _parse(f"value = {text}")
    except InputError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)", text) else text
    return tables["value"] if len(tables) == 1 else text


def _parse(text: str) -> dict[str, Any]:
    # The odd pieces are strings and comments, which stay as they are.
    pieces = _STRING_OR_COMMENT.split(text)
    _check_nesting("s".join(pieces[::2]))
    pieces[::2] = [
        re.sub(r"(?i)(?<==)\s*(true|false)\b", lambda word: word[0].lower(), piece)
        for piece in pieces[::2]
    ]
    pieces[::2] = [piece.translate(_TYPOGRAPHY) for piece in pieces[::2]]
    try:
        return tomllib.loads("".join(pieces))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_fault(str(error), text.split("\n"))) from None
    except (ValueError, RecursionError):
        raise InputError("holds a number or a list of absurd size. Remove it.") from None


def _check_nesting(code: str) -> None:
    """The TOML parser's time or stack would run out before it objected."""
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", code))
    if any(depth > MOST_NESTING for depth in depths) or _LONG_KEY.search(code):
        raise InputError(
            f"nests more than {MOST_NESTING} levels deep, which no case needs. Check its brackets."
        )


def _syntax_fault(message: str, lines: list[str]) -> str:
    cause, _, place = message.rpartition(" (at ")
    cause = cause[0].lower() + cause[1:]
    if not (found := re.match(r"line (\d+)", place)):
        return f"is not valid TOML: {cause} at its end. Close each bracket and quote."
    line = lines[int(found[1]) - 1].strip()[:100]
    if "overwrite" in cause or "twice" in cause:
        cause, mend = "it was given before", "Give each key and table once."
    else:
        mends = (mend for pattern, mend in _MENDS if re.search(pattern, line))
        mend = next(mends, "Check the brackets, commas and quotes there and just above.")
    return f"line {found[1]}: `{line}` is not valid TOML ({cause}). {mend}"
