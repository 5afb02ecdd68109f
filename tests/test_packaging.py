"""habc installs and runs outside its checkout."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import habc

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def succeed(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(*words):
    succeed(sys.executable, "-m", "pip", *words, *OFFLINE)


def files_in(folder):
    paths = [p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository with what the working tree holds now."""
    source = tmp_path_factory.mktemp("source")
    for folder in ("habc", "cases"):
        shutil.copytree(ROOT / folder, source / folder, True, shutil.ignore_patterns("__pycache__"))
    for path in [ROOT / "pyproject.toml", ROOT / "LICENSE", *ROOT.glob("README.md")]:
        shutil.copy(path, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        succeed("git", *words, cwd=source)
    return source


def test_a_wheel_and_a_git_url_install_the_whole_package_and_it_runs(source, tmp_path):
    pip("install", f"git+{source.as_uri()}", "--no-compile", "--target", tmp_path / "from_git")
    pip("wheel", source, "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "habc"
    }
    pip("install", wheel, "--no-compile", "--target", site := tmp_path / "from_wheel")
    assert files_in(site / "habc") == files_in(source / "habc")
    assert files_in(tmp_path / "from_git" / "habc") == files_in(source / "habc")

    # The copy has to compile its kernels anew, and here they need not be fast.
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site), "NUMBA_OPT": "0"}}
    assert str(site) in succeed(
        sys.executable, "-c", "import habc; print(habc.__file__)", **outside
    )
    succeed(site / "bin" / "habc", "example", "bar", **outside)
    succeed(site / "bin" / "habc", "run", "bar.toml", **outside)
    assert (tmp_path / "results" / "bar" / "report.html").exists()


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_dependency_is_pinned():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    # PyTorch is not installed for CI: a stand-in takes its place in the tests.
    extras = [each for name, each in PROJECT["optional-dependencies"].items() if name != "torch"]
    needed = sum(extras, PROJECT["dependencies"])
    assert set(map(name_of, needed)) <= set(map(name_of, pins))


def test_the_dependencies_are_what_the_package_imports():
    imported = set()
    for path in (ROOT / "habc").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    with_dolfinx = {"basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "slepc4py", "ufl"}
    foreign = imported - sys.stdlib_module_names - with_dolfinx - {"habc"}
    homes = packages_distributions()
    assert {name_of(homes[name][0]) for name in foreign} == set(
        map(name_of, PROJECT["dependencies"])
    )


def test_the_citation_names_this_version():
    assert f"\nversion: {habc.__version__}\n" in (ROOT / "CITATION.cff").read_text()
