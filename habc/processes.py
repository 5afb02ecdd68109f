"""Child processes that use one core each and never outlive their parent.

Loky's executors, unlike the standard ones, do not import the user's script.
"""

import os
import signal
import threading
import time
from typing import Any

from habc.launcher import leave_job

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_BETWEEN_LOOKS = 0.2


def child_process() -> Any:
    """An executor with one process, which starts at its first call."""
    import loky

    return loky.ProcessPoolExecutor(
        1, initializer=_settle_in, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _settle_in(parent: int) -> None:
    """Leave the launcher's job and Ctrl-C to the parent."""
    leave_job()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
