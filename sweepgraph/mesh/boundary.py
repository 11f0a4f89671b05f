"""The faces that belong to one cell only, and the walls that a file groups them into."""

import re
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Int32Array, frozen
from ..base.errors import InputError
from .topology.connectivity import checked_nodes
from .topology.elements import Elements, NodeSet
from .topology.rings import Rings, find_sets, join_rings, rings_of, row_numbers
from .topology.topology import Topology


@dataclass(frozen=True)
class Boundary:
    """The faces that belong to one cell only, sorted by cell and local index.

    A solver's own faces keep their order, and their local indices are -1.

    Attributes
    ----------
    cells : ndarray of int32, shape (boundary faces,)
        Each face's cell.
    local : ndarray of int32, shape (boundary faces,)
        Its index within that cell.
    tags : ndarray of int32, shape (boundary faces,)
        Its wall's tag: the first if it is in several walls, and 0 if in none.
    names : dict of str to int
        The tags that have a name.
    groups : ndarray of int32, shape (n, 2)
        A face and a tag, for every wall that a face is in.
    face_ids : ndarray of int32, shape (boundary faces,), or None
        MFEM's own numbers, for its meshes.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> mesh.boundary.cells.tolist()
    [0, 0, 1, 1, 2, 2, 3, 3]
    """

    cells: Int32Array
    local: Int32Array
    tags: Int32Array
    names: dict[str, int]
    groups: Int32Array
    face_ids: Int32Array | None = None

    def faces(self, wall: str | int) -> Int32Array:
        """Return the faces of a wall.

        Parameters
        ----------
        wall : str or int
            Its name or tag.

        Returns
        -------
        ndarray of int32
            The boundary faces, ascending. Walls may overlap.

        Raises
        ------
        InputError
            If there is no such wall.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> len(mesh.boundary.faces("xmin"))
        2
        """
        tags = [tag for name, tag in self.names.items() if str(wall) in (name, _shared(name))]
        if not tags and re.fullmatch(r"-?\d{1,9}", str(wall)):
            tags = [int(wall)]
        found = np.unique(self.groups[np.isin(self.groups[:, 1], tags), 0])
        if not len(found) and tags == [0]:
            found = np.flatnonzero(self.tags == 0).astype(np.int32)
        if not len(found):
            known = ", ".join(list(self.walls())[:40]) or "none"
            raise InputError(f"no boundary is called {wall!r}: the walls are {known}")
        return found

    def walls(self) -> dict[str, int]:
        """Count each wall's faces.

        Returns
        -------
        dict of str to int
            The counts, by the wall's name or else by its tag.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> mesh.boundary.walls()
        {'xmin': 2, 'xmax': 2, 'ymin': 2, 'ymax': 2}
        """
        return tally(self.groups[:, 1], self.names)


def tally(tags: Array, names: dict[str, int]) -> dict[str, int]:
    """Count each tag but 0, under its name if it has one."""
    called = {tag: name for name, tag in names.items()}
    counts = zip(*(array.tolist() for array in np.unique(tags, return_counts=True)))
    return {called.get(tag, str(tag)): count for tag, count in counts if tag or tag in called}


def groups_of(tags: Int32Array) -> Int32Array:
    """`Boundary.groups`, where no face is in more than one."""
    return frozen(np.stack([np.flatnonzero(tags), tags[tags != 0]], axis=1).astype(np.int32))


def names_in(elements: Elements, dimension: int) -> dict[str, int]:
    """Of tags that share a name the last keeps it, and the others add their number: `wall#3`."""
    named = [(tag, name) for (of, tag), name in elements.tag_names.items() if of == dimension]
    last = {name: tag for tag, name in named}
    return {name if last[name] == tag else f"{name}#{tag}": tag for tag, name in named if name}


def _shared(name: str) -> str:
    return re.sub(r"#-?\d+$", "", name)


def as_tags(values: Array | None, count: int) -> Int32Array:
    """An array that only has the name of one of tags, such as one of densities, gives none."""
    if values is None or np.shape(values) != (count,) or values.dtype.kind not in "iuf":
        return np.zeros(count, np.int32)
    with np.errstate(invalid="ignore"):
        tags = values.astype(np.int32)
    return tags if np.array_equal(tags, values) else np.zeros(count, np.int32)


def boundary_of(elements: Elements, topology: Topology, kept: Array | None) -> Boundary:
    """List the unmatched sides, each with the walls that the file puts it in.

    `kept` has each cell's number in the file, if repeats have been dropped.
    """
    sides = topology.sides
    boundary = topology.faces.boundary
    cells = sides.cells[boundary]
    local = sides.local(boundary)
    names = (cells if kept is None else kept[cells]).astype(np.int64) << 32 | local
    rows = []
    for side_set in elements.side_sets:
        listed = np.isin(names, side_set.cells.astype(np.int64) << 32 | side_set.local)
        rows.append(np.stack(np.broadcast_arrays(np.flatnonzero(listed), side_set.tag), axis=1))
    rows += [_within(node_set, topology) for node_set in elements.node_sets]
    groups = np.concatenate([*rows, _marked(elements, topology)]).astype(np.int32)
    groups = groups[groups[:, 1] != 0]
    tags = np.zeros(len(boundary), np.int32)
    tags[groups[::-1, 0]] = groups[::-1, 1]
    groups = groups[np.unique(row_numbers(groups[:, ::-1]), return_index=True)[1]]
    called = names_in(elements, topology.cells.dimension - 1)
    return Boundary(frozen(cells), frozen(local), frozen(tags), called, frozen(groups))


def marker_corners(elements: Elements, topology: Topology) -> tuple[Rings, Array]:
    """Return the corners and the tag of each tagged element that could be a face."""
    parts = []
    tags = [np.empty(0, np.int32)]
    for block in elements.blocks:
        if block.tags is None or not len(block.cells):
            continue
        if block.cells.dimension == topology.cells.dimension - 1:
            markers = checked_nodes(block.cells, len(topology.node_ids), "boundary element")
            marks = as_tags(block.tags, len(markers))
            for kind, members in markers.by_type():
                tagged = members[marks[members] != 0]
                parts.append(rings_of(markers.table(tagged, kind.corners)))
                tags.append(marks[tagged])
    return join_rings(parts), np.concatenate(tags)


def _marked(elements: Elements, topology: Topology) -> Array:
    """Return rows of a boundary face and a tag, from the elements of lower dimension."""
    corners, tags = marker_corners(elements, topology)
    if not len(tags):
        return np.empty((0, 2), np.int32)
    ids = topology.node_ids
    rings = topology.sides.corner_lists(topology.faces.boundary)
    faces = find_sets(rings.renamed(ids), corners.renamed(ids))
    return np.stack([faces, tags], axis=1)[faces >= 0]


def _within(node_set: NodeSet, topology: Topology) -> Array:
    """Return rows of a boundary face and a tag, for the faces whose corners are all in the set."""
    ids = topology.node_ids
    is_member = np.zeros(len(ids), bool)
    is_member[ids[node_set.nodes]] = True
    rings = topology.sides.corner_lists(topology.faces.boundary)
    faces = np.flatnonzero(rings.reduce(np.logical_and, is_member[ids[rings.nodes]]))
    return np.stack([faces, np.full(len(faces), node_set.tag)], axis=1)
