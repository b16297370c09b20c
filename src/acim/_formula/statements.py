"""Cutting a text into statements, and reading their headers: `f(x) =`, `x ->`, `x_{n+1} =`, `r =`.

A header is found by its shape, a string with one character for each token.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from acim._formula.alphabet import spelled
from acim._formula.faults import Fault
from acim._formula.names import Scope, is_free
from acim._formula.punctuation import unwrapped
from acim._formula.tokens import (
    COMPARISONS,
    NEWLINE,
    OPERAND_ENDS,
    OPERAND_STARTS,
    TIGHT,
    Token,
    depths,
    partners,
)

#: Tokens in a header. Bounding it keeps the search for headers linear in the text's length.
MAX_HEADER_TOKENS = 60

_SHAPES = {"name": "n", "number": "0", "return": "r"}
_WORD_SHAPES = {"lambda": "L", "function": "F", "Function": "F", "def": "F", "double": "T", "float": "T"}

_ARGUMENTS = r"(?P<arguments>T?[nL](?::T|=-?0)?(?:[,;]T?[nL](?::T|=-?0)?)*)"
_ASSIGN = r"(?:=|<-)"
_LABEL = rf"(?:n(?:{_ASSIGN}|:))?"
_FUNCTION_HEADERS = (
    rf"{_LABEL}L{_ARGUMENTS}:",
    rf"{_LABEL}(?:@|Fn?|Tn)\({_ARGUMENTS}\)(?:→T)?:?",
    rf"Fn=n\({_ARGUMENTS}\);?",
    rf"{_LABEL}F\[\{{?{_ARGUMENTS}\}}?,(?P<open>)",
    rf"{_LABEL}[(\[]?{_ARGUMENTS}[)\]]?→",
    rf"(?:n=)?n[(\[]{_ARGUMENTS}[)\]]=",
    rf"n[(\[][({{]{_ARGUMENTS}[)}}][)\]]=",
)
_TARGET = r"[nL](?:\+0)?"
_ASSIGNMENT = rf"T?(?P<targets>{_TARGET}(?:,{_TARGET})*|[(\[]{_TARGET}(?:[,;]{_TARGET})*[)\]]){_ASSIGN}"
_INDEX_LETTERS = frozenset("nktijm")


@dataclass
class Statement:
    body: list[Token]
    targets: list[Token] = field(default_factory=list)  #: the names on the left of `=`
    arguments: list[Token] = field(default_factory=list)  #: those of a function's header


def _shape(tokens: list[Token]) -> str:
    return "".join(
        _WORD_SHAPES.get(t.text) or _SHAPES.get(t.kind) or (t.kind if len(t.kind) == 1 else "w")
        for t in tokens
    )


def _header(tokens: list[Token], shape: str, start: int = 0) -> re.Match[str] | None:
    window = shape[start : start + MAX_HEADER_TOKENS]
    if not any(mark in window for mark in ("=", "→", ":", "@", "F", "T", "<-")):
        return None
    for pattern in (*_FUNCTION_HEADERS, _ASSIGNMENT):
        if match := re.match(pattern, window):
            after = tokens[start + match.end() : start + match.end() + 1]
            if not match[0].endswith("<-") or (after and after[0].gap != TIGHT):  # `x<-1` compares
                return match
    return None


def _indexed(tokens: list[Token], scope: Scope) -> list[Token]:
    """`x(i+1)`, `x[n]` and `u[1]` as the names `x_i+1`, `x_n` and `u_1`; `x '` as `x'`."""
    shape = _shape(tokens)
    found = list(re.finditer(r"n(?:\((?:n(?:[-+]0)?|0)\)|\[(?:n(?:[-+]0)?|0)\]|\[\[0\]\]|')", shape))
    if not found:
        return tokens
    indexed = {"x", "y", "z"} - scope.parameters
    uses = [tokens[match.start()].text for match in found]
    for match, name in zip(found, uses, strict=True):
        assigned = re.match(_ASSIGN, shape[match.end() : match.end() + 2])
        if (assigned and ("0" in match[0] or uses.count(name) > 1)) or match[0] in ("n[0]", "n[[0]]"):
            indexed.add(name)
    result, done = [], 0
    for match in found:
        name, *rest = tokens[match.start() : match.end()]
        inner = [token for token in rest if token.kind not in "()[]"]
        index = "".join(token.text for token in inner)
        counter = inner[0].text in _INDEX_LETTERS and inner[0].text not in (name.text, *scope.parameters)
        if index == "'" or (name.text in indexed and is_free(name.text) and (counter or index.isdigit())):
            result += [
                *tokens[done : match.start()],
                name._replace(text=name.text + "_" * (index != "'") + index),
            ]
            done = match.end()
    return result + tokens[done:]


def _cuts(tokens: list[Token], shape: str) -> list[int]:
    """Where each statement starts: at a header, or after a definition such as `r = 4;`."""
    cuts, depth = [0], depths(tokens)
    header = _header(tokens, shape)
    compared = False
    for i in range(1, len(tokens)):
        before, token = tokens[i - 1], tokens[i]
        if depth[i] or (header and i <= cuts[-1] + header.end()):
            continue
        compared = compared or before.kind in COMPARISONS or before.kind == "if"
        new_line = token.gap == NEWLINE and before.kind in OPERAND_ENDS
        joined = before.kind in (",", "∧") or before.text in ("where", "with")
        if not (new_line or joined or before.kind == ";"):
            continue
        following = _header(tokens, shape, i)
        defined = header and "targets" in header.re.groupindex and not compared and not joined
        if following and joined and compared and following[0] == "n=" and token.text == "x":
            continue  # the condition of a case: `0, x = 0`
        if following or (defined and (token.kind in (*OPERAND_STARTS, "return") or before.kind == ";")):
            cuts.append(i)
            header, compared = following, False
    return cuts


def _trimmed(body: list[Token]) -> list[Token]:
    """Without the separator after a statement, or a brace of cases that is never closed."""
    end = len(body)
    while end and (body[end - 1].kind in (",", ";", "∧") or body[end - 1].text in ("where", "with")):
        end -= 1
    if end and body[0].kind in ("{", "⦃") and 0 not in partners(body):
        if any(token.kind in COMPARISONS for token in body):
            return body[1:end]
    return body[:end]


def _statement(tokens: list[Token]) -> list[Statement]:
    """One statement, and a definition for each default in its header."""
    shape = _shape(tokens[:MAX_HEADER_TOKENS])
    header = _header(tokens, shape)
    if header is None:
        return [Statement(_trimmed(tokens))]
    body = _trimmed(tokens[header.end() :])
    if "targets" in header.re.groupindex:
        targets: list[Token] = []
        for token in tokens[slice(*header.span("targets"))]:
            if token.kind == "name":
                targets.append(token)
            elif token.kind in ("+", "number"):
                targets[-1] = targets[-1]._replace(text=targets[-1].text + token.text)
        return [Statement(body, targets)]
    if "open" in header.re.groupindex and body and body[-1].kind == "]":
        body = body[:-1]
    if header[0].endswith(")") and body and body[0].kind == "{":
        body = unwrapped(body)
    arguments, defaults = [], []
    for match in re.compile(r"([nL])(?:=(-?0))?").finditer(shape, *header.span("arguments")):
        name = tokens[match.start()]
        name = name._replace(text=name.text.removesuffix("_") or name.text)  # Mathematica's `x_`
        arguments.append(name)
        if match[2]:
            defaults.append(Statement(tokens[slice(*match.span(2))], [name], [name]))
    if body and _header(body, _shape(body[:MAX_HEADER_TOKENS])):  # `def f(x): t = …`
        shape = _shape(body[:MAX_HEADER_TOKENS])
        if shape.startswith(("n=", "Tn=")):
            start = shape.index("=")
            return [*defaults, Statement([], [], arguments), Statement(body[start + 1 :], [body[start - 1]])]
    return [*defaults, Statement(body, [], arguments)]


def statements(tokens: list[Token], scope: Scope) -> list[Statement]:
    if any(token.kind in ("=", "→") for token in tokens):
        inside = _indexed(unwrapped(tokens), scope)
        tokens = inside if _header(inside, _shape(inside)) else tokens
    tokens = _indexed(tokens, scope)
    cuts = [*_cuts(tokens, _shape(tokens)), len(tokens)]
    result = [statement for start, end in pairwise(cuts) for statement in _statement(tokens[start:end])]
    # A default gives way to a value in `params`.
    result = [
        s
        for s in result
        if not (s.targets and s.arguments and spelled(s.targets[0].text) in scope.parameters)
    ]
    for statement in result:
        if statement.targets:
            statement.arguments = []
    if not result[-1].body or any(s.targets and not s.body for s in result):
        raise Fault("The formula has an unexpected end: finish it.", tokens[-1].at + len(tokens[-1].text))
    return result
