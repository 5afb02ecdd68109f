"""The rows of a finished sweep, and what can be read from them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from habc.case.writing import inline
from habc.io.tables import write_csv
from habc.studies.sweep.stored import read_rows

type Row = dict[str, Any]

# Scripts count the columns of results.csv, so new ones go last.
ERRORS, _LATER = (
    ("integral", "peak", "boundary_integral", "worst_integral"),
    ("receiver_integral", "floor"),
)
FIGURES = ("unknowns", "seconds", *ERRORS, "stepping", "work", "failure", *_LATER)
"""The columns that every row has, after the varied keys."""
_MOST_KEY_COLUMNS = 3


@dataclass(frozen=True)
class Study:
    """A row for each variant, in the order in which they were given."""

    keys: tuple[str, ...]
    """The dotted keys that were varied."""
    rows: tuple[Row, ...]
    folder: Path | None = None
    reused: int = 0
    """How many runs were read from the folder and not done again."""

    @classmethod
    def load(cls, folder: str | Path) -> "Study":
        """The rows that have ended in a sweep's folder, whichever habc wrote it."""
        folder = Path(folder).expanduser()
        found = read_rows(folder)
        blank = dict.fromkeys((*found["keys"], *FIGURES))
        return cls(found["keys"], tuple(blank | row for row in found["rows"]), folder)

    def ranked(self, by: str = "boundary_integral") -> list[Row]:
        """The runs that succeeded, the lowest value of a column first."""
        done = (row for row in self.rows if row["failure"] is None)
        return sorted(done, key=lambda row: math.inf if row[by] is None else row[by])

    @property
    def best(self) -> Row | None:
        """The run with the lowest `boundary_integral`, or None if all failed."""
        return next(iter(self.ranked()), None)

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if row["failure"] is not None]

    @property
    def cost(self) -> str:
        """The column by which trade-offs are judged.

        Unlike a timing, `work` is the same each time, but it compares only boundaries.
        """
        return "work" if all(key.startswith("boundary.") for key in self.keys) else "stepping"

    def tradeoffs(self) -> list[Row]:
        """The runs that no cheaper run matches in `boundary_integral`, the cheapest first."""
        front: list[Row] = []
        for row in sorted(self.ranked(), key=lambda row: row[self.cost]):
            if not front or row["boundary_integral"] < front[-1]["boundary_integral"]:
                front.append(row)
        return front

    def warnings(self) -> list[str]:
        """The runs' warnings, one for each key that they name."""
        by_key: dict[str, list[tuple[Row, str]]] = {}
        for row in self.rows:
            for message in row["warnings"]:
                by_key.setdefault(message.partition(":")[0], []).append((row, message))
        messages = []
        for found in by_key.values():
            (row, message), more = found[0], len({id(row) for row, _ in found}) - 1
            others = f"; also in {more} more" if more else ""
            messages.append(f"{message} (The run with {self.label(row)}{others}.)")
        return messages

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of the ranked table, as text. A star marks a best trade-off."""
        starred = set(map(id, self.tradeoffs()))
        # Many keys are mostly empty, and their columns would push the figures out of sight.
        apart = len(self.keys) <= _MOST_KEY_COLUMNS
        header = ["rank", "boundary_integral", "receiver_integral"]
        header += self.short_keys if apart else ["run"]
        return [*header, "unknowns", "work", "stepping (s)", "worst_integral", "integral"], [
            [
                f"{rank}{' *' * (id(row) in starred)}",
                _error(row, "boundary_integral"),
                _error(row, "receiver_integral"),
                *((show(row[key]) for key in self.keys) if apart else [self.label(row)]),
                str(row["unknowns"]),
                f"{row['work']:.2f}",
                f"{row['stepping']:.3g}",
                _error(row, "worst_integral"),
                _error(row, "integral"),
            ]
            for rank, row in enumerate(self.ranked(), 1)
        ]

    def rank(self, row: Row) -> int:
        return 1 + list(map(id, self.ranked())).index(id(row))

    def lines(self) -> str:
        """For each best trade-off, the lines of a case file that give its boundary."""
        others = [key for key in self.keys if not key.startswith("boundary.")]
        blocks = []
        for row in self.tradeoffs():
            given = "".join(f", {key} = {show(row[key])}" for key in others if row[key] is not None)
            keys = "".join(f"\n{key} = {inline(to)}" for key, to in row["resolved"].items())
            blocks.append(
                f"# rank {self.rank(row)}: boundary_integral {row['boundary_integral']:.2e}, "
                f"work {row['work']:.2f}{given}\n[boundary]{keys}"
            )
        return "\n\n".join(blocks)

    def write_csv(self, path: Path) -> None:
        """Write every column, with one for each measure at each receiver."""
        flat = [_flatten(row, self.keys) for row in self.rows]
        header = list(dict.fromkeys(name for row in flat for name in row))
        header.sort(key=lambda name: name.startswith("receivers["))
        write_csv(path, header, ([row.get(name) for name in header] for row in flat))

    @property
    def short_keys(self) -> list[str]:
        return [key.removeprefix("boundary.").removeprefix("solver.") for key in self.keys]

    def label(self, row: Row) -> str:
        """The values that tell a row from the others."""
        pairs = zip(self.short_keys, self.keys, strict=True)
        words = [f"{name} = {show(row[key])}" for name, key in pairs if row[key] is not None]
        return ", ".join(words) or "the case as it is"


def _error(row: Row, name: str) -> str:
    """Rows of older releases have neither a `floor` nor a `receiver_integral`."""
    if (error := row.get(name)) is None:
        return "–"
    return f"under {row['floor']:.0e}" if error <= (row.get("floor") or -1) else f"{error:.2e}"


def _flatten(row: Row, keys: tuple[str, ...]) -> dict[str, Any]:
    flat: Row = row | {"warnings": " ".join(row["warnings"])}
    for index, errors in enumerate(flat.pop("receivers", ())):
        flat |= {f"receivers[{index}].{name}": error for name, error in errors.items()}
    # Numbers stay numbers, so that a negative one is not taken for a formula.
    texts = [name for name in (*keys, "resolved") if type(row.get(name)) not in (int, float)]
    return flat | {name: show(row.get(name)) for name in texts}


def show(value: Any) -> str:
    """A value as it is written after `--set KEY=`; nothing for None."""
    if value is None:
        return ""
    return str(value) if isinstance(value, str | Path) else inline(value)
