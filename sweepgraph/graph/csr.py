"""Directed graphs in compressed sparse rows, on either device."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.arrays import AnyArray, Array, Int32Array, first_outside, offsets_of, owners
from ..runtime.devices import Device, Host
from ..runtime.jit import kernel, prefetch, u32

HOST = Host()


class Rows(NamedTuple):
    """A graph as a kernel takes it."""

    offsets: Int32Array
    targets: Int32Array


@dataclass(eq=False)
class Graph:
    """A graph that may have self-loops and repeated edges. Kernels trust its arrays."""

    offsets: AnyArray  # (vertices + 1,) int32
    targets: AnyArray  # (edges,) int32
    device: Device = HOST
    ranks: AnyArray | None = None  # (vertices,) int32, if they are known to rise along most edges
    _transposed: "Graph | None" = field(default=None, repr=False)

    @property
    def vertices(self) -> int:
        return len(self.offsets) - 1

    @property
    def rows(self) -> Rows:
        return Rows(self.offsets, self.targets)

    @property
    def degrees(self) -> AnyArray:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def sources(self) -> AnyArray:
        """Each edge's source."""
        if isinstance(self.device, Host):
            return owners(self.offsets)
        sources = self.device.xp.empty(len(self.targets), np.int32)
        arguments = self.vertices, self.offsets, sources
        self.device.launch("graph/cuda/csr.cu:list_sources", self.vertices, *arguments)
        return sources

    @property
    def transposed(self) -> "Graph":
        """The graph with every edge reversed. It is made once."""
        if self._transposed is None:
            self._transposed = from_edges(self.vertices, self.targets, self.sources, self.device)
        return self._transposed

    def as_symmetric(self) -> "Graph":
        """Return this graph, known to be its own transpose."""
        return Graph(self.offsets, self.targets, self.device, None, self)

    def on(self, device: Device) -> "Graph":
        """Return this host graph for use on a device, or by a host's threads."""
        reverse = self._transposed and self._transposed.on(device)
        ranks = None if self.ranks is None else device.put(self.ranks)
        return Graph(device.put(self.offsets), device.put(self.targets), device, ranks, reverse)


def from_edges(vertices: int, sources: AnyArray, targets: AnyArray, device: Device = HOST) -> Graph:
    if not isinstance(device, Host):
        return _from_keys(vertices, _sorted_keys(sources, targets), device)
    sources, targets = (np.require(ends, np.int32, ["C", "W"]) for ends in (sources, targets))
    assert first_outside(sources, vertices) is None
    offsets = np.zeros(vertices + 2, np.int32)
    grouped = np.empty(len(targets), np.int32)
    _group(sources, targets, offsets, grouped)
    return Graph(offsets[:-1], grouped, device)


def condensed(graph: Graph, labels: AnyArray, vertices: int) -> Graph:
    """Merge the vertices that share a label. Targets come out ascending, with no repeats."""
    sources, targets = labels[graph.sources], labels[graph.targets]
    return simple_graph(vertices, sources, targets, graph.device)


def simple_graph(
    vertices: int, sources: AnyArray, targets: AnyArray, device: Device = HOST
) -> Graph:
    """Make a graph of these edges, less self-loops and repeats, with ascending targets."""
    keys = _sorted_keys(sources, targets)
    wanted = (keys >> 32) != (keys & 0xFFFFFFFF)
    wanted[1:] &= keys[1:] != keys[:-1]
    return _from_keys(vertices, keys[device.indices(wanted)], device)


def _sorted_keys(sources: AnyArray, targets: AnyArray) -> AnyArray:
    keys = sources.astype(np.int64) << 32 | targets
    keys.sort()
    return keys


def _from_keys(vertices: int, keys: AnyArray, device: Device) -> Graph:
    if isinstance(device, Host):
        offsets = offsets_of(np.bincount(keys >> 32, minlength=vertices))
    else:
        offsets = device.xp.searchsorted(keys, device.xp.arange(vertices + 1, dtype=np.int64) << 32)
    return Graph(offsets.astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32), device)


@kernel
def _group(
    sources: Int32Array, targets: Int32Array, offsets: Int32Array, grouped: Int32Array
) -> None:
    """A counting sort. Each vertex's cursor is the next one's offset, where it also ends."""
    for source in sources:
        offsets[u32(source + 2)] += 1
    for vertex in range(2, len(offsets)):
        offsets[vertex] += offsets[vertex - 1]
    last = len(sources) - 1
    for edge in range(len(sources)):
        prefetch(offsets, sources[min(edge + 32, last)] + 1)
        prefetch(grouped, offsets[u32(sources[min(edge + 16, last)] + 1)])
        cursor = u32(sources[edge] + 1)
        grouped[u32(offsets[cursor])] = targets[edge]
        offsets[cursor] += 1


def stable_order(keys: Array, count: int) -> Int32Array:
    """`np.argsort(keys, kind="stable")` for keys in range(count), in linear time."""
    return from_edges(count, keys, np.arange(len(keys), dtype=np.int32)).targets
