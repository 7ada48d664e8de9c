"""Numbers for patches from a CSV or .npy file: a list, a grid, or rows of label and weight."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError
from ..graph import Floats
from .files import check_file, fault, quote
from .table import Row, Table, is_number, read_table

log = logging.getLogger(__name__)

_LABELS = ("label", "node", "osmid", "name", "patch", "id")
_WEIGHTS = ("weight", "target", "value", "density", "setpoint")


def read_npy(path: Path) -> NDArray[np.generic]:
    """The array in a .npy file. Nothing is unpickled, and no memory is taken on a header's word."""
    check_file(path, limits.MAX_BINARY_BYTES)
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception:  # A damaged header fails in many ways, down to the tokenizer.
        raise InputError(
            f"{path} is not a whole .npy array of plain numbers; pickled objects are never loaded."
        ) from None
    if array.size > limits.MAX_PIXELS:
        raise InputError(f"{path} has {array.size:,} values; the limit is {limits.MAX_PIXELS:,}.")
    return array


def read_csv(
    path: Path, shapes: Collection[tuple[int, ...]], labels: Sequence[object], signed: bool
) -> Floats:
    """The file as a grid, or as one weight for each of `labels` if its rows name patches.

    The `shapes` that the arena could use tell numbered headings from data. Negative numbers are
    refused unless `signed`.
    """
    table = read_table(path)

    def numbers(table: Table, columns: Sequence[int]) -> Floats:
        values = table.numbers(columns)
        for row, at in np.argwhere((values < 0) & (not signed))[:1]:
            raise fault(path, table.rows[row].line, f"{values[row, at]:g} is negative.")
        return values

    table = _with_numbered_header(table, shapes)
    label, weight = table.find(*_LABELS), table.find(*_WEIGHTS)
    if label is not None and weight is not None:
        return _by_label(table, label, numbers(table, [weight])[:, 0], labels)
    if len(table.rows) == 1 and set(table.header) == set(map(str, labels)):
        across = [Row(table.rows[0].line, [name]) for name in table.header]
        weights = numbers(table, range(table.width))[0]
        return _by_label(replace(table, header=[], rows=across), 0, weights, labels)

    has_index = _has_index(table, shapes)
    width = table.width - has_index
    is_pair = (len(table.rows), len(labels)) == (1, 2) and not has_index
    is_grid = width == 2 and label is None and (is_pair or (len(table.rows), 2) in shapes)
    if not is_grid and (table.width == 2 or (width == 2 and label is not None)):
        weights = numbers(table, [table.width - 1])[:, 0]
        return _by_label(table, table.width - 2, weights, labels)
    values = numbers(table, range(has_index, table.width))
    log.info(
        "%s: read a grid of %d columns and %d rows from line %d on%s.",
        *(path, width, len(values), table.rows[0].line),
        ", without the first column, which names the rows" if has_index else "",
    )
    return values


def _with_numbered_header(table: Table, shapes: Collection[tuple[int, ...]]) -> Table:
    """`table` with its first row as the header, if that only numbers the columns."""
    (_, first), *rest = table.rows
    if table.header or not rest:
        return table
    has_corner = not first[0] or (not is_number(first[0]) and len(first) > 2)
    is_surplus = (len(rest), table.width) in shapes and len(first) > 1
    if (has_corner and _counts(first[1:])) or (is_surplus and _counts(first)):
        return replace(table, header=["" if has_corner else first[0], *first[1:]], rows=rest)
    return table


def _has_index(table: Table, shapes: Collection[tuple[int, ...]]) -> bool:
    first = [row.cells[0] for row in table.rows]
    if table.width == 1:
        return False
    if table.header[:1] == [""] or not any(map(is_number, first)):
        return True
    return (len(first), table.width - 1) in shapes and _counts(first)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(start + n) for n in range(len(cells))] for start in (0, 1))


def _by_label(table: Table, column: int, weights: Floats, labels: Sequence[object]) -> Floats:
    path, find = table.path, _finder(labels)
    if table.header and find(table.header[column]) is not None and table.find(*_WEIGHTS) is None:
        cause = f"the row for {quote(table.header[column])} has no number for its weight."
        raise fault(path, table.rows[0].line - 1, cause)
    lines: dict[int, int] = {}
    for line, cells in table.rows:
        name = cells[column]
        if (patch := find(name)) is None:
            raise fault(path, line, f"there is no patch {quote(name)}; {_hint(name, labels)}")
        if patch in lines:
            cause = f"patch {quote(name)} has a weight already, on line {lines[patch]}"
            if table.separator == "," and name.isdigit():
                cause += "; if these are decimal commas, end each line with a semicolon"
            raise fault(path, line, f"{cause}.")
        lines[patch] = line
    log.info("%s: read %d rows of patch and weight.", path, len(lines))
    if missing := len(labels) - len(lines):
        log.warning("%s leaves out %d of %d patches, which get 0.", path, missing, len(labels))
    return np.bincount(list(lines), weights, len(labels)).astype(float)


def _hint(name: str, labels: Sequence[object]) -> str:
    if not is_number(name) and (near := get_close_matches(name, [*map(str, labels[:10_000])], 1)):
        return f"did you mean {quote(near[0])}?"
    return f"the patches are {quote(str(labels[0]))} to {quote(str(labels[-1]))}."


def _finder(labels: Sequence[object]) -> Callable[[str], int | None]:
    """From a label as a spreadsheet may have rewritten it to its place in `labels`."""
    places = {normalize("NFC", str(label)): place for place, label in enumerate(labels)}

    def find(name: str) -> int | None:
        spellings = (normalize("NFC", name), name.removesuffix(".0"), name.removeprefix("'"))
        return next((places[spelling] for spelling in spellings if spelling in places), None)

    return find
