"""How kernels are compiled, and the processor mode in which they run."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from habc.provenance import module_digest

_FLUSH_BITS = 0x8040  # MXCSR's flush-to-zero and denormals-are-zero
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk, with fused multiply-adds but NaN and infinity kept."""
    if function is None:
        return partial(kernel, **options)
    defaults = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    compiled = numba.njit(**{**defaults, **options})(function)
    # Numba looks only at the function's own file, and not at those whose code it inlines.
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = module_digest(function.__module__)
    return compiled


def emit_prefetch(builder: Any, address: Any) -> None:
    """In an intrinsic: start to load the cache line at a pointer. Any address is harmless."""
    word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    hint = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, hint, "llvm.prefetch.p0")
    read, every_cache, data = word(0), word(3), word(1)
    builder.call(function, [builder.bitcast(address, pointer), read, every_cache, data])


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
