"""In a lean kernel an index that is a variable never counts from an array's end.

Numba would allow for that at every access, which costs a twentieth of a step. With bounds checked,
as in the tests, a negative one is an error.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass


@register_pass(mutates_CFG=False, analysis_only=False)
class UnsignedIndices(FunctionPass):  # type: ignore[misc]
    _name = "unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            is_read = isinstance(node, ir.Expr) and node.op == "getitem"
            is_access = is_read or isinstance(node, ir.SetItem)
            if is_access and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return types.Tuple([_unsigned(each) for each in kind])
    return types.uintp if isinstance(kind, types.Integer) else kind
