"""Edge lists: a line for each link, which starts with its two nodes."""

import logging
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path
from unicodedata import normalize

from .. import limits
from ..errors import InputError
from .files import check_lines, fault, quote
from .network import Network, in_patch_order, is_integer, number_pairs
from .table import Row, find_column, is_number, split_rows

log = logging.getLogger(__name__)

_HEADINGS = (("source", "target"), ("from", "to"), ("src", "dst"))
_HEADINGS_OR_NAMES = (("u", "v"), ("start", "end"), ("node1", "node2"))
_MAX_TITLES = 10
_OTHER_FORMAT = re.compile(
    r"^ *(\*vertices|p \w+ \d+ \d+|(di)?graph( \w+)? *[\[{]|[\[{] *($|\")|%%MatrixMarket.*array)",
    re.IGNORECASE | re.MULTILINE,
)
# What follows a link: the attributes that NetworkX writes, or a comment.
_TAIL = re.compile(r"[ \t,;]\{(?:\}|').*|[ \t]# .*")
_DECIMAL = re.compile(r"-?\d+(?:\.0+|\.\d+[eE]\+\d\d)?")
_TUPLE = re.compile(r"(?<!\")\(\d+(?:, \d+)+\)")


def parse_edge_list(text: str, path: Path) -> Network:
    """The links of an edge list. Titles, a header, comments and further columns are skipped."""
    if len(text) > limits.MAX_TABLE_BYTES:
        raise InputError(f"{path} is larger than {limits.MAX_TABLE_BYTES >> 20} MiB.")
    if other := _OTHER_FORMAT.search(text[:5000]):
        cause = f"{quote(other[0])} belongs to another format: export GraphML or an edge list."
        raise fault(path, text.count("\n", 0, other.start()) + 1, cause)
    separator, rows = split_rows(_plain(text, path), path)
    _refuse_matrix(rows, path)
    start, columns = _find_links(rows)
    for line, cells in rows[:start]:
        log.info("%s, line %d: %s is taken as a heading.", path, line, quote(" ".join(cells)))
    rows = rows[start:]
    is_ragged = separator == " " and len({len(row.cells) for row in rows}) > 1
    ends = []
    for line, cells in rows:
        pair = [cells[column] for column in columns if column < len(cells) and cells[column]]
        if len(pair) < 2:
            raise fault(path, line, f"a link needs two nodes, not {quote(' '.join(cells))}.")
        if is_ragged and len(cells) > 2 and not any(map(is_number, cells[::2])):
            cause = "where does each name end? Quote names with spaces, or separate them by commas."
            raise fault(path, line, cause)
        ends += pair
    spelling = _spellings(set(ends))
    labels = in_patch_order(set(spelling.values()))
    _refuse_counts(rows, ends, path)
    return Network(labels, number_pairs(labels, map(spelling.get, ends)))


def _plain(text: str, path: Path) -> str:
    """`text` without the marks that would be mistaken for cells or separators."""
    check_lines(text, path)
    text = text.replace(" -> ", "\t").replace(" -- ", "\t")
    return _TUPLE.sub(r'"\g<0>"', _TAIL.sub("", text))


def _find_links(rows: list[Row]) -> tuple[int, tuple[int, int]]:
    """The first row that is a link, and the two columns that hold the nodes.

    A leading row is a heading if it is unlike the last, and no other row uses its words.
    """
    uses = Counter(cell for row in rows for cell in set(row.cells[:3]))
    for start, (_, cells) in enumerate(rows[:_MAX_TITLES]):
        for names in _HEADINGS + _HEADINGS_OR_NAMES:
            first, second = (find_column(cells, [name]) for name in names)
            if first is None or second is None:
                continue
            if names in _HEADINGS or uses[cells[first]] + uses[cells[second]] <= 2:
                return start + 1, (first, second)
        pair, is_last = cells[:2], start == len(rows) - 1
        if not cells[0] and len(cells) > 2 and not is_last:  # The corner over an index column.
            return start + 1, (1, 2)
        is_used = all(map(is_number, pair)) or any(uses[name] > 1 for name in pair)
        is_like_last = list(map(is_number, cells)) == list(map(is_number, rows[-1].cells))
        if is_last or (len(pair) == 2 and (is_used or is_like_last)):
            return start, (0, 1)
    return 0, (0, 1)


def _spellings(names: set[str]) -> dict[str, str]:
    """One label for each node: 7, 07 and 7.0 are the same where all names are whole numbers."""
    if all(map(is_integer, names)):
        return {name: str(int(name)) for name in names}
    if all(_DECIMAL.fullmatch(name) and float(name).is_integer() for name in names):
        return {name: str(int(Decimal(name))) for name in names}
    return {name: normalize("NFC", name) for name in names}


def _refuse_matrix(rows: list[Row], path: Path) -> None:
    """Read as links, an adjacency matrix would give a graph of the nodes 0 and 1."""
    width = len(rows[-1].cells) if rows else 0
    if width < 3 or len(rows) not in (width, width + 1):
        return
    square = [row.cells[1:] for row in rows[1 - width :]]  # Without any names of rows and columns.
    diagonal = {cell for at, cells in enumerate(square) for cell in cells[at : at + 1]}
    if diagonal <= {"0", "0.0"} or {cell for cells in square for cell in cells} <= {"0", "1"}:
        raise InputError(f"{path} looks like an adjacency matrix: write a line for each link.")


def _refuse_counts(rows: list[Row], ends: list[str], path: Path) -> None:
    """Some formats open with the numbers of nodes and links, which look just like a link."""
    if len(rows) > 3 and ends[1] == str(len(rows) - 1):
        others = set(ends[2:])
        if ends[0] == str(len(others)) and not others.issuperset(ends[:2]):
            cause = "if this counts the nodes and links, put # before it; if it is a link, move it."
            raise fault(path, rows[0].line, cause)
