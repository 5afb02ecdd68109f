"""Devito and Deepwave, each in a process that stays, so that its runs can alternate with ours.

They live in an environment of their own, which $HABC_RIVALS names:

    python3 -m venv rivals && rivals/bin/pip install devito deepwave
"""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

_COMPILERS, _VECTOR_BITS, _TRIALS = ("gcc", "clang"), (256, 512), 3


class Answer(NamedTuple):
    seconds: float
    busy: float
    """The processor's time over the clock's."""
    traces: list[list[float]]
    """Time × receiver."""
    about: str
    """Versions, flags and blocks."""


type Rival = Callable[[Path], Answer]
"""Runs the shot in a file of `benchmarks.fd_speed.save`."""


@contextmanager
def started(name: str, **variables: str) -> Iterator[Rival]:
    if "HABC_RIVALS" not in os.environ:
        raise SystemExit(f"$HABC_RIVALS is not set. {__doc__}")
    python = Path(os.environ["HABC_RIVALS"]) / "bin" / "python"
    command = [python, Path(__file__).with_name("fd_rivals.py"), name]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | variables, **pipes) as process:

        def run(path: Path) -> Answer:
            print(path, file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise RuntimeError(f"{name} failed on {path}.")
            return Answer(**json.loads(line))

        yield run


@contextmanager
def tuned_devito(path: Path, threads: int = 1) -> Iterator[Rival]:
    """Of its builds by each compiler at hand and each width of vector, the fastest on a shot."""
    variables = {
        "DEVITO_LOGGING": "ERROR",
        "DEVITO_LANGUAGE": "openmp" if threads > 1 else "C",
        "OMP_NUM_THREADS": str(threads),
        "OMP_PROC_BIND": str(threads > 1).lower(),
        # Huge pages, which NumPy asks for by itself.
        "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
    }
    with ExitStack() as stack:
        builds = [
            stack.enter_context(
                started(
                    "devito", CC=name, CFLAGS=f"-fopenmp -mprefer-vector-width={bits}", **variables
                )
            )
            for name, bits in product(filter(shutil.which, _COMPILERS), _VECTOR_BITS)
        ]
        rounds = [[build(path).seconds for build in builds] for _ in range(_TRIALS)]
        seconds = [*map(min, zip(*rounds, strict=True))]
        yield builds[seconds.index(min(seconds))]
