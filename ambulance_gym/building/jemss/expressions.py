"""The Julia that JEMSS would evaluate, read as arithmetic and names of distributions. None runs."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ambulance_gym.errors import InputError, shown

MOST_CHARACTERS = 20_000
OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.truediv,  # Julia's fraction
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., float]] = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
CONSTANTS = {"Inf": math.inf, "pi": math.pi, "true": 1.0, "false": 0.0}
CONSTANTS |= {"highPriority": 1.0, "medPriority": 2.0, "lowPriority": 3.0}


class Named(NamedTuple):
    """Such as `Exponential(0.5)`."""

    name: str
    arguments: list[Any]
    keywords: dict[str | None, Any]


def value_of(text: str) -> Any:
    """A float, a list or a Named."""
    plain = " ".join(text[: MOST_CHARACTERS + 1].split()).replace(";", ",").replace("^", "**")
    try:
        if len(text) > MOST_CHARACTERS:
            raise ValueError
        if re.search(r"[^\w .,=+*/()\[\]-]", plain):
            raise ValueError
        return _value(ast.parse(re.sub(r"\b(Distributions|JEMSS)\.", "", plain), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"{shown(text)} is not plain arithmetic or a distribution, and no code is run"
        ) from None


def number_of(text: str) -> float:
    if not isinstance(value := value_of(text), float) or not math.isfinite(value):
        raise InputError(f"{shown(text)} is not a number")
    return value


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return float(number)
        case ast.Name(id=name) if name in CONSTANTS:
            return CONSTANTS[name]
        case ast.List(elts=items):
            return [_number(item) for item in items]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
            return OPERATORS[type(op)](_number(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            apply, first, second = OPERATORS[type(op)], _value(left), _number(right)
            if isinstance(first, list) and isinstance(op, ast.Mult | ast.Div):
                return [apply(item, second) for item in first]
            return apply(_float(first), second)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            if name in FUNCTIONS:
                return FUNCTIONS[name](*map(_number, arguments))
            given = {keyword.arg: _value(keyword.value) for keyword in keywords}
            return Named(name, [_value(argument) for argument in arguments], given)
    raise ValueError


def _number(node: ast.expr) -> float:
    return _float(_value(node))


def _float(value: Any) -> float:
    if not isinstance(value, float):
        raise ValueError
    return value
