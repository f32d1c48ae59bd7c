"""Ctrl-C inside a kernel. Python acts on a signal only between its own instructions, so a kernel must ask it to."""

import functools
from importlib import import_module
from typing import Any

_WORK_BETWEEN_LOOKS = 1 << 21  # From a few milliseconds to a tenth of a second.


def heed_interrupts(work: int) -> int:
    """For a kernel's long loops: `work = heed_interrupts(work + ads)`. It may raise `KeyboardInterrupt`."""
    if work < _WORK_BETWEEN_LOOKS:
        return work
    _run_signal_handlers()
    return 0


def _run_signal_handlers() -> None:
    """Outside a kernel, Python does that by itself."""


@functools.cache
def allow_in_kernels() -> None:
    from llvmlite import ir
    from numba import types

    cgutils, extending = (import_module(f"numba.{name}") for name in ("core.cgutils", "extending"))  # Untyped.

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python, integer = context.get_python_api(builder), ir.IntType(32)
        check = cgutils.get_or_insert_function(builder.module, ir.FunctionType(integer, []), "PyErr_CheckSignals")
        lock = python.gil_ensure()
        status = builder.call(check, [])
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, builder.icmp_signed("<", status, integer(0))):
            context.call_conv.return_exc(builder)  # With the exception that the handler raised.
        return context.get_dummy_value()

    def typed(typing_context: Any) -> Any:
        return types.void(), generate

    check_signals = extending.intrinsic(typed)
    extending.overload(_run_signal_handlers, jit_options={"_nrt": False})(lambda: lambda: check_signals())
