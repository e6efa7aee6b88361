"""Several tables packed in one array of words.

Each array costs time to pass into a kernel, so kernels take a few blocks and open them. A block
is also copied in one go, and stacks into the rows of a vector environment. It starts with each
table's offset and length.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic, overload

WORD_BYTES = 8


def new_block(*tables: tuple[np.dtype[Any], int]) -> np.ndarray:
    """A zeroed block with room for each (dtype, rows)."""
    directory, words = [], 2 * len(tables)
    for dtype, rows in tables:
        directory += [words, rows]
        words += -(-dtype.itemsize * rows // WORD_BYTES)
    block = np.zeros(words, dtype=np.int64)
    block[: len(directory)] = directory
    return block


def packed(*tables: np.ndarray) -> np.ndarray:
    block = new_block(*((rows.dtype, len(rows)) for rows in tables))
    for index, rows in enumerate(tables):
        table(block, index, rows.dtype)[:] = rows
    return block


def frozen(values: np.ndarray) -> np.ndarray:
    """A copy that nothing can make writable again, for what is shared."""
    return np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape)


def table(block: np.ndarray, index: int, dtype: np.dtype[Any]) -> np.ndarray:
    """A view of one table. In a kernel it does not keep the block alive, so never return it."""
    return np.ndarray(block.item(2 * index + 1), dtype, block, block.item(2 * index) * WORD_BYTES)


def _address_of_word(context: Any, block: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(block)(context, builder, arguments[0]).data
        address = builder.gep(data, [arguments[1]])
        return builder.bitcast(address, context.get_value_type(types.voidptr))

    return types.voidptr(block, word), generate


_address = intrinsic(_address_of_word)


# A view from a bare address has no reference count, whose atomic updates would dominate a step.
def _compiled_table(block: Any, index: Any, dtype: Any) -> Callable[..., Any]:
    def view(block: Any, index: Any, dtype: Any) -> Any:
        return carray(_address(block, block[2 * index]), block[2 * index + 1], dtype)

    return view


overload(table, strict=False, jit_options={"forceinline": True, "_nrt": True})(_compiled_table)


def copy_into(target: np.ndarray, rows: np.ndarray) -> None:
    """Copies a table's bytes into a contiguous array of the same size."""
    target.reshape(-1).view(np.uint8)[:] = rows.view(np.uint8)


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
