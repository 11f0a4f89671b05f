"""Taking a directed graph from SciPy's sparse arrays, edge lists and files."""

import io
import os
import re
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Int64Array, as_count, as_integers, first_outside
from ..base.errors import InputError, naming, parsing
from ..base.files import PathLike, checked_path, plain_name, read_bytes, read_text
from ..base.limits import MAX_INDEX, MAX_ISOLATED, check_limit
from ..runtime.cuda.device import to_host
from .csr import Graph, from_edges
from .edge_lists import read_edge_list, renumbered

if TYPE_CHECKING:
    from scipy.sparse import csr_array

GRAPH_SUFFIXES = (".mtx", ".egr", ".txt", ".csv", ".tsv", ".el", ".edges", ".edgelist")
_BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*MatrixMarket\b(.*)")
_SYMMETRIES = b"general", b"symmetric", b"skew-symmetric", b"hermitian"
_ARCHIVE = re.compile(rb"(?s)PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar")


class SparseMatrix(Protocol):
    """A sparse array or matrix of SciPy or CuPy."""

    def tocoo(self) -> Any: ...


GraphLike = SparseMatrix | ArrayLike


def as_graph(graph: Any, vertices: int | None = None) -> Graph:
    """Check a square sparse array, whose stored entries are the edges, or an (edges, 2) list."""
    if hasattr(graph, "tocoo"):
        if (
            graph.ndim != 2
            or graph.shape[0] != graph.shape[1]
            or vertices not in (None, graph.shape[0])
        ):
            raise InputError(f"a graph's matrix has a row and column per vertex, not {graph.shape}")
        if graph.format == "csr":
            return _from_rows(graph.shape[0], to_host(graph.indptr), to_host(graph.indices))
        entries = graph.tocoo()
        vertices = graph.shape[0]
        graph = np.stack([to_host(entries.row), to_host(entries.col)], axis=1)
    if isinstance(graph, str | os.PathLike):
        raise InputError("a graph is a sparse array or an edge list: read a file with read_graph")
    edges = as_integers(to_host(graph), "edges")
    edges = edges if edges.size else edges.reshape(0, 2)
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise InputError(f"an edge list has the shape (edges, 2), not {edges.shape}")
    check_limit(len(edges), MAX_INDEX, "edges")
    if vertices is None:
        vertices = max(0, int(edges.max()) + 1) if edges.size else 0
    count = as_count(vertices, "the number of vertices", 0, MAX_INDEX)
    _check_ends(edges, count, per_edge=2)
    return from_edges(count, edges[:, 0], edges[:, 1])


def _check_ends(ends: Array, vertices: int, per_edge: int) -> None:
    if (entry := first_outside(ends, vertices)) is not None:
        raise InputError(
            f"edge {entry // per_edge} has vertex {ends.flat[entry]}, but there are {vertices:,} "
            "vertices, counted from 0"
        )


def _from_rows(vertices: int, offsets: Array, targets: Array) -> Graph:
    check_limit(max(vertices, len(targets)), MAX_INDEX, "vertices or edges")
    ordered = len(offsets) == vertices + 1 and not (offsets[1:] < offsets[:-1]).any()
    if not ordered or offsets[0] != 0 or offsets[-1] != len(targets):
        raise InputError("damaged: the row offsets do not run from 0 up to the number of edges")
    _check_ends(targets, vertices, per_edge=1)
    offsets, targets = (np.require(a, np.int32, ["C", "W", "A"]) for a in (offsets, targets))
    return Graph(offsets, targets)


def to_scipy(graph: Graph) -> "csr_array":
    from scipy.sparse import csr_array

    values = np.ones(len(graph.targets), bool)
    return csr_array((values, graph.targets, graph.offsets), shape=(graph.vertices,) * 2)


def read_graph(path: PathLike) -> tuple["csr_array", Int64Array | None]:
    """Read a directed graph from a file.

    Parameters
    ----------
    path : path
        Matrix Market, ECL's ``.egr``, or an edge list as SNAP, KONECT, NetworkX or pandas save
        them. One that says that it is undirected gets each edge both ways.

    Returns
    -------
    graph : scipy.sparse.csr_array
        An entry for each edge, from its row to its column.
    ids : ndarray of int64 or None
        An edge list's distinct ids, ascending, which are its vertices. The other formats count
        their own, and have None.

    Raises
    ------
    InputError
        If the file is missing, damaged or no graph.

    Examples
    --------
    >>> np.savetxt("edges.txt", [[10, 30], [30, 20]], "%d")
    >>> graph, ids = sg.read_graph("edges.txt")
    >>> graph.nnz, ids.tolist()
    (2, [10, 20, 30])
    """
    path = checked_path(path)
    with naming(path):
        suffix = plain_name(path).suffix.lower()
        if suffix == ".egr":
            return to_scipy(_read_egr(read_bytes(path))), None
        data = read_text(path)
        if _ARCHIVE.match(data):
            raise InputError("it is an archive, such as tar or zip: unpack it, and give the graph")
        with parsing("a graph"):
            if banner := _BANNER.search(data, 0, 65_536):
                return to_scipy(_read_matrix_market(banner[1], data[banner.end() :])), None
            if suffix == ".mtx":
                raise InputError("it lacks the banner of Matrix Market, which tells its symmetry")
            edges = read_edge_list(data)
        del data
        ids, edges = renumbered(edges)
        return to_scipy(as_graph(edges, len(ids))), ids


def _read_egr(data: bytes) -> Graph:
    values = np.frombuffer(data, "<i4", len(data) // 4)
    vertices, edges = values[:2].tolist() if len(values) > 2 else (-1, -1)
    unweighted = 3 + vertices + edges
    if min(vertices, edges) < 0 or len(data) not in (4 * unweighted, 4 * (unweighted + edges)):
        raise InputError("truncated or not an .egr graph: its size does not fit its header")
    return _from_rows(vertices, values[2 : 3 + vertices], values[3 + vertices : unweighted])


def _read_matrix_market(banner: bytes, body: bytes) -> Graph:
    """SciPy takes comments only between the banner and the sizes."""
    from scipy.io import mminfo, mmread

    words = banner.lower().split()
    if len(words) != 4 or words[3] not in _SYMMETRIES:
        raise InputError(
            "its Matrix Market banner must end in general, symmetric, skew-symmetric or hermitian"
        )
    if b"%" in body:
        body = re.sub(rb"%.*", b"", body)
    data = b"%%MatrixMarket " + b" ".join(words) + body + b"\n"
    rows, columns, count, form, _, _ = mminfo(io.BytesIO(data))
    if form != "coordinate":
        raise InputError("a Matrix Market graph needs the coordinate format")
    if rows != columns:
        raise InputError(f"a graph's matrix is square, not {rows:,} by {columns:,}")
    if count > len(data):
        raise InputError(f"truncated or damaged: {count:,} entries are announced")
    check_limit(rows - 2 * count, MAX_ISOLATED, "isolated vertices")
    try:
        return as_graph(mmread(io.BytesIO(data), spmatrix=False))
    except ValueError as error:
        if "out of bounds" not in str(error):
            raise
        raise InputError(f"{error}: Matrix Market counts from 1, here to {rows:,}") from None
