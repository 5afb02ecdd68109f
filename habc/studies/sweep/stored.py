"""The rows in a sweep's folder, of any format so far."""

import contextlib
import csv
import json
from pathlib import Path
from typing import Any

from habc.case.files import parse_value
from habc.errors import InputError

FORMAT = 2
MARK = "sweep.json"


def read_rows(folder: Path) -> dict[str, Any]:
    """The contents of sweep.json as format 2 has them: `version`, `numerics`, `keys`, `rows`."""
    if not (folder / MARK).is_file():
        raise InputError(f"{folder} is not a sweep's folder: it has no {MARK}.")
    try:
        stored = json.loads((folder / MARK).read_text(encoding="utf-8"))
        if stored["format"] == 1:
            stored = _from_format_1(folder)
        if (found := stored["format"]) == FORMAT:
            rows = [row | {"warnings": tuple(row["warnings"])} for row in stored["rows"]]
            names = {name: str(stored[name]) for name in ("version", "numerics")}
            return names | {"keys": tuple(stored["keys"]), "rows": rows}
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        raise InputError(f"{folder} has a damaged {MARK} or table. Use --overwrite.") from None
    raise InputError(f"{folder} has format {found}, and this habc reads up to {FORMAT}. Update it.")


def _from_format_1(folder: Path) -> dict[str, Any]:
    """Only its table has the varied values, and only `seconds` ties a line to a run's file."""
    runs, keys, rows = {}, [], []
    for path in folder.glob("runs/*.json"):
        with contextlib.suppress(ValueError, KeyError, TypeError):
            run = json.loads(path.read_bytes())
            runs[repr(run["figures"]["seconds"])] = run["figures"] | {"warnings": run["warnings"]}
    table = folder / "results.csv"
    with contextlib.suppress(FileNotFoundError), table.open(encoding="utf-8", newline="") as file:
        for line in csv.DictReader(file, restval=""):
            keys = list(line)[: list(line).index("unknowns")]
            texts = {key: line[key].removeprefix("'") for key in keys}
            varied = {key: parse_value(text) if text else None for key, text in texts.items()}
            failure = line["failure"] or "Its file in runs/ is missing or damaged."
            figures = runs.get(line["seconds"], {"failure": failure, "warnings": []})
            rows.append(varied | figures | {"version": "0.1.0"})
    return {"format": FORMAT, "version": "0.1.0", "numerics": "", "keys": keys, "rows": rows}
