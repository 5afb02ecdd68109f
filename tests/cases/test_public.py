"""The scripts in cases/ are examples for users, so they keep to the public interface."""

import ast
from pathlib import Path

import pytest

import habc

SCRIPTS = sorted((Path(__file__).parents[2] / "cases").glob("*.py"))


def internals(source):
    """What a script takes from habc or its objects that `habc.__all__` does not offer."""
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            private = node.attr.startswith("_") and not node.attr.endswith("__")
            if private or ast.unparse(node.value) == "habc":
                used.add(f"habc.{node.attr}")
    public = {f"habc.{name}" for name in habc.__all__}
    return {name for name in used - public if name.startswith(("habc.", "benchmarks"))}


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_a_script_uses_only_public_names(path):
    assert not internals(path.read_text())


@pytest.mark.parametrize(
    "source", ["import habc.plan", "from habc.plan import plan", "habc.plan", "layer._assembly"]
)
def test_each_way_in_is_noticed(source):
    assert internals(source)
