"""The roles of a text's statements: which names are the state, and which equations advance it."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from acim._formula.alphabet import spelled
from acim._formula.faults import Fault, ambiguous
from acim._formula.names import Scope, is_free
from acim._formula.statements import Statement
from acim._formula.tokens import TIGHT, Token


@dataclass
class System:
    results: list[Statement] = field(default_factory=list)  #: they give the coordinates, in order
    definitions: list[Statement] = field(default_factory=list)
    state: list[str] = field(default_factory=list)  #: the variables that headers declare
    updates: list[str] = field(default_factory=list)  #: the names of their new values, if they have any


def stem(word: str) -> str:
    """`x` for `x_n`."""
    match = re.fullmatch(r"(.+)_[nktijm](?:-1)?", word)
    return match[1] if match and is_free(match[1]) else word


def _predecessor(word: str, used: set[str]) -> str | None:
    """`x_n` for `x_n+1`, `x` for `x'` or `x_new`; None if the word is no new value's name."""
    if match := re.fullmatch(
        r"(.+[nktijm])\+1|(.+?)(?:'|_?new|_?next|_?New|_?Next)|(?:new|next)_?(.+)", word
    ):
        return match[match.lastindex or 0]
    if re.fullmatch(r".+_[nktijm]", word) and any(name.endswith(f"{word}-1") for name in used):
        return f"{word}-1"
    return None


def _check_flat_indices(target: Token, statements: list[Statement]) -> None:
    """Where `x_{n+1}` is typed as `xn+1`, a later `xn+1` or `xn-1` may be an index too."""
    flat = re.fullmatch(r"([^{(]*[nktijm])(\+1)?", target.text)
    if not flat or not (flat[2] or "_" in target.text):
        return
    for statement in statements:
        for (name, sign), (_, one) in pairwise(pairwise(statement.body)):
            if (
                name.text.endswith(flat[1])
                and sign.kind in "+-"
                and one.text == "1"
                and sign.gap == one.gap == TIGHT
            ):
                word, step = flat[1], f"{sign.kind}1"
                index = f"{word[:-1].rstrip('_')}_{{{word[-1]}{step}}}"
                raise ambiguous(f"`{word}{step}`", index, f"{word} {sign.kind} 1", name.at)


def _advances(statement: Statement, used: set[str]) -> bool:
    return any(_predecessor(spelled(target.text), used) for target in statement.targets)


def _assignments(statements: list[Statement], used: set[str]) -> list[Statement]:
    """Among bare assignments, those that are the map: `y = 4x(1-x)`, or `x, y = y, x`."""

    def mentions(statement: Statement) -> set[str]:
        return {spelled(token.text) for token in statement.body if token.kind == "name"} - {"pi", "sqrt"}

    varying = [statement for statement in statements if mentions(statement)] or statements[-1:]
    assigned: set[str] = set()
    for statement in varying[:-1]:
        assigned |= {spelled(target.text) for target in statement.targets}
    seen: set[str] = set()
    for statement in varying:
        seen |= mentions(statement)
        target = statement.targets[0]
        if len(varying) > 1 and statement is not varying[-1] and spelled(target.text) in seen:
            name = target.text
            what = f"Whether later equations use the old {name} or the new one"
            raise ambiguous(what, f"{name}' = …, … {name} …", f"{name}' = …, … {name}' …", target.at)
    return varying[-1:]


def arrange(statements: list[Statement], scope: Scope) -> System:
    """Sort the statements, and declare the names that they introduce."""
    system = System()
    used = {spelled(token.text) for s in statements for token in s.body if token.kind == "name"}
    bodies = [s for s in statements if s.body and not s.targets]
    equations = [s for s in statements if _advances(s, used)]
    headers = [s for s in statements if s.arguments]
    if extra := bodies[1:] or headers[1:]:
        token = (extra[0].arguments or extra[0].body)[0]
        raise Fault("There is more than one formula here: give one map, as (…, …) if it is 2D.", token.at)
    if bodies:
        system.results = bodies
    elif equations:
        system.results = equations
    else:
        system.results = _assignments([s for s in statements if s.targets], used)
    system.definitions = [s for s in statements if s.targets and not any(s is r for r in system.results)]
    targets = [target for result in system.results for target in result.targets]
    defined = [target for definition in system.definitions for target in definition.targets]

    if headers:
        taken = scope.parameters | {spelled(token.text) for token in defined}
        names = [token for token in headers[0].arguments if spelled(token.text) not in taken]
        system.state = [_declared(token, spelled(token.text), scope) for token in names]
    elif not bodies and equations:
        for target in targets:
            _check_flat_indices(target, statements)
            system.state.append(_declared(target, _predecessor(spelled(target.text), used) or "", scope))
        system.updates = [spelled(target.text) for target in targets]
    elif len(targets) > 1:
        system.state = [_declared(token, spelled(token.text), scope) for token in targets]
    elif targets:
        _check_flat_indices(targets[0], statements)
    for word in system.state:
        if stem(word) not in scope.meanings and system.updates:
            scope.meanings[stem(word)] = scope.meanings[word]
    for word in system.updates:
        scope.declare(word)
    for token in defined:
        _declared(token, spelled(token.text), scope)
    return system


def _declared(token: Token, word: str, scope: Scope) -> str:
    if word in scope.parameters:
        raise Fault(f"{word} is set in the formula and is also given as a parameter: drop one.", token.at)
    if word in scope.meanings:
        raise Fault(f"{word} is defined twice: give each quantity its own name.", token.at)
    if not is_free(stem(word)) and not is_free(word.rstrip("'")):
        raise Fault(f"`{token.text}` is unexpected as the name of a variable: choose another.", token.at)
    scope.declare(word)
    return word
