"""A kind of boundary has one home."""

import ast
import re

import pytest

from habc.boundaries.registry import KINDS
from tests.conftest import ROOT


def names(path, kind):
    """Whether a file is the kind's own, imports it, or has its name as a string or in quotes."""
    if path.stem == kind.name and "boundaries" in path.parts:
        return True
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.endswith(f"boundaries.{kind.name}"):
            return True
        text = node.value if isinstance(node, ast.Constant) else None
        if isinstance(text, str) and re.search(f'^{kind.name}$|"{kind.name}"', text):
            return True
    return False


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_no_kind_is_named_in_more_than_seven_files(kind):
    files = [
        str(path.relative_to(ROOT)) for path in (ROOT / "habc").rglob("*.py") if names(path, kind)
    ]
    assert 1 <= len(files) <= 7, files
