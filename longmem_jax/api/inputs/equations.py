"""Linear restrictions in words, such as "d = 0, ar.L1 = 2 * ma.L1"."""

import ast
import itertools
import re
from collections.abc import Sequence

import numpy as np

from longmem_jax.errors import ModelError, OptionError
from longmem_jax.options import one_of

_WORD = r"[^\W\d][\w.]*"


def equations(text: str, labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return R and q of R params = q. An expression without "=" is set to zero."""

    def placeholder(found: re.Match[str]) -> str:
        return f"p{labels.index(one_of('parameter label', found[0], labels, ModelError))}"

    known = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    source = re.sub(rf"(?<![\w.])(?:{known}|{_WORD})(?![\w.])", placeholder, text)
    try:
        tree = ast.parse(re.sub("=+", "==", source).strip(), mode="eval").body
        each = tree.elts if isinstance(tree, ast.Tuple) else [tree]
        with np.errstate(all="raise"):
            rows = np.array([row for node in each for row in _rows(node, len(labels))])
        return rows[:, :-1], -rows[:, -1]
    except (SyntaxError, ValueError, IndexError, ArithmeticError, RecursionError):
        raise OptionError(
            f"Cannot read the restrictions {text!r}; write linear equations between commas, as in "
            f"'d = 0, ar.L1 = 2 * ma.L1', with the labels {', '.join(labels)}."
        ) from None


def _rows(node: ast.expr, count: int) -> list[np.ndarray]:
    if isinstance(node, ast.Compare) and all(isinstance(op, ast.Eq) for op in node.ops):
        sides = [_linear(side, count) for side in (node.left, *node.comparators)]
        return [left - right for left, right in itertools.pairwise(sides)]
    return [_linear(node, count)]


def _linear(node: ast.expr, count: int) -> np.ndarray:
    """Return the coefficient of each parameter, then the constant."""
    match node:
        case ast.Name(name):
            return np.eye(count + 1)[int(name[1:])]
        case ast.Constant(int() | float() as number):
            return np.eye(count + 1)[-1] * number
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _linear(operand, count) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            a, b = _linear(left, count), _linear(right, count)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult() if not a[:-1].any():
                    return a[-1] * b
                case ast.Mult() | ast.Div() if not b[:-1].any():
                    return a * b[-1] if isinstance(operator, ast.Mult) else a / b[-1]
    raise ValueError("not linear")
