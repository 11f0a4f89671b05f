"""Edge lists in text. Much else looks like one, and is refused by name."""

import re

import numpy as np

from ..base.arrays import Array, Int64Array, UInt8Array, distinct, spans
from ..base.errors import InputError
from ..base.files import as_text
from ..base.text import TableText, table_text
from ..runtime.jit import kernel

_SOURCES = {"source", "src", "from", "fromnodeid", "tail", "start", "origin"}
_TARGETS = {"target", "dst", "dest", "to", "tonodeid", "head", "end", "destination"}
_COUNTERS = {"", "id", "index", "row", "edge", "edgeid", "eid", "no", "unnamed0"}
_OTHER_FORMATS = {
    rb"(?m)^p +\w+ +\d+ +\d+": "DIMACS's format",
    rb"(?im)^\*vertices": "Pajek's format",
    rb"(?m)^\s*graph\s*\[": "GML",
    rb"<graphml|<gexf": "XML",
    rb"(?m)^\s*(strict +)?(di)?graph\b.*\{": "Graphviz's format",
    rb"^(Weighted)?AdjacencyGraph": "Ligra's adjacency format",
    rb"(?im)^[rcpi][suhzr][ae]( +\d+){4} *\r?$": "the Harwell-Boeing format",
}
_NEWLINE, _SPACE, _ZERO = b"\n 0"
_MOST_DIGITS = 18
_REMEDY = "save it as Matrix Market, or with one edge to a line"


def read_edge_list(data: bytes) -> Int64Array:
    """Return the edges, as (edges, 2). One that is said to be undirected is there both ways."""
    for pattern, name in _OTHER_FORMATS.items():
        if re.search(pattern, data[:4096]):
            raise InputError(f"it is in {name}, and no edge list: {_REMEDY}")
    if b"{" in data:  # NetworkX adds each edge's attributes
        data = re.sub(rb"\{.*", b"", data)
    text = table_text(data)
    if not text.body:
        raise InputError("not a graph: no line holds a pair of vertices")
    if re.match(rb"%\s*bip\b", text.preamble):
        raise InputError(
            "it is bipartite, so its two columns count different vertices: renumber one"
        )
    edges = _named_columns(text)
    if edges is None:
        edges = _first_columns(text)
    if re.search(rb"(?i)(?<!not )\bundirected\b(?!\W+(false|no)\b)|^%\s*sym\b", text.preamble):
        ids, ends = renumbered(edges)
        keys = distinct(ends @ np.array([len(ids), 1]), ends @ np.array([1, len(ids)]))
        edges = ids[np.stack(np.divmod(keys, len(ids)), axis=1)]
    return edges


def renumbered(edges: Int64Array) -> tuple[Int64Array, Array]:
    """Return the distinct ids, ascending, and the edges with the ids' positions among those."""
    if edges.min() < 0 or (largest := int(edges.max())) > min(4 * edges.size, 2**31 - 2):
        ids, ends = np.unique(edges, return_inverse=True)
        return ids, ends.reshape(-1, 2)
    is_used = np.zeros(largest + 1, bool)
    is_used[edges] = True
    positions = np.cumsum(is_used, dtype=np.int32) - 1
    ends = np.empty(edges.shape, np.int32, order="F")
    for span in spans(len(edges)):
        ends[span] = positions.take(edges[span])
    return np.flatnonzero(is_used), ends


def _plain_pairs(text: TableText) -> Int64Array | None:
    """Read rows of just two unsigned numbers, as large graphs have, far faster than `loadtxt`."""
    values = np.empty(2 * text.body.count(b"\n") + 3, np.int64)
    count = _read_pairs(np.frombuffer(text.body, np.uint8), values)
    return values[:count].reshape(-1, 2) if count else None


@kernel
def _read_pairs(characters: UInt8Array, values: Int64Array) -> int:
    """Return how many values there are, or 0 if any line is neither such a row nor blank."""
    count = 0
    in_line = 0
    value = 0
    digits = 0
    for position in range(len(characters) + 1):
        character = int(characters[position]) if position < len(characters) else _NEWLINE
        if _ZERO <= character <= _ZERO + 9:
            value = 10 * value + (character - _ZERO)
            digits += 1
            continue
        if digits:
            values[count] = value
            count += 1
            in_line += 1
        if digits > _MOST_DIGITS or in_line > 2:
            return 0
        value = 0
        digits = 0
        if character == _NEWLINE and in_line != 1:
            in_line = 0
        elif character != _SPACE:
            return 0
    return count


def _first_row(text: TableText) -> list[bytes]:
    return text.body[: text.body.find(b"\n") % (len(text.body) + 1)].split()


def _named_columns(text: TableText) -> Int64Array | None:
    """Return the columns that the last line above them calls the ends, if it does."""
    line = as_text(text.preamble.rstrip().rpartition(b"\n")[2]).lower()
    is_comment = line.lstrip().startswith(("#", "%", "!"))
    line = line.lstrip(" #%!") if is_comment else line
    fields = re.split("[,;\t]", line.rstrip(",;\t ")) if re.search("[,;\t]", line) else line.split()
    names = [re.sub("[^a-z0-9]", "", field) for field in fields]
    width = len(_first_row(text))
    if is_comment and len(names) != width:
        return None
    if len(names) == width - 1 > 1 and _counts_rows(text):  # as R leaves its rows' names
        names.insert(0, "")
    ends = [
        [
            column
            for column, name in enumerate(names)
            if re.sub("(id|node)$", "", name) in choices or name in choices
        ]
        for choices in (_SOURCES, _TARGETS)
    ]
    if all(len(found) == 1 for found in ends):
        chosen = ends[0][0], ends[1][0]
        pairs = _plain_pairs(text) if chosen == (0, 1) else None
        return text.columns(np.int64, chosen) if pairs is None else pairs
    if len(names) == width > 2 and names[0] in _COUNTERS:
        return text.columns(np.int64, (1, 2))
    return None


def _counts_rows(text: TableText) -> bool:
    return _is_a_count(text.columns(np.int64, (0,))[:, 0])


def _is_a_count(column: Array) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _first_columns(text: TableText) -> Int64Array:
    """Return the first two columns, unless the table is likely to be something else."""
    edges = _plain_pairs(text)
    if edges is None:
        edges = text.columns(np.int64, (0, 1))
        _refuse_ragged(text)
    first = _first_row(text)
    if len(edges) > 2 and _begins_with_sizes(first, edges):
        raise InputError(
            f"line {text.first_line} has the sizes, as in METIS's adjacency lists or a Matrix "
            f"Market file without its banner, and no edge: {_REMEDY}"
        )
    if len(first) == len(edges) > 3 and edges.min() >= 0 and edges.max() <= 1:
        raise InputError(f"it is a dense adjacency matrix, and no edge list: {_REMEDY}")
    if (
        len(first) > 2
        and len(edges) > 1
        and _is_a_count(edges[:, 0])
        and _has_third_ends(text, edges)
    ):
        raise InputError(
            "its first column may number the rows, and the next two be the ends: name the "
            "columns, in a first line such as source,target,weight"
        )
    return edges


def _refuse_ragged(text: TableText) -> None:
    characters = np.frombuffer(b"\n" + text.body, np.uint8)
    is_numeric = (characters[1:] - np.uint8(ord("+"))) <= ord("9") - ord("+")
    numbers = np.flatnonzero(is_numeric & (characters[:-1] <= ord(" ")))
    breaks = np.flatnonzero(characters == ord("\n"))
    counts = np.diff(np.searchsorted(numbers, breaks), append=len(numbers))
    if len(unlike := np.flatnonzero((counts > 0) & (counts != counts[0]))):
        raise InputError(
            f"line {text.first_line + unlike[0]} has {counts[unlike[0]]} values, but the first has "
            f"{counts[0]}, as in METIS's adjacency lists or hypre's matrices: {_REMEDY}"
        )


def _begins_with_sizes(first: list[bytes], edges: Int64Array) -> bool:
    """Whether the first row is a count of vertices, perhaps twice, and of the rows below it."""
    vertices, second = edges[0]
    rows = len(edges) - 1
    if len(first) == 2:
        fits = vertices <= second == rows
    else:
        fits = vertices == second and first[2] == b"%d" % rows
    return bool(fits and edges[1:].max() <= vertices)


def _has_third_ends(text: TableText, edges: Int64Array) -> bool:
    """Whether the third column is as like a vertex as the second. Equal weights are not."""
    try:
        third = text.columns(np.int64, (2,))
    except InputError:
        return False
    return bool(np.ptp(third) and 0 <= third.min() <= third.max() <= 2 * edges.max() + 1)
