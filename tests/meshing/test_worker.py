import os
import signal
import threading
import time

import pytest

from habc.errors import RunError
from habc.meshing.worker import in_gmsh

CALLER = """
import signal, sys
from habc.geometry import Box, Outline
from habc.meshing import build_mesh
box = Box((0, 0), (9, 7), dict.fromkeys(["left", "right", "top", "bottom"], "open"))
mesh = lambda degree: build_mesh(box, (9, 7), Outline(dict.fromkeys(box.conditions, 4.5), degree))
signal.signal(signal.SIGTERM, lambda *_: print("mine"))
mesh(2.71)
assert "gmsh" not in sys.modules and "dolfinx" not in sys.modules
signal.raise_signal(signal.SIGTERM)

import gmsh
gmsh.initialize()
gmsh.model.add("theirs")
gmsh.option.setNumber("Mesh.RecombineAll", 1)
assert mesh(3.14).cells.shape[1] == 3
print(gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.RecombineAll"))
"""


def test_gmsh_is_silent_and_leaves_the_callers_session_and_signals_alone(launch):
    done = launch("-W", "error", "-c", CALLER)
    assert (done.stdout, done.stderr) == ("mine\ntheirs 1.0\n", "")


def test_one_process_serves_quick_jobs_and_a_lost_one_is_replaced():
    first = in_gmsh(os.getpid)
    assert in_gmsh(os.getpid) == first != os.getpid()
    with pytest.raises(RunError, match="status 3"):
        in_gmsh(os._exit, 3)
    second = in_gmsh(os.getpid)
    os.kill(second, signal.SIGKILL)
    os.waitid(os.P_PID, second, os.WEXITED | os.WNOWAIT)
    assert len({first, second, in_gmsh(os.getpid)}) == 3


def test_an_interrupt_ends_the_job_and_its_process():
    worker = in_gmsh(os.getpid)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGUSR1)).start()
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            in_gmsh(time.sleep, 600)
    finally:
        signal.signal(signal.SIGUSR1, before)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
