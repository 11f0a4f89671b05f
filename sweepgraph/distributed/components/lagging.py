"""Choosing the edges to lag, so that both ranks of a face agree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, UInt8Array
from ...flow.bits import BACKWARD, FORWARD
from ...flow.flux import one_way_flux
from ...flow.net_flow import net_flows
from ...graph.csr import from_edges
from ...runtime.threads import Workers
from ...schedule.lagging.feedback import feedback_edges, weights_of
from ...schedule.lagging.lagger import axis_of
from ...schedule.levels import longest_paths
from ..comm.collectives import Comm
from ..halo.rank_faces import turn
from ..halo.subdomain import Subdomain
from .levels import CellComponents
from .roots import rank_of


@dataclass(frozen=True)
class LaggedEdges:
    """The edges of one ordinate that are lagged."""

    bits: UInt8Array | None  # by face, or None if no rank had a cycle to look at
    flux: float  # this rank's share
    minimal: bool
    stages: Array | None  # by rank, if each is to sweep in one go


class _WeighedEdges(NamedTuple):
    """Some edges that this rank weighs."""

    faces: Array
    ways: Array  # 0 from the face's first cell to its second, and 1 back
    flux: FloatArray

    def where(self, chosen: BoolArray) -> "_WeighedEdges":
        return _WeighedEdges(self.faces[chosen], self.ways[chosen], self.flux[chosen])


def choose_lagged(
    comm: Comm,
    subdomain: Subdomain,
    flow: UInt8Array,
    bundle: FloatArray,
    components: CellComponents,
    between_ranks: bool,
) -> LaggedEdges:
    """Break the cycles within the components, and if asked those of the graph of ranks too."""
    edges, minimal = _within_components(comm, subdomain, flow, bundle, components)
    stages = None
    if between_ranks:
        cut_edges, stages = _between_ranks(comm, subdomain, flow, bundle)
        edges = _joined([edges, cut_edges])
    bits = np.zeros((1, len(flow)), np.uint8)
    bits[0, edges.faces[edges.ways == 0]] |= FORWARD
    bits[0, edges.faces[edges.ways == 1]] |= BACKWARD
    subdomain.rank_faces.agree(comm, bits)
    return LaggedEdges(bits[0], float(edges.flux.sum()), minimal, stages)


def flux_through(
    subdomain: Subdomain, flows: UInt8Array, bundles: FloatArray, workers: Workers
) -> FloatArray:
    """Return this rank's share of each ordinate's flux through all interior faces."""
    total = np.zeros(len(flows))
    for source in subdomain.sources:
        if source.counts:
            own_flows = turn(flows[:, source.faces], source.turned)
            nets = net_flows(source.normals, bundles, own_flows, workers)
            total += [net.total_flux for net in nets]
    return total


def flux_of_faces(
    subdomain: Subdomain, flow: UInt8Array, wanted: BoolArray, bundle: FloatArray
) -> float:
    """Return this rank's share of the flux through some faces."""
    return float(_edges(subdomain, flow, wanted, bundle).flux.sum())


def _within_components(
    comm: Comm,
    subdomain: Subdomain,
    flow: UInt8Array,
    bundle: FloatArray,
    components: CellComponents,
) -> tuple[_WeighedEdges, bool]:
    """A component's edges all go to its root's rank, which lags them as a serial build does."""
    minimal = True
    axis = axis_of(bundle)  # so that opposite ordinates lag alike

    def choose_on_hub(rows: Array) -> BoolArray:
        nonlocal minimal
        cells, pairs = np.unique(rows[:, :2], return_inverse=True)
        sources, targets = pairs.reshape(-1, 2).T
        weights = weights_of(rows[:, 2].view(np.float64))
        if axis.is_opposite:
            sources, targets = targets, sources
        lagged, minimal = feedback_edges(len(cells), sources, targets, weights)
        return lagged

    rank_faces = subdomain.rank_faces
    edges = _edges(subdomain, flow, components.inner, bundle)
    ids = np.concatenate([rank_faces.cell_ids, rank_faces.ghost_ids])
    sources = ids[rank_faces.pairs[edges.faces, edges.ways]]
    targets = ids[rank_faces.pairs[edges.faces, 1 - edges.ways]]
    rows = np.stack([sources, targets, edges.flux.view(np.int64)], axis=1)
    hubs = rank_of(components.roots[rank_faces.pairs[edges.faces, 0]])
    is_lagged = comm.ask(hubs, rows, choose_on_hub)
    return edges.where(is_lagged), minimal


def _between_ranks(
    comm: Comm, subdomain: Subdomain, flow: UInt8Array, bundle: FloatArray
) -> tuple[_WeighedEdges, Array]:
    """Break the cycles of the graph of ranks, which every rank gets. Also return its levels.

    A link of that graph is named by its source times the number of ranks, plus its target.
    """
    rank_faces = subdomain.rank_faces
    edges = _edges(subdomain, flow, np.arange(len(flow)) >= rank_faces.inner, bundle)
    others = rank_faces.cut_ranks[edges.faces - rank_faces.inner].astype(np.int64)
    links = np.where(edges.ways, others * comm.size + comm.rank, comm.rank * comm.size + others)
    own_links, link_of_edge = np.unique(links, return_inverse=True)
    own_flux = np.bincount(link_of_edge, edges.flux, len(own_links))
    listed = comm.allgather(np.stack([own_links, own_flux], axis=1, dtype=float))

    all_links, link_of_row = np.unique(listed[:, 0].astype(np.int64), return_inverse=True)
    sources, targets = np.divmod(all_links, comm.size)
    flux = np.bincount(link_of_row, listed[:, 1], len(all_links)).astype(float)
    broken, _ = feedback_edges(comm.size, sources, targets, weights_of(flux))
    stages = longest_paths(from_edges(comm.size, sources[~broken], targets[~broken]))
    return edges.where(np.isin(links, all_links[broken])), stages


def _edges(
    subdomain: Subdomain, flow: UInt8Array, wanted: BoolArray, bundle: FloatArray
) -> _WeighedEdges:
    """Return the edges on these faces that this rank weighs."""
    found = [_WeighedEdges(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for source in subdomain.sources:
        if not source.counts:
            continue
        chosen = np.flatnonzero(wanted[source.faces])
        faces = chosen if isinstance(source.faces, slice) else source.faces[chosen]
        rows, ways = np.nonzero(flow[faces, None] >> np.arange(2) & 1)
        ways_of_normals = ways if source.turned is None else ways ^ source.turned[chosen[rows]]
        flux = one_way_flux(source.normals, chosen, bundle)[ways_of_normals, rows]
        found.append(_WeighedEdges(faces[rows], ways, flux))
    return _joined(found)


def _joined(edges: list[_WeighedEdges]) -> _WeighedEdges:
    return _WeighedEdges(*map(np.concatenate, zip(*edges)))
