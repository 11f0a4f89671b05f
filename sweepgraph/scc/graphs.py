"""Components of any graph: the public functions.

Each takes a square SciPy sparse array, whose stored entries are the edges from row to column, or an
(edges, 2) list. A list's `vertices` is by default one more than its largest.
"""

import numpy as np

from ..base.arrays import AnyArray, Int32Array
from ..base.errors import DeviceError, InputError
from ..graph.csr import Graph, from_edges, simple_graph
from ..graph.inputs import GraphLike, as_graph
from ..runtime.cuda.device import fitting, gpu_holding, on_device
from ..runtime.devices import LEAST_FOR_A_GPU, Device, Host, is_worth_a_gpu, warn_of_fallback
from ..runtime.threads import Workers
from .algorithms.articulation import articulation
from .algorithms.multistep import undirected_labels
from .registry import Algorithm, choose


def strong_components(
    graph: GraphLike,
    *,
    vertices: int | None = None,
    algorithm: str = "auto",
    device: str = "auto",
    threads: int | None = None,
) -> AnyArray:
    """Find the strongly connected components of a directed graph.

    Parameters
    ----------
    graph : sparse array, or array_like of shape (edges, 2)
        A square SciPy array, whose stored entries are edges from row to column, or a list of
        edges.
    vertices : int, optional
        The number of vertices of a list. By default, one more than its largest.
    algorithm : str, default 'auto'
        As for `build`.
    device : {'auto', 'cpu', 'cuda'}, default 'auto'
        As for `build`. If the graph is on a GPU, so are the labels.
    threads : int, optional
        The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

    Returns
    -------
    ndarray of int32, shape (vertices,)
        The smallest vertex of each one's component.

    Raises
    ------
    InputError
        If the graph is not square, or an edge's vertex is out of range.

    Examples
    --------
    >>> sg.strong_components([[0, 1], [1, 2], [2, 1]]).tolist()
    [0, 1, 1]
    """
    edges = getattr(graph, "indices", graph)
    with gpu_holding(edges), Workers(threads) as workers:
        checked = as_graph(graph, vertices)
        return label_graph(checked, algorithm, device, workers, on_device(edges))[0]


def label_graph(
    graph: Graph, algorithm: str, device: str, workers: Workers, keep_on_device: bool = False
) -> tuple[AnyArray, Algorithm, Device]:
    """Return the labels, and what has found them."""
    size = max(graph.vertices, len(graph.targets) // 4)
    large = keep_on_device or is_worth_a_gpu(size, LEAST_FOR_A_GPU)
    method, place = choose(algorithm, device, workers, graph, large)

    def label() -> AnyArray:
        placed = graph.on(place)
        labels = by_smallest(placed, method(placed))
        return labels if keep_on_device else place.read(labels)

    if isinstance(place, Host):
        return label(), method, place
    try:
        with fitting("this graph"):
            return label(), method, place
    except DeviceError as error:
        if device != "auto" or keep_on_device or method.needs_cuda:
            raise DeviceError(f"{error}: use device cpu") from None
        warn_of_fallback(error)
    finally:
        place.release()
    return label_graph(graph, algorithm, "cpu", workers)


def by_smallest(graph: Graph, labels: AnyArray) -> AnyArray:
    return graph.device.least(labels, graph.device.xp.arange(graph.vertices, dtype=np.int32))


def weak_components(
    graph: GraphLike, *, vertices: int | None = None, threads: int | None = None
) -> Int32Array:
    """Find the components of a graph, ignoring its edges' directions.

    Parameters
    ----------
    graph : sparse array, or array_like of shape (edges, 2)
        A square SciPy array, whose stored entries are edges from row to column, or a list of
        edges.
    vertices : int, optional
        The number of vertices of a list. By default, one more than its largest.
    threads : int, optional
        The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

    Returns
    -------
    ndarray of int32, shape (vertices,)
        The smallest vertex of each one's component.

    Raises
    ------
    InputError
        If the graph is not square, or an edge's vertex is out of range.

    Examples
    --------
    >>> sg.weak_components([[0, 1], [3, 2]]).tolist()
    [0, 0, 2, 2]
    """
    return _connected(symmetric(as_graph(graph, vertices)), threads)


def connected_components(
    graph: GraphLike, *, vertices: int | None = None, threads: int | None = None
) -> Int32Array:
    """Find the components of an undirected graph.

    A list may name each edge once. A sparse array must be symmetric.

    Parameters
    ----------
    graph : sparse array, or array_like of shape (edges, 2)
        A square SciPy array, whose stored entries are edges from row to column, or a list of
        edges.
    vertices : int, optional
        The number of vertices of a list. By default, one more than its largest.
    threads : int, optional
        The number of CPU threads. By default OMP_NUM_THREADS, or else one for each core.

    Returns
    -------
    ndarray of int32, shape (vertices,)
        The smallest vertex of each one's component.

    Raises
    ------
    InputError
        If a sparse array is not symmetric.

    Examples
    --------
    >>> sg.connected_components([[0, 1]], vertices=3).tolist()
    [0, 0, 2]
    """
    given = as_graph(graph, vertices)
    both = symmetric(given)
    if hasattr(graph, "tocoo"):
        distinct = [simple_graph(g.vertices, g.sources, g.targets) for g in (given, both)]
        if len(distinct[0].targets) != len(distinct[1].targets):
            raise InputError(
                "the matrix is not symmetric: use weak_components or strong_components"
            )
    return _connected(both, threads)


def articulation_vertices(graph: GraphLike, *, vertices: int | None = None) -> Int32Array:
    """Find the vertices whose removal splits a component.

    The edges' directions are ignored.

    Parameters
    ----------
    graph : sparse array, or array_like of shape (edges, 2)
        A square SciPy array, whose stored entries are edges from row to column, or a list of
        edges.
    vertices : int, optional
        The number of vertices of a list. By default, one more than its largest.

    Returns
    -------
    ndarray of int32
        Those vertices, ascending.

    Raises
    ------
    InputError
        If the graph is not square, or an edge's vertex is out of range.

    Examples
    --------
    >>> sg.articulation_vertices([[0, 1], [1, 2]]).tolist()
    [1]
    """
    return articulation(symmetric(as_graph(graph, vertices)))


def symmetric(graph: Graph) -> Graph:
    ends = graph.sources, graph.targets
    both = from_edges(graph.vertices, np.concatenate(ends), np.concatenate(ends[::-1]))
    return both.as_symmetric()


def _connected(graph: Graph, threads: int | None) -> Int32Array:
    with Workers(threads) as workers:
        return by_smallest(graph, undirected_labels(graph.on(Host(workers))))
