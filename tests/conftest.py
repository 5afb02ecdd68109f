import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
os.environ["HABC_OFFLINE"] = "1"
# Tests start hundreds of processes, and without bytecode each would compile habc's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# There are more ranks than cores, so one that waits must not spin.
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
# A job in a shell's background starts with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["HABC_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data():
    """The folder of real models. Its tests skip where it is missing, except in CI."""
    folder = Path(os.environ.get("HABC_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "marmvz.bin").exists() and not os.environ.get("CI"):
        pytest.skip("set HABC_DATA to the folder of real models")
    return folder


@pytest.fixture(scope="session")
def launch():
    """Run `python ARGUMENTS` in a new process, or under mpirun on `ranks` ranks."""

    def run(*arguments, ranks=None, timeout=300, **options):
        mpirun = [Path(sys.executable).parent / "mpirun", "-n", str(ranks)] if ranks else []
        command = [*mpirun, sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=timeout, check=False, **options
        )

    return run
