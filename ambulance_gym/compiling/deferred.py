"""Calls to kernels that are compiled only where a scenario needs them.

Numba compiles every branch, and merges a callee into each of its callers. A deferred kernel is
called through its address instead, so a caller that never takes the branch pays nothing for it.
"""

import ctypes
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core.typing.templates import infer_global, make_concrete_template
from numba.extending import lower_builtin

F = TypeVar("F", bound=Callable[..., Any])

_deferred: list[tuple[Any, Any, ctypes.c_void_p]] = []


def deferred(kernel: F, signature: Any) -> F:
    """A stand-in for the kernel, which other kernels may call once `link` has run."""
    symbol, address = f"{kernel.__module__}.{kernel.__name__}.address", ctypes.c_void_p()
    llvmlite.binding.add_symbol(symbol, ctypes.addressof(address))
    _deferred.append((kernel, signature, address))

    def stand_in(*arguments: Any) -> Any:
        return kernel(*arguments)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        returns, takes, module = signature.return_type, signature.args, builder.module
        pointer = context.call_conv.get_function_type(returns, takes).as_pointer()
        slot = module.globals.get(symbol) or ir.GlobalVariable(module, pointer, symbol)
        status, result = context.call_conv.call_function(
            builder, builder.load(slot), returns, takes, arguments
        )
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return result

    template = make_concrete_template(symbol, stand_in, [signature])
    infer_global(stand_in, numba.types.Function(template))
    lower_builtin(stand_in, *signature.args)(generate)
    return cast(F, stand_in)


def link() -> None:
    """Compiles the deferred kernels, or loads them from the cache."""
    for kernel, signature, address in _deferred:
        if not (address or numba.config.DISABLE_JIT):
            kernel.compile(signature.args)
            compiled = kernel.overloads[signature.args]
            address.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
