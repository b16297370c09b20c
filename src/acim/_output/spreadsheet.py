"""CSV that spreadsheets open safely, and reading it back after one has saved it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

#: Where a spreadsheet would start a formula. In some locales a semicolon starts a new cell.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")
_DELIMITERS = ",;\t|"
#: To a spreadsheet "-inf" is a formula. This is a number, which programs read as -∞.
MINUS_INFINITY = "-1e999"


def cell(value: Any) -> str:
    """A value as text that reads back exactly, and that no spreadsheet evaluates."""
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", " ".join(value.split()))
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or math.isnan(value):
        return ""
    if value == -math.inf:
        return MINUS_INFINITY
    return str(value if isinstance(value, int | Decimal) and math.isfinite(value) else float(value))


def encode(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def split(text: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that has any. The first row decides the delimiter."""
    header = text.lstrip().partition("\n")[0]
    declared = re.fullmatch(r"sep=(.)", header)
    delimiter = declared[1] if declared else max(_DELIMITERS, key=header.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = ((reader.line_num, [each.strip() for each in row]) for row in reader)
    return ((line, row) for line, row in rows if any(row) and not row[0].startswith("sep="))


def read_number(text: str) -> Decimal:
    """A number with a decimal point or a decimal comma; nan for an empty cell."""
    number = Decimal(text.lstrip("'").replace(",", ".").replace("−", "-") or "nan")
    return number if math.isfinite(number) else Decimal(float(number))
