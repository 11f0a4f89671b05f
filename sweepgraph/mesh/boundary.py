"""The faces that belong to one cell only, and the walls that a file groups them into."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np

from ..base.arrays import Array, Int32Array, distinct, find, frozen, groups, offsets_of, ranges
from ..base.errors import InputError
from ..runtime.comparing import Comparable
from .topology.connectivity import checked_nodes, join_cells
from .topology.elements import Elements, NodeSet, SideSet
from .topology.rings import Rings, find_sets, join_rings, row_numbers
from .topology.topology import Topology


@dataclass(frozen=True, eq=False)
class Boundary(Comparable):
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
    kinds : dict of str to str
        By a wall's name or else its tag, what OpenFOAM, Fluent or CGNS calls it, such as
        "symmetryPlane", "wedge" or "empty".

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
    kinds: dict[str, str] = field(default_factory=dict)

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
        if not len(found := self._faces_of(wall)):
            known = ", ".join(list(self.walls())[:40]) or "none"
            raise InputError(f"no boundary is called {wall!r}: the walls are {known}")
        return found

    def _faces_of(self, wall: str | int) -> Int32Array:
        tags = self._tags_by_name.get(str(wall), [])
        is_tag = isinstance(wall, int | np.integer) and int(wall) in self._faces_by_tag
        if (is_tag or not tags) and re.fullmatch(r"-?\d{1,10}", str(wall)):
            tags = [int(wall)]
        if tags == [0] and 0 not in self._faces_by_tag:
            return np.flatnonzero(self.tags == 0).astype(np.int32)
        none = np.empty(0, np.int32)
        return distinct(none, *(self._faces_by_tag.get(tag, none) for tag in tags))

    @cached_property
    def _tags_by_name(self) -> dict[str, list[int]]:
        found = {name: [tag] for name, tag in self.names.items()}
        for name, tag in self.names.items():
            if (shared := name_as_given(name, self.names)) != name:
                found[shared].append(tag)
        return found

    @cached_property
    def _faces_by_tag(self) -> dict[int, Int32Array]:
        return {tag: self.groups[rows, 0] for tag, rows in groups(self.groups[:, 1])}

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


def symmetry_walls(boundary: Boundary) -> list[str]:
    """Return the walls that their file calls planes of symmetry, in any format's words."""
    kinds = boundary.kinds.items()
    return [wall for wall, kind in kinds if re.fullmatch("(?i)(bc)?symmetry(plane)?", kind)]


def walls_by_kind(kinds: dict[str, str]) -> dict[str, list[str]]:
    by_kind: dict[str, list[str]] = {}
    for wall, kind in kinds.items():
        by_kind.setdefault(kind, []).append(wall)
    return by_kind


def groups_of(tags: Int32Array) -> Int32Array:
    """`Boundary.groups`, where no face is in more than one."""
    return frozen(np.stack([np.flatnonzero(tags), tags[tags != 0]], axis=1).astype(np.int32))


def wall_table(boundary: Boundary) -> Int32Array:
    """Return a row for each face with the tags of all its walls, filled up with 0."""
    faces, tags = boundary.groups[np.argsort(boundary.groups[:, 0], kind="stable")].T
    counts = np.bincount(faces, minlength=len(boundary.cells))
    table = np.zeros((len(counts), counts.max(initial=1)), np.int32)
    table[faces, np.arange(len(faces)) - offsets_of(counts)[faces]] = tags
    return table


def name_as_given(name: str, names: dict[str, int]) -> str:
    """Take off the number that `names_in` adds to a name that tags share."""
    shared = name.removesuffix(f"#{names[name]}")
    return shared if shared in names else name


def names_in(elements: Elements, dimension: int) -> dict[str, int]:
    """Of tags that share a name the last keeps it, and the others add their number: `wall#3`."""
    named = [(tag, name) for (of, tag), name in elements.tag_names.items() if of == dimension]
    last = {name: tag for tag, name in named if name}
    for tag, name in named:
        if re.search(r"[\0\ud800-\udfff]", name):
            raise InputError(f"the name {name!r} has a null, or bytes that are not UTF-8")
        if (twin := f"{name}#{tag}") in last and last.get(name, tag) != tag:
            _refuse_as_shared(twin, name)
        if (shared := name.removesuffix(f"#{tag}")) != name and shared in last:
            _refuse_as_shared(name, shared)
    return {name if last[name] == tag else f"{name}#{tag}": tag for tag, name in named if name}


def _refuse_as_shared(name: str, shared: str) -> NoReturn:
    raise InputError(
        f"the name {name!r} would stand for a part of {shared!r} that has that tag: rename it"
    )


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
    rows = _listed(elements.side_sets, names), _within(elements.node_sets, topology)
    groups = np.concatenate([*rows, _marked(elements, topology)]).astype(np.int32)
    groups = groups[groups[:, 1] != 0]
    if elements.optional_walls:  # they are a face's first only if it is in no other
        groups = groups[np.isin(groups[:, 1], [*elements.optional_walls]).argsort(kind="stable")]
    tags = np.zeros(len(boundary), np.int32)
    tags[groups[::-1, 0]] = groups[::-1, 1]
    groups = groups[np.unique(row_numbers(groups[:, ::-1]), return_index=True)[1]]
    called = names_in(elements, topology.cells.dimension - 1)
    name_of = {tag: name for name, tag in called.items()}
    kinds = {name_of.get(tag, str(tag)): kind for tag, kind in elements.wall_kinds.items() if kind}
    return Boundary(frozen(cells), frozen(local), frozen(tags), called, frozen(groups), kinds=kinds)


def marker_corners(elements: Elements, topology: Topology) -> tuple[Rings, Array]:
    """Return the corners and the tag of each tagged element that could be a face."""
    wall = topology.cells.dimension - 1
    blocks = [
        block
        for block in elements.blocks
        if block.tags is not None and len(block.cells) and block.cells.dimension == wall
    ]
    if not blocks:
        return join_rings([]), np.empty(0, np.int32)
    markers = join_cells([block.cells for block in blocks])
    markers = checked_nodes(markers, len(topology.node_ids), "boundary element")
    tags = np.concatenate([as_tags(block.tags, len(block.cells)) for block in blocks])
    tagged = np.flatnonzero(tags)
    counts = markers.corner_counts[markers.kinds[tagged]]
    return Rings(counts, markers.nodes[ranges(markers.offsets[tagged], counts)]), tags[tagged]


def _marked(elements: Elements, topology: Topology) -> Array:
    """Return rows of a boundary face and a tag, from the elements of lower dimension."""
    corners, tags = marker_corners(elements, topology)
    if not len(tags):
        return np.empty((0, 2), np.int32)
    ids = topology.node_ids
    rings = topology.sides.corner_lists(topology.faces.boundary)
    faces = find_sets(rings.renamed(ids), corners.renamed(ids))
    return np.stack([faces, tags], axis=1)[faces >= 0]


def _listed(side_sets: list[SideSet], names: Array) -> Array:
    """Return rows of a boundary face and a tag. `names` has each face's cell and local index."""
    if not side_sets:
        return np.empty((0, 2), np.int32)
    listed = [side_set.cells.astype(np.int64) << 32 | side_set.local for side_set in side_sets]
    tags = np.repeat([side_set.tag for side_set in side_sets], [len(each) for each in listed])
    faces = find(names, np.concatenate(listed))
    return np.stack([faces, tags], axis=1)[faces >= 0]


def _within(node_sets: list[NodeSet], topology: Topology) -> Array:
    """Return rows of a boundary face and a tag, for the faces whose corners are all in a set."""
    if not node_sets:
        return np.empty((0, 2), np.int32)
    from scipy.sparse import csr_array

    def incidence(counts: Array, nodes: Array) -> csr_array:
        shape = len(counts), len(topology.node_ids)
        return csr_array((np.ones(len(nodes), np.int32), nodes, offsets_of(counts)), shape)

    ids = topology.node_ids
    members = [distinct(ids[node_set.nodes]) for node_set in node_sets]
    rings = topology.sides.corner_lists(topology.faces.boundary)
    of_sets = incidence(np.array([len(each) for each in members]), np.concatenate(members))
    shared = (of_sets @ incidence(rings.counts, ids[rings.nodes]).T).tocoo()
    tags = np.array([node_set.tag for node_set in node_sets])
    return np.stack([shared.col, tags[shared.row]], axis=1)[shared.data == rings.counts[shared.col]]
