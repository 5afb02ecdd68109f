"""How kernels are compiled, and the processor mode in which they run."""

import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from habc.errors import warn
from habc.provenance import module_digest

_FLUSH_BITS = 0x8040  # MXCSR's flush-to-zero and denormals-are-zero
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_work_queue, _forked = threading.Lock(), False


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk, with fused multiply-adds but NaN and infinity kept."""
    if function is None:
        return partial(kernel, **options)
    defaults = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        compiled = numba.njit(**defaults | options)(function)
    except RuntimeError:  # Numba has found no folder to write to.
        compiled = numba.njit(**defaults | options | {"cache": False})(function)
        _warn_of_no_cache()
    # Numba looks only at the function's own file, and not at those whose code it inlines.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = module_digest(function.__module__)
    return compiled


@cache
def _warn_of_no_cache() -> None:
    warn("NUMBA_CACHE_DIR: no folder can be written, so each run compiles anew. Name one that can.")


def in_threads(
    parallel: Callable[..., None], serial: Callable[..., None], shares: Any, *operands: Any
) -> None:
    """Call a `parallel` kernel, or do its shares in turn where Numba's threads are not to be had.

    OpenMP's do not survive a fork, and Numba's own abort if two callers meet.
    """
    if not _forked and _threading_layer() in ("omp", "tbb"):
        parallel(shares, *operands)
    elif not _forked and _work_queue.acquire(blocking=False):
        try:
            parallel(shares, *operands)
        finally:
            _work_queue.release()
    else:
        for share in shares:
            serial(share, *operands)


def _threading_layer() -> str | None:
    try:
        return numba.threading_layer()
    except ValueError:  # No thread has been started.
        return None


def _note_fork() -> None:
    global _forked
    _forked = _threading_layer() is not None


os.register_at_fork(after_in_child=_note_fork)


def emit_prefetch(builder: Any, address: Any, level: int = 1) -> None:
    """In an intrinsic: start to load a line into a level of the cache. Any address is harmless."""
    word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    hint = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
    read, locality, data = word(0), word(4 - level), word(1)
    builder.call(function, [builder.bitcast(address, pointer), read, locality, data])


def _control_register(builder: Any, action: str, slot: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [pointer])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.sse.{action}")
    builder.call(function, [builder.bitcast(slot, pointer)])


@intrinsic
def flush_denormals(typing_context: Any) -> Any:
    """In a kernel: treat denormals as zero on this thread, and give the mode to restore.

    The field ahead of a wavefront decays through the denormals, which x86 handles slowly.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        if not _IS_X86:
            return builder.load(slot)
        # This aligns the kernel's whole frame, so that no spilled vector straddles two cache lines.
        slot.align = 64
        _control_register(builder, "stmxcsr", slot)
        before = builder.load(slot)
        builder.store(builder.or_(before, ir.IntType(32)(_FLUSH_BITS)), slot)
        _control_register(builder, "ldmxcsr", slot)
        return before

    return numba.uint32(), generate


@intrinsic
def restore_mode(typing_context: Any, mode: Any) -> Any:
    """In a kernel: undo `flush_denormals`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _IS_X86:
            _control_register(builder, "ldmxcsr", cgutils.alloca_once_value(builder, arguments[0]))
        return context.get_dummy_value()

    return numba.void(numba.uint32), generate


@kernel
def _enter() -> int:
    return flush_denormals()


@kernel
def _leave(mode: int) -> None:
    restore_mode(numba.uint32(mode))


@contextmanager
def denormals_flushed() -> Iterator[None]:
    """From Python: `flush_denormals` for the calling thread, within the block."""
    mode = _enter()
    try:
        yield
    finally:
        _leave(mode)
