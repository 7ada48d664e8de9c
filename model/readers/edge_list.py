"""Edge lists: a line for each link, which starts with its two nodes."""

import logging
import re
from collections import Counter
from pathlib import Path
from unicodedata import normalize

from .. import limits
from ..errors import InputError
from .files import fault, quote
from .network import Network, in_patch_order, is_integer, number_pairs
from .table import Row, find_column, is_number, split_rows

log = logging.getLogger(__name__)

_HEADINGS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("u", "v"),
    ("start", "end"),
)
_MAX_TITLES = 10
_OTHER_FORMAT = re.compile(
    r"^ *(\*vertices|p \w+ \d+ \d+|(di)?graph( \w+)? *[\[{]|[\[{] *($|\")|%%MatrixMarket.*array)",
    re.IGNORECASE | re.MULTILINE,
)
# What follows a link: the attributes that NetworkX writes, or a comment.
_TAIL = re.compile(r"[ \t,;]\{(?:\}|').*|[ \t]# .*")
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
    if text.count("\n") > limits.MAX_LINES:
        raise InputError(f"{path} has more than {limits.MAX_LINES:,} lines.")
    for arrow in " -> ", " -- ", " <-> ", " - " if "," not in text and ";" not in text else " -- ":
        text = text.replace(arrow, "\t")
    return _TUPLE.sub(r'"\g<0>"', _TAIL.sub("", text))


def _find_links(rows: list[Row]) -> tuple[int, tuple[int, int]]:
    """The first row that is a link, and the two columns that hold the nodes.

    A leading row whose words no other row uses is a heading: as a link it would join nothing.
    """
    uses = Counter(cell for row in rows for cell in set(row.cells[:3]))
    for start, (_, cells) in enumerate(rows[:-1][:_MAX_TITLES]):
        for names in _HEADINGS:
            first, second = (find_column(cells, [name]) for name in names)
            # One-letter headings are also ordinary names for nodes.
            if first is None or second is None or (names[0] == "u" and uses["u"] + uses["v"] > 2):
                continue
            if names[0] != "start" or uses[cells[first]] + uses[cells[second]] <= 2:
                return start + 1, (first, second)
        if not cells[0] and len(cells) > 2 and rows[start + 1].cells[0]:  # Over an index column.
            return start + 1, (1, 2)
        pair = cells[:2]
        if len(pair) == 2 and (all(map(is_number, pair)) or max(map(uses.__getitem__, pair)) > 1):
            return start, (0, 1)
    return min(max(len(rows) - 1, 0), _MAX_TITLES), (0, 1)


def _spellings(names: set[str]) -> dict[str, str]:
    """One label for each node: 7, 07 and 7.0 are the same where all names are whole numbers."""
    try:
        numbers = {name: int(name) if is_integer(name) else float(name) for name in names}
        if all(n % 1 == 0 for n in numbers.values()) and not _look_like_codes(names):
            return {name: str(int(number)) for name, number in numbers.items()}
    except ValueError:
        pass
    return {name: normalize("NFC", name) for name in names}


def _look_like_codes(names: set[str]) -> bool:
    """Whether a name such as 1_2 or 3E1 only happens to be a number to Python."""
    return any(not re.fullmatch(r"[-+]?\d+(\.\d+([eE][-+]\d+)?)?", name) for name in names)


def _refuse_matrix(rows: list[Row], path: Path) -> None:
    """Read as links, an adjacency matrix would give a graph of the nodes 0 and 1."""
    if len(rows) < 3 or not 0 <= len(rows[-1].cells) - len(rows) + 1 <= 2:
        return
    cells = [cell for row in rows[1:] for cell in row.cells[1:]]
    body = [row.cells for row in rows if len(row.cells) == len(rows[-1].cells)]
    diagonal = [row[-back] for back, row in enumerate(reversed(body[1:]), 1) if back <= len(row)]
    if len(rows[-1].cells) > 2 and (
        set(cells) <= {"0", "1"} or (len(rows) > 3 and set(diagonal) <= {"0", "0.0"})
    ):
        raise InputError(f"{path} looks like an adjacency matrix: write a line for each link.")


def _refuse_counts(rows: list[Row], ends: list[str], path: Path) -> None:
    """Some formats open with the numbers of nodes and links, which look just like a link."""
    if len(rows) > 3 and ends[1] == str(len(rows) - 1):
        others = set(ends[2:])
        if ends[0] == str(len(others)) and not others.issuperset(ends[:2]):
            cause = "if this counts the nodes and links, put # before it; if it is a link, move it."
            raise fault(path, rows[0].line, cause)
