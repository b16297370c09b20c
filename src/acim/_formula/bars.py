"""Deciding what each `|` is: the left of an absolute value, its right, or a logical or."""

from acim._formula.faults import Fault
from acim._formula.tokens import CLOSER, CLOSERS, COMPARISONS, OPERAND_ENDS, OPERAND_STARTS, Token

#: Absolute values directly inside one another. People write two; the search grows with the number.
MAX_BAR_DEPTH = 4
#: Bars within one pair of brackets.
MAX_BARS = 2000


def _groups(tokens: list[Token]) -> list[list[int]]:
    """The positions of the bars, grouped by the brackets that they are directly inside."""
    enclosing: list[list[int]] = [[]]
    closed = []
    for i, token in enumerate(tokens):
        if token.kind == "|":
            enclosing[-1].append(i)
        elif token.kind in CLOSER:
            enclosing.append([])
        elif token.kind in CLOSERS and len(enclosing) > 1:
            closed.append(enclosing.pop())
    return [group for group in closed + enclosing if group]


def _moves(kinds: list[str], i: int, depth: int, last: str, compares: bool) -> list[tuple[str, int]]:
    """What the bar at `i` can be, and the depth after it, given what the bar before it was."""
    before, after = last if kinds[i - 1] == "|" else kinds[i - 1], kinds[i + 1]
    follows_operand = before in OPERAND_ENDS
    if before == "∨" and kinds[i - 1] == "|" and kinds[i - 2] != "|":
        return [("∨", depth)]
    moves = [("⟧", depth - 1)] if follows_operand and depth else []
    if follows_operand and not depth and (compares or after == "|"):
        return [("∨", depth)]
    signed = after in ("+", "-") and not (follows_operand and depth)
    if depth < MAX_BAR_DEPTH and (after in OPERAND_STARTS or after == "|" or signed):
        moves.append(("⟦", depth + 1))
    return moves


def _sides(kinds: list[str], group: list[int]) -> list[str]:
    """Up to two ways to read a group of bars, each as one character for each bar."""
    readings = {(0, ""): [""]}
    for i, following in zip(group, [*group[1:], None], strict=True):
        compares = following is None or not COMPARISONS.isdisjoint(kinds[i:following])
        compares = compares and not COMPARISONS.isdisjoint(kinds[:i])
        earlier, readings = readings, {}
        for (depth, last), paths in earlier.items():
            for side, new_depth in _moves(kinds, i, depth, last, compares):
                known = readings.get((new_depth, side), [])
                readings[new_depth, side] = (known + [path + side for path in paths])[:2]
    return [path for (depth, _), paths in readings.items() if not depth for path in paths]


def _written(tokens: list[Token], group: list[int], sides: str) -> str:
    bars = {i: {"⟦": " abs(", "⟧": ")"}.get(side, "|") for i, side in zip(group, sides, strict=True)}
    span = range(group[0], group[-1] + 1)
    return "".join(bars.get(i) or " " * bool(tokens[i].gap) + tokens[i].text for i in span).strip()


def pair_bars(tokens: list[Token]) -> list[Token]:
    kinds = [token.kind for token in tokens] + ["end"]
    if "|" not in kinds:
        return tokens
    if kinds.count("|") > MAX_BARS:
        raise Fault(f"There are too many bars: the limit is {MAX_BARS}.", tokens[kinds.index("|")].at)
    paired = list(tokens)
    for group in _groups(tokens):
        readings, at = _sides(kinds, group), tokens[group[0]].at
        if not readings:
            raise Fault("These bars do not pair up as brackets: close each one, or write abs(…).", at)
        if len(readings) > 1:
            first, second = (_written(tokens, group, sides) for sides in readings[:2])
            raise Fault(f"These bars are ambiguous: write either `{first}` or `{second}`.", at)
        for i, side in zip(group, readings[0], strict=True):
            paired[i] = tokens[i]._replace(kind=side)
    return [t for i, t in enumerate(paired) if not (t.kind == paired[i - 1].kind == "∨" and t.text == "|")]
