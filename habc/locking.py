"""The one lock between processes. It ends with its holder, so a kill leaves none behind."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold the lock file `path`. If another does and `wait` is not set, raise BlockingIOError.

    Gives False where the file system has no locks, as NFS and Lustre may not.
    """
    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                # Its last holder may remove the file, and a lock on a removed file is none.
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
                held = True
            except FileNotFoundError:
                continue
            except BlockingIOError:
                raise
            except OSError:
                held = False
            yield held
            return
