"""Locks that kernels hold without the GIL. Each is an array's first word, 0 while it is free."""

import threading
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

_interpreted = threading.Lock()


def try_lock(words: np.ndarray) -> bool:
    with _interpreted:
        was_free, words[0] = words[0] == 0, 1
    return bool(was_free)


def unlock(words: np.ndarray) -> None:
    words[0] = 0


def thread_id() -> int:
    return threading.get_ident()


def _try_lock(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return cgutils.is_null(builder, builder.atomic_rmw("xchg", word, cgutils.intp_t(1), "acquire"))


def _unlock(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    builder.store_atomic(cgutils.intp_t(0), word, "release", align=8)
    return context.get_dummy_value()


def _thread_id(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(context.get_value_type(types.ulong), [])
    function = cgutils.get_or_insert_function(builder.module, kind, "PyThread_get_thread_ident")
    return builder.call(function, [])


type_callable(try_lock)(lambda context: lambda words: types.boolean)
type_callable(unlock)(lambda context: lambda words: types.none)
type_callable(thread_id)(lambda context: lambda: types.ulong)
lower_builtin(try_lock, types.Array)(_try_lock)
lower_builtin(unlock, types.Array)(_unlock)
lower_builtin(thread_id)(_thread_id)
