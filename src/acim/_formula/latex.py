"""LaTeX as plain text: layout is blanked out and commands become symbols, all in their own columns."""

import re
from functools import partial

_SYMBOLS = {
    "*": "cdot times ast",
    "/": "div slash",
    "≤": "le leq leqslant leqq",
    "≥": "ge geq geqslant geqq",
    "≠": "ne neq",
    "<": "lt",
    ">": "gt",
    "=": "coloneqq equiv leftarrow gets",
    "→": "to mapsto longmapsto rightarrow longrightarrow",
    "∈": "in",
    "∧": "land wedge",
    "∨": "lor vee",
    "¬": "lnot neg",
    "⌊": "lfloor",
    "⌋": "rfloor",
    "⌈": "lceil",
    "⌉": "rceil",
    "⟦": "lvert",
    "⟧": "rvert",
    "|": "vert mid",
    "[": "lbrack",
    "]": "rbrack",
    "⦃": "lbrace {",
    "⦄": "rbrace }",
    ":": "colon",
    ";": "\\ cr newline",
    "\n": "quad qquad [ ] ( )",
    " ": ", ; : ! > displaystyle textstyle nonumber notag rm it enspace thinspace limits "
    "left right middle big Big bigg Bigg bigl Bigl biggl Biggl bigr Bigr biggr Biggr",
}
_SYMBOL = {command: symbol for symbol, commands in _SYMBOLS.items() for command in commands.split()}

_ROWS = r"(?:[dr]?cases\*?|[pb]matrix)"
#: Patterns and what stands for them. A group's text is kept where it is.
_LAYOUT = (
    (r"(?<!\\)\\\\(?:\[[\d.]+[a-z]{2}\])?", ";"),
    (r"\\(?:label|tag|hspace)\*?\{[^{}]*\}|~|\\\s", " "),
    (r"\\(?:text(?:rm|it|bf|normal)?|math(?:rm|it|bf|op)|operatorname|[mh]box)\s*\{([^{}]*)\}", " "),
    (r"\\left\s*\\(?:\{|lbrace)[\s{]*?\\begin\{(?:array\}\{[^{}]*\}|[a-z]*\})", "("),
    (r"\\end\{[a-z]*\}\s*\\right\s*\.", ")"),
    (r"\\(?:left|right)\s*\.", " "),
    (rf"\\begin\{{{_ROWS}\}}", "("),
    (rf"\\end\{{{_ROWS}\}}", ")"),
    (r"\\begin\{array\}\{[^{}]*\}|\\(?:begin|end)\{[a-z]*\*?\}", "\n"),
    (r"\\(?:left|[bB]igg?l)\s*(?:\||\\vert)", "⟦"),
    (r"\\(?:right|[bB]igg?r)\s*(?:\||\\vert)", "⟧"),
    (r"\^\s*(?:\\prime|\{\\prime\})", "'"),
    (r"&\s*=\s*&|&\s*=|=\s*&", "="),
    (r"&+", ","),
)


def _replace(match: re.Match[str], symbol: str) -> str:
    if match.lastindex:
        return (" " * (match.start(1) - match.start()) + match[1]).ljust(len(match[0]))
    return symbol.ljust(len(match[0]))


def _command(match: re.Match[str]) -> str:
    return _replace(match, _SYMBOL[match[0][1:]]) if match[0][1:] in _SYMBOL else match[0]


def without_layout(text: str) -> str:
    r"""Leaves the commands that have arguments or are names: `\frac`, `\sqrt`, `\sin`, `\mu`."""
    for pattern, symbol in _LAYOUT:
        text = re.sub(pattern, partial(_replace, symbol=symbol), text)
    return re.sub(r"\\(?:[A-Za-z]+|.)", _command, text)
