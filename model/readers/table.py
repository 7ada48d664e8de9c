"""Tables of text as spreadsheets and scripts save them."""

import csv
import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError, suggest
from ..graph import Floats
from .files import check_lines, fault, quote, read_text

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \u202f]*+(?:[eE][-+]?\d+)? ?%?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{,2}([.,'’ \u202f])\d{3}(?:\1\d{3})*+(?![\deE])")
_COMMENT = re.compile(r"\s*(?:#(?![,;\t]|N/A|[A-Z/0]+[!?])|%|//)")  # Not a spreadsheet's #DIV/0!
_UNIT = re.compile(r"[-–—]*|\[.*]|\(.*\)")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Rows of equally many cells, under a `header` that is empty if the file has none."""

    path: Path
    separator: str
    header: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, *names: str) -> int | None:
        """The column under the first of `names` that the header has, in any letter case."""
        return find_column(self.header, names)

    def column(self, name: str) -> Floats:
        """The numbers under the heading `name`."""
        if (column := self.find(name)) is None:
            hint = suggest(name, self.header) if self.header else "it has no header row."
            raise InputError(f"{self.path} has no column {name!r}; {hint}")
        return self.numbers([column])[:, 0]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Finite numbers, a row for each of `rows`. Any other cell is an error with its line."""
        cells = [row.cells[column] for row in self.rows for column in columns]
        values = self._convert(cells).reshape(len(self.rows), -1)
        for row, at in np.argwhere(~np.isfinite(values))[:1]:
            line, cell = self.rows[row].line, self.rows[row].cells[columns[at]]
            cause = f"is {quote(cell)}, not a finite number" if cell else "is empty: write 0"
            raise fault(self.path, line, f"column {columns[at] + 1} {cause}.")
        return values

    def _convert(self, cells: list[str]) -> Floats:
        if self._decimal_mark == "." and re.fullmatch(r"[-+.0-9eE]*", "".join(cells)):
            with suppress(ValueError):  # The usual case, many times faster.
                return np.array(cells, dtype=float)
        return np.array([self._number(cell) for cell in cells])

    def _number(self, cell: str) -> float:
        if not is_number(cell):
            return math.nan
        text = cell.replace("−", "-").rstrip("% ")
        mark = self._decimal_mark
        if (grouped := _GROUPED.match(text)) and grouped[1] != mark:
            text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
        try:
            return float(text.replace(mark, ".")) / (100 if cell.endswith("%") else 1)
        except ValueError:
            return math.nan

    @cached_property
    def _decimal_mark(self) -> str:
        """A point or a comma, as told by the numbers in which it cannot group thousands."""
        if self.separator != ";" and not any("," in "".join(row.cells) for row in self.rows):
            return "."
        sure: dict[str, tuple[int, str]] = {}
        unsure: dict[str, tuple[int, str]] = {}
        for line, cells in self.rows:
            for cell in cells:
                last = max(cell.rfind("."), cell.rfind(","))
                if last >= 0 and cell[last] not in sure and is_number(cell):
                    grouped = _GROUPED.match(cell.replace("−", "-"))
                    found = unsure if grouped and grouped.end() > last else sure
                    found.setdefault(cell[last], (line, quote(cell)))
        if len(sure) == 2:
            (first, one), (line, other) = sure.values()
            cause = f"{other} and line {first}'s {one} have different decimal marks: use one."
            raise fault(self.path, line, cause)
        if sure:
            return next(iter(sure))
        if "," in unsure and (self.separator != ";" or "." in unsure):
            line, cell = unsure[","]
            cause = f"the comma in {cell} may mark decimals or thousands: use decimal points only."
            raise fault(self.path, line, cause)
        if self.separator == ";":
            for line, cell in unsure.values():
                log.warning("%s, line %d: %s is read as a decimal fraction.", self.path, line, cell)
        return next(iter(unsure), ".")


def read_table(path: Path) -> Table:
    """A CSV file of numbers, perhaps with names beside them, in any usual dialect and encoding.

    Of the leading lines without a number, the last that is as wide as the table is the header.
    Comments, a row of units such as [mV] under the header, blank rows and empty columns are left
    out.
    """
    separator, rows = split_rows(read_text(path, limits.MAX_TABLE_BYTES), path)
    start = len(list(takewhile(lambda row: not any(map(is_number, row.cells)), rows)))
    if not (body := rows[start:]):
        raise InputError(f"{path} has no numbers.")
    width = max(len(row.cells) for row in body)
    if width * len(body) > limits.MAX_TABLE_BYTES:
        line = max(body, key=lambda row: len(row.cells)).line
        raise fault(path, line, f"this row has {width:,} cells, far more than the others.")
    header = []
    for at, (_, cells) in enumerate(rows[:start]):
        if header and all(map(_UNIT.fullmatch, cells)):
            body = rows[at + 1 :]
        elif len(cells) >= width:
            header, body = cells[:width], rows[at + 1 :]
        elif len(cells) == width - 1 > 1 and not header:  # R leaves out the corner.
            header, body = ["", *cells], rows[at + 1 :]
    for row in body:
        row.cells.extend([""] * (width - len(row.cells)))
    used = [column for column in range(width) if any(row.cells[column] for row in body)]
    if len(used) < width:
        header = header and [header[column] for column in used]
        body = [Row(line, [cells[column] for column in used]) for line, cells in body]
    return Table(path, separator, header, body)


def split_rows(text: str, path: Path) -> tuple[str, list[Row]]:
    """The separator, and each line's trimmed cells. Blank lines and comments give no row."""
    check_lines(text, path)
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if declared := re.match(r'"?sep=([^"])', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows, line = [], 1
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line and reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            if cells:
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise fault(path, line, f"{error}.") from None
    return separator, rows


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, in any country."""
    return _NUMBER.fullmatch(cell) is not None


def find_column(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The place in `header` of the first of `names` that it has, in any letter case."""
    headings = [heading.casefold() for heading in header]
    return next(
        (headings.index(name) for name in map(str.casefold, names) if name in headings), None
    )


def _separator(lines: list[str]) -> str:
    """The separator that most lines have, judged at the file's end, away from any title."""
    last = [line[:2000] for line in lines if line.strip()][-50:]
    bare = [re.sub(r'"[^"]*"', "q", line).strip() for line in last]
    sample = [re.sub(r"\s*([,;|])\s*", r"\1", line) for line in bare]
    for separator in "\t;|,":
        having = [line for line in sample if separator in line]
        if not having or (len(having) <= len(sample) / 2 and separator not in sample[-1]):
            continue
        are_decimals = separator == "," and all(
            " " in line and all(is_number(word) and word.count(",") == 1 for word in _commas(line))
            for line in having
        )
        if not are_decimals:
            return separator
    return " "


def _commas(line: str) -> list[str]:
    return [word for word in line.split() if "," in word]
