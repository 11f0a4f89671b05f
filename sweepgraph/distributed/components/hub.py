"""Finishing a component that spans ranks in one round, on all of them.

Each fragment tells the component's *hub*, the rank of its root, when it waits for nothing more.
Once all have, the hub releases them, with the highest of their levels.
"""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Int32Array
from ..comm.collectives import Comm
from ..comm.rounds import Messages, Phase
from .fragments import ComponentFragments
from .roots import cell_of


class Hub:
    """Both sides of that: this rank's fragments, and the components whose hub it is."""

    def __init__(self, comm: Comm, fragments: ComponentFragments, states: Int32Array) -> None:
        """`states` is (2 ways, fragments, 2): how many cells each waits for, and its level."""
        self._states = states
        # A fragment is swept forwards and backwards, and so is here twice.
        spanning = np.flatnonzero(fragments.spanning)
        self._fragments = np.tile(spanning, 2)
        self._ways = np.repeat([0, 1], len(spanning))
        self._hubs = fragments.hubs[self._fragments]
        self._told = np.zeros(len(self._fragments), bool)
        traversals = 2 * fragments.flows[self._fragments] + self._ways
        self._names = np.stack([traversals, cell_of(fragments.roots[self._fragments])], axis=1)

        ranks = np.full(len(traversals), comm.rank)
        members = comm.route(self._hubs, np.column_stack([self._names, ranks, self._fragments]))
        self._member_traversals, _, self._member_ranks, self._member_fragments = members.T
        self._keys, self._component_of, self._missing = np.unique(
            _key(members), return_inverse=True, return_counts=True
        )
        self._levels = np.zeros(len(self._keys), np.int64)

    def phases(self, release: Callable[[Messages], None]) -> list[Phase]:
        """Return the two exchanges that this adds to each round.

        `release` is given rows of a traversal, the complement of a fragment, and its level.
        """
        peers = np.union1d(self._hubs, self._member_ranks)
        return [Phase(peers, self._ready, self._count), Phase(peers, self._released, release)]

    def _ready(self) -> Messages:
        waiting, levels = self._states[self._ways, self._fragments].T
        ready = (waiting == 0) & ~self._told
        self._told |= ready
        rows = np.column_stack([self._names[ready], levels[ready]])
        return Messages(self._hubs[ready], rows.astype(np.int32))

    def _count(self, ready: Messages) -> None:
        components = np.searchsorted(self._keys, _key(ready.rows))
        np.subtract.at(self._missing, components, 1)
        np.maximum.at(self._levels, components, ready.rows[:, 2])

    def _released(self) -> Messages:
        whole = self._missing[self._component_of] == 0
        self._missing[self._missing == 0] = -1  # so that each is released once
        levels = self._levels[self._component_of]
        rows = np.stack([self._member_traversals, ~self._member_fragments, levels], axis=1)
        return Messages(self._member_ranks[whole], rows[whole].astype(np.int32))


def _key(rows: np.ndarray) -> np.ndarray:
    """Make one number of a row's traversal and root."""
    return rows[:, 0].astype(np.int64) << 32 | rows[:, 1]
