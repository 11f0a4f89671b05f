"""The components of several cells. The cells that one rank has of one are a *fragment*."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array, Int64Array, distinct, offsets_of
from ..comm.collectives import Comm
from ..halo.rank_faces import RankFaces
from .roots import ROOT_BITS, cell_of, rank_of


@dataclass(frozen=True)
class ComponentFragments:
    """This rank's fragments under several flows, flow after flow."""

    flows: Int32Array  # (fragments,)
    roots: Int64Array  # (fragments,)
    spanning: BoolArray  # (fragments,): other ranks have fragments of the component too
    offsets: Int64Array  # (fragments + 1,) into `cells`
    cells: Int32Array

    @property
    def hubs(self) -> Int64Array:
        """The rank on which the fragments of each one's component meet."""
        return rank_of(self.roots)

    @property
    def keys(self) -> Int64Array:
        """What tells each one's component from the others on its hub."""
        return self.flows.astype(np.int64) << ROOT_BITS | cell_of(self.roots)

    def over_ranks(self, comm: Comm, values: Array, combine: np.ufunc) -> Int64Array:
        """Combine a value of each fragment with those of its component's other fragments."""

        def combined_on_hub(rows: Array) -> Array:
            _, first, component = np.unique(rows[:, 0], return_index=True, return_inverse=True)
            totals = rows[first, 1]
            others = np.delete(np.arange(len(rows)), first)
            combine.at(totals, component[others], rows[others, 1])
            return totals[component]

        combined = values.astype(np.int64)
        questions = np.stack([self.keys, combined], axis=1)[self.spanning]
        combined[self.spanning] = comm.ask(self.hubs[self.spanning], questions, combined_on_hub)
        return combined

    def least(self, comm: Comm, values: Array) -> Int64Array:
        """Return, beside `cells`, the least of a value of the cells in each one's component."""
        own = values[self.cells]
        if len(own):
            own = np.minimum.reduceat(own, self.offsets[:-1])
        return np.repeat(self.over_ranks(comm, own, np.minimum), np.diff(self.offsets))

    def of_flow(self, flow: int) -> "ComponentFragments":
        begin, end = np.searchsorted(self.flows, [flow, flow + 1])
        offsets = self.offsets[begin : end + 1]
        return ComponentFragments(
            flows=np.zeros(end - begin, np.int32),
            roots=self.roots[begin:end],
            spanning=self.spanning[begin:end],
            offsets=offsets - offsets[0],
            cells=self.cells[offsets[0] : offsets[-1]],
        )


def fragments_of(
    rank_faces: RankFaces, roots: Sequence[Int64Array], inner: Sequence[BoolArray]
) -> ComponentFragments:
    """Group the own cells that are on cycles by their components.

    `roots` and `inner`, the faces within components, have an entry for each flow.
    """
    columns: list[tuple[Array, ...]] = [(np.empty(0, int),) * 5]
    for flow, (root_of, is_inner) in enumerate(zip(roots, inner)):
        pairs = rank_faces.pairs[is_inner]
        cells = distinct(pairs[pairs[:, 0] != pairs[:, 1]])
        cells = cells[cells < rank_faces.cells]
        cells = cells[np.argsort(root_of[cells], kind="stable")]
        names, sizes = np.unique(root_of[cells], return_counts=True)
        at_other_ranks = rank_faces.cut_cells[is_inner[rank_faces.inner :]]
        spanning = np.isin(names, root_of[at_other_ranks])
        columns.append((np.full(len(names), flow), names, spanning, sizes, cells))
    flows, names, spanning, sizes, cells = map(np.concatenate, zip(*columns))
    return ComponentFragments(
        flows=flows.astype(np.int32),
        roots=names,
        spanning=spanning.astype(bool),
        offsets=offsets_of(sizes),
        cells=cells.astype(np.int32),
    )
