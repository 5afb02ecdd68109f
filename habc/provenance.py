"""Digests of habc's own source, so that no cache outlives the code that filled it."""

import hashlib
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent
_PRESENTATION = ("cli", "report", "studies")
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def numerics_digest() -> str:
    """Of every module that can change a computed number."""
    modules = _ROOT.rglob("*.py")
    return _digest(p for p in modules if p.relative_to(_ROOT).parts[0] not in _PRESENTATION)


@cache
def module_digest(name: str) -> str:
    """Of a loaded module, and of all that it imports from its own package at any depth."""
    package, path = name.partition(".")[0], Path(sys.modules[name].__file__ or "")
    top = path.parents[name.count(".") + (path.stem == "__init__")]
    found, waiting = set(), [path]
    while waiting:
        if (path := waiting.pop()) in found or not path.is_file():
            continue
        found.add(path)
        for module, members, plain in _IMPORT.findall(path.read_text(encoding="utf-8")):
            if (module or plain).partition(".")[0] == package:
                stem = top.joinpath(*(module or plain).split("."))
                waiting += [stem.with_suffix(".py"), stem / "__init__.py"]
                waiting += [stem / f"{member}.py" for member in re.findall(r"\w+", members)]
    return _digest(found)


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:16]
