"""Gluing the boundary faces that a file pairs by translation."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, BoolArray, FloatArray, Int32Array
from ...base.errors import InputError
from ...base.threads import Workers
from .connectivity import Sides
from .elements import Link
from .matching import UNMATCHED, corner_keys, corner_sets, find_rows


def translations(links: Sequence[Link], points: FloatArray) -> tuple[Link, ...]:
    """Return one link for each distinct shift, refusing any map that is not one."""
    if not links:
        raise InputError("cannot be glued: the mesh lists no periodic faces")
    slack = 1e-6 * np.ptp(points, axis=0).max()
    distinct: list[Array] = []
    for link in links:
        shifts = points[link.pairs[:, 0]] - points[link.pairs[:, 1]]
        if link.rotates or (len(shifts) and np.ptp(shifts, axis=0).max() > slack):
            raise InputError(
                "cannot be glued: the mesh is periodic by a rotation, which carries flux into "
                "another ordinate; only a translation can be glued"
            )
        known = [np.zeros(3), *distinct, *(-shift for shift in distinct)]
        if len(shifts) and np.abs(known - shifts[0]).max(axis=1).min() > slack:
            distinct.append(shifts[0])
    return tuple(_along(shift, links, points, slack) for shift in distinct)


def _along(shift: FloatArray, links: Sequence[Link], points: FloatArray, slack: float) -> Link:
    """Pair all related nodes that are this shift apart: a file may pair a rim node only once."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = np.concatenate([link.pairs for link in links])
    nodes, compact = np.unique(pairs, return_inverse=True)
    graph = coo_array((np.ones(len(pairs)), compact.reshape(-1, 2).T), shape=(len(nodes),) * 2)
    family = connected_components(graph, directed=False)[1]
    order = np.argsort(family, kind="stable")
    nodes, family, found = nodes[order], family[order], []
    for gap in range(1, np.bincount(family).max()):
        related = np.stack([nodes[gap:], nodes[:-gap]], axis=1)[family[gap:] == family[:-gap]]
        for pair in (related, related[:, ::-1]):
            error = np.abs(points[pair[:, 0]] - points[pair[:, 1]] - shift).max(axis=1)
            found.append(pair[error <= 2 * slack])
    return Link(np.concatenate(found))


def glue(
    link: Link, sides: Sides, ids: Int32Array, mates: Int32Array, turns: BoolArray, workers: Workers
) -> None:
    """Mate each boundary side with its image under the link, in `mates` and `turns`."""
    image = np.full(len(ids), -1, np.int32)
    image[ids[link.pairs[:, 0]]] = ids[link.pairs[:, 1]]
    boundary = np.flatnonzero(mates == UNMATCHED)
    rings = ids[sides.rings(boundary)]
    found = find_rows(corner_sets(rings), corner_sets(image[rings]))
    moved = np.flatnonzero((found >= 0) & (found != np.arange(len(found))))
    moved = moved[~np.isin(moved, found[moved])]
    side, target = boundary[moved], boundary[found[moved]]
    mates[side], mates[target] = target, side
    turns[side] = corner_keys(sides, np.maximum(image[ids], 0), workers)[1][side]
    turns[target] = corner_keys(sides, ids, workers)[1][target]
