"""A dot product that is vectorised, yet adds up in the same order on every processor."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

LANES, BANDS = 16, 4


def banded_dot(a: np.ndarray, b: np.ndarray) -> tuple[float, ...]:
    """For each band, the sum over every fourth item. Both are float32, and fill whole lanes."""
    lanes = (a * b).reshape(-1, LANES).sum(axis=0)
    return tuple(lanes.reshape(-1, BANDS).sum(axis=0).tolist())


def _multiply_and_add(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), LANES)
        left = context.make_array(a)(context, builder, arguments[0])
        right = context.make_array(b)(context, builder, arguments[1])
        starts = [builder.bitcast(array.data, vector.as_pointer()) for array in (left, right)]
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, builder.udiv(left.nitems, left.nitems.type(LANES))) as loop:
            x, y = (builder.load(builder.gep(start, [loop.index]), align=4) for start in starts)
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, y)), total)
        found = builder.load(total)
        sums = [builder.extract_element(found, cgutils.int32_t(lane)) for lane in range(LANES)]
        for lane in range(BANDS, LANES):
            sums[lane % BANDS] = builder.fadd(sums[lane % BANDS], sums[lane])
        doubles = [builder.fpext(each, ir.DoubleType()) for each in sums[:BANDS]]
        return context.make_tuple(builder, signature.return_type, doubles)

    return types.UniTuple(types.float64, BANDS)(a, b), generate


_dot = intrinsic(_multiply_and_add)


def _compiled_dot(a: Any, b: Any) -> Callable[..., Any]:
    def dot(a: Any, b: Any) -> Any:
        return _dot(a, b)

    return dot


overload(banded_dot, strict=False, jit_options={"forceinline": True})(_compiled_dot)
