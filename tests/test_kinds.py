"""A kind of boundary has one home."""

import ast
from functools import cache

import pytest

from habc.boundaries.registry import KINDS
from tests.conftest import ROOT


@cache
def mentions(path):
    """The modules that a file imports from, and its strings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return modules, [text for text in constants if isinstance(text, str)]


def names(path, kind):
    """Whether a file is the kind's own, imports it, or has its name as a string or in quotes."""
    modules, strings = mentions(path)
    return (
        (path.stem == kind.name and "boundaries" in path.parts)
        or any(module.endswith(f"boundaries.{kind.name}") for module in modules)
        or any(text == kind.name or f'"{kind.name}"' in text for text in strings)
    )


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_no_kind_is_named_in_more_than_seven_files(kind):
    files = [
        str(path.relative_to(ROOT)) for path in (ROOT / "habc").rglob("*.py") if names(path, kind)
    ]
    assert 1 <= len(files) <= 7, files
