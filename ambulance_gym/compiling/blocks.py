"""Several tables packed in one array of words.

Each array costs time to pass into a kernel, so kernels take a few blocks and open them. A block
is also copied in one go, and stacks into the rows of a vector environment. It starts with each
table's offset, rows and columns.
"""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, overload, type_callable

Record = Any  # one row of a table, whose fields are attributes
WORD_BYTES = 8
ENTRY_WORDS = 3
LINE_BYTES = 64  # what a processor fetches at once


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def new_block(tables: Mapping[Any, tuple[Any, ...]]) -> np.ndarray:
    """A zeroed block with room for each (dtype, rows, columns), under its number."""
    directory, words = [], _in_lines(ENTRY_WORDS * len(tables) * WORD_BYTES)
    for dtype, rows, columns in (tables[index] for index in range(len(tables))):
        directory += [words, rows, columns]
        words += _in_lines(dtype.itemsize * rows * columns)
    block = zeroed_words(words)
    block[: len(directory)] = directory
    return block


def _in_lines(size_bytes: int) -> int:
    """The words of whole lines. With each table starting on one, a row touches fewer."""
    return -(-size_bytes // LINE_BYTES) * (LINE_BYTES // WORD_BYTES)


def zeroed_words(count: int) -> np.ndarray:
    """They start on a line."""
    words = np.zeros(count + LINE_BYTES // WORD_BYTES, np.int64)
    first = -words.ctypes.data % LINE_BYTES // WORD_BYTES
    return words[first : first + count]


def packed(tables: Mapping[Any, np.ndarray]) -> np.ndarray:
    grids = {index: rows if rows.ndim == 2 else rows[:, None] for index, rows in tables.items()}
    block = new_block({index: (rows.dtype, *rows.shape) for index, rows in grids.items()})
    for index, rows in grids.items():
        grid(block, index, rows.dtype)[:] = rows
    return block


def frozen(values: np.ndarray) -> np.ndarray:
    """A copy that cannot be made writable again, for what is shared. It starts on a line."""
    content = zeroed_words(_in_lines(values.nbytes)).view(np.uint8)[: values.nbytes]
    content.data[:] = values.tobytes()
    return np.frombuffer(content.data.toreadonly(), values.dtype).reshape(values.shape)


def first_word(block: np.ndarray, index: int) -> int:
    return int(block[ENTRY_WORDS * index])


def table(block: np.ndarray, index: int, dtype: np.dtype[Any]) -> np.ndarray:
    """A view of one table. In a kernel it does not keep the block alive, so never return it."""
    entry = ENTRY_WORDS * index
    return np.ndarray(block.item(entry + 1), dtype, block, block.item(entry) * WORD_BYTES)


def grid(block: np.ndarray, index: int, dtype: np.dtype[Any]) -> np.ndarray:
    """The same, of a table with columns."""
    word, *shape = block[ENTRY_WORDS * index :][:ENTRY_WORDS].tolist()
    return np.ndarray(shape, dtype, block, word * WORD_BYTES)


def array_at(address: int, count: int, dtype: np.dtype[Any]) -> np.ndarray:
    """An array that its owner keeps alive, from its address."""
    content = (ctypes.c_char * (int(count) * dtype.itemsize)).from_address(int(address))
    return np.frombuffer(memoryview(content), dtype)


def rows_at(values: np.ndarray, first: int, rows: int, columns: int) -> np.ndarray:
    """A part of a flat array as a grid. In a kernel it does not keep the array alive."""
    return values[first : first + rows * columns].reshape(rows, columns)


def _compile_view(view: Callable[..., Any], typer: Callable[..., Any], find: Any) -> None:
    """`find` gives the view's address and shape, from its arrays' addresses and its numbers.

    Such a view has no reference count, whose atomic updates would dominate a step. It is written
    straight into its caller, since an overload would be compiled anew for each dtype.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.intp)
            for kind, value in zip(signature.args, arguments, strict=True)
            if not isinstance(kind, types.DType)
        ]
        address, *shape = find(builder, *given)
        array = context.make_array(signature.return_type)(context, builder)
        size = cgutils.intp_t(context.get_abi_sizeof(array.data.type.pointee))
        strides = [*(builder.mul(size, columns) for columns in shape[1:]), size]
        data = builder.bitcast(address, array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    type_callable(view)(lambda context: typer)
    lower_builtin(view, types.VarArg(types.Any))(generate)


def _find_grid(builder: Any, block: Any, index: Any) -> list[Any]:
    entry = builder.gep(block, [builder.mul(index, index.type(ENTRY_WORDS))])
    word, *shape = (builder.load(builder.gep(entry, [index.type(i)])) for i in range(ENTRY_WORDS))
    return [builder.gep(block, [word]), *shape]


_compile_view(grid, lambda block, index, dtype: types.Array(dtype.dtype, 2, "C"), _find_grid)
_compile_view(
    table,
    lambda block, index, dtype: types.Array(dtype.dtype, 1, "C"),
    lambda builder, block, index: _find_grid(builder, block, index)[:2],
)
_compile_view(
    array_at,
    lambda address, count, dtype: types.Array(dtype.dtype, 1, "C"),
    lambda builder, address, count: [builder.inttoptr(address, cgutils.voidptr_t), count],
)
_compile_view(
    rows_at,
    lambda values, first, rows, columns: types.Array(values.dtype, 2, "C"),
    lambda builder, values, first, *shape: [builder.gep(values, [first]), *shape],
)


def prefetch(rows: np.ndarray, first: int, count: int = 1) -> None:
    """Has the processor fetch rows that a kernel will soon read. They may lie past the end."""


def _fetch_rows(context: Any, rows: Any, first: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(rows)(context, builder, arguments[0]).data
        start = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        size = builder.mul(arguments[2], cgutils.intp_t(context.get_abi_sizeof(data.type.pointee)))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(LINE_BYTES)) as (at, _):
            # To be read, kept in every cache, and data.
            builder.call(fetch, [builder.gep(start, [at]), *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(rows, types.int64, types.int64), generate


_prefetch = intrinsic(_fetch_rows)


def _compiled_prefetch(rows: Any, first: Any, count: Any = 1) -> Callable[..., Any]:
    def fetch(rows: Any, first: Any, count: Any = 1) -> None:
        _prefetch(rows, np.int64(first), count)

    return fetch


overload(prefetch, strict=False, jit_options={"forceinline": True})(_compiled_prefetch)


def copy_into(target: np.ndarray, rows: np.ndarray) -> None:
    """Copies a table's bytes into a contiguous array of the same size."""
    target.reshape(-1).view(np.uint8)[:] = rows.reshape(-1).view(np.uint8)


def _copy_items(context: Any, target: Any, rows: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to = context.make_array(target)(context, builder, arguments[0])
        source = context.make_array(rows)(context, builder, arguments[1])
        cgutils.raw_memcpy(builder, to.data, source.data, to.nitems, to.itemsize)
        return context.get_dummy_value()

    return types.none(target, rows), generate


_memcpy = intrinsic(_copy_items)


def _compiled_copy_into(target: Any, rows: Any) -> Callable[..., Any]:
    def copy(target: Any, rows: Any) -> None:
        _memcpy(target, rows)

    return copy


overload(copy_into, strict=False, jit_options={"forceinline": True})(_compiled_copy_into)
