"""Expression graphs: what every notation, and every traced callable, is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar
from weakref import WeakValueDictionary

#: Functions of one argument that are analytic wherever they are defined, but at isolated points.
FUNCTIONS = frozenset(
    {"sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}
    | {"exp", "log", "sqrt", "cbrt", "erf"}
)


class Expr:
    """One node. Equal expressions are one object, so `is` compares them and they share their parts.

    | `op`                                | `args`                  | `value`                  |
    |-------------------------------------|-------------------------|--------------------------|
    | num                                 |                         | an exact `Fraction`      |
    | var                                 |                         | the coordinate's index   |
    | param                               |                         | the parameter's name     |
    | pi                                  |                         |                          |
    | neg abs sign floor, and `FUNCTIONS` | one                     |                          |
    | add sub mul div pow mod min max     | two (`mod` is Python's) |                          |
    | lt le eq and or / not               | two / one; worth 1 or 0 |                          |
    | where                               | condition, then, else   |                          |
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    _living: ClassVar[WeakValueDictionary[object, Expr]] = WeakValueDictionary()

    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, *args: Expr, value: Any = None) -> Expr:
        key = (op, args, value.as_integer_ratio() if op == "num" else value)  # a Fraction is slow to hash
        if (node := cls._living.get(key)) is None:
            node = cls._living[key] = object.__new__(cls)
            node.op, node.args, node.value = op, args, value
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a flat list, so that depth is no obstacle."""
        index = {node: i for i, node in enumerate(walk([self]))}
        return _unflatten, ([(node.op, [index[arg] for arg in node.args], node.value) for node in index],)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args)) or self.value})"


def _unflatten(rows: list[tuple[str, list[int], Any]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, value in rows:
        nodes.append(Expr(op, *(nodes[i] for i in args), value=value))
    return nodes[-1]


def number(value: int | Fraction) -> Expr:
    return Expr("num", value=Fraction(value))


def variable(index: int) -> Expr:
    return Expr("var", value=index)


ZERO, ONE, TWO, PI, X = number(0), number(1), number(2), Expr("pi"), variable(0)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its arguments."""
    seen: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        for arg in stack[-1].args:
            if arg not in seen:
                stack += (arg,)
                break
        else:
            seen[stack.pop()] = None
    return list(seen)


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr, list[Expr]], Expr]) -> list[Expr]:
    """Rebuild from the leaves up: `rule(node, its rebuilt arguments)` gives each node's successor."""
    rebuilt: dict[Expr, Expr] = {}
    for node in walk(roots):
        rebuilt[node] = rule(node, [rebuilt[arg] for arg in node.args])
    return [rebuilt[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return rewrite(
        roots, lambda node, args: replacements.get(node) or (Expr(node.op, *args) if args else node)
    )
