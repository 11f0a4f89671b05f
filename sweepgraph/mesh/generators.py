"""Small meshes with known properties, at any refinement."""

from collections.abc import Callable
from functools import partial
from itertools import permutations

import numpy as np

from ..base.arrays import Array, FloatArray, as_count, as_finite, spans
from ..base.errors import InputError, naming
from ..base.limits import MAX_CELLS, MAX_ORDER, check_limit
from ..runtime.progress import stage
from ..runtime.threads import Workers
from .assemble import assemble
from .checked import Reading
from .findings import AllowLike, as_allowed
from .mesh import Mesh
from .reference.cells import (
    HEXAHEDRON,
    LINE,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    CellType,
    Shape,
    face_shape,
    lattice,
)
from .topology.connectivity import uniform_cells
from .topology.elements import Block, Elements

_MOST_CELLS = MAX_CELLS // 8  # generating takes several times the mesh's own memory

_AXES = np.eye(3)
_PRISMS = [(0, 0, 0), *_AXES], [(1, 1, 0), *_AXES * [-1, -1, 1]]
# The cells that fill a unit cube or square, each as its origin and the images of the three axes.
_FILLINGS: dict[Shape, list] = {
    LINE: [[(0, 0, 0), *_AXES]],
    QUAD: [[(0, 0, 0), *_AXES]],
    HEXAHEDRON: [[(0, 0, 0), *_AXES]],
    TRIANGLE: [*_PRISMS],
    WEDGE: [*_PRISMS],
    TETRA: [
        [(0, 0, 0), *np.cumsum(_AXES[list(p)], 0)[:: round(np.linalg.det(_AXES[list(p)]))]]
        for p in permutations(range(3))
    ],
    PYRAMID: [
        [c[0], c[3] - c[0], c[1] - c[0], 0.5 - c[0]]
        for c in np.array(HEXAHEDRON.corners)[np.array(HEXAHEDRON.faces)]
    ],
}


def _grid(kind: CellType, counts: tuple[int, int, int], keep: Callable | None = None) -> Array:
    """Fill a block of cubes, x fastest. Return (cells, nodes, 3) in steps of 1/(2·order) cube."""
    frames = np.array(_FILLINGS[kind.shape], float)
    check_limit(counts[0] * counts[1] * counts[2] * len(frames), _MOST_CELLS, "generated cells")
    inside = np.rint(2 * (kind.order * frames[:, :1] + lattice(kind) @ frames[:, 1:]))
    cubes = np.indices(counts[::-1], np.int32).reshape(3, -1).T[:, ::-1] * (2 * kind.order)
    steps = (cubes[:, None, None] + inside.astype(np.int32)).reshape(-1, kind.size, 3)
    return steps if keep is None else steps[keep(steps)]


def _numbered(kind: CellType, steps: Array) -> tuple[Array, Block]:
    """Give equal places one node. Return the distinct places, and the cells."""
    extent = [int(steps[..., axis].max()) + 1 for axis in range(3)]
    keys = (steps[..., 2].astype(np.int64) * extent[1] + steps[..., 1]) * extent[0] + steps[..., 0]
    nodes: Array
    if np.prod(extent) > 16 * keys.size:
        distinct, nodes = np.unique(keys, return_inverse=True)
    else:
        used = np.zeros(np.prod(extent), bool)
        used[keys] = True
        distinct = np.flatnonzero(used)
        nodes = (np.cumsum(used, dtype=np.int32) - 1)[keys]
    places = np.stack(np.unravel_index(distinct, extent[::-1])[::-1], axis=1)
    cells = uniform_cells(kind, nodes.reshape(keys.shape))
    return places, Block(cells, tags=np.ones(len(cells), np.int32))


def _beam(splits: int) -> Elements:
    kind = CellType(HEXAHEDRON)
    places, block = _numbered(kind, _grid(kind, (8 * splits, splits, splits)))
    return Elements(places / (2 * splits), [block])


def _star(splits: int) -> Elements:
    kind = CellType(QUAD)
    steps = _grid(kind, (2 * splits, 2 * splits, 5))  # the third index is the rhombus
    a = steps[..., 0]
    b = steps[..., 1]
    rhombus = steps[..., 2] // 2
    on_next_spoke = a == 0
    rhombus = np.where(on_next_spoke, (rhombus + 1) % 5, rhombus) * ((a > 0) | (b > 0))
    a = np.where(on_next_spoke, b, a)
    b = np.where(on_next_spoke, 0, b)
    places, block = _numbered(kind, np.stack([a, b, rhombus], axis=-1))
    spoke = np.exp(0.4j * np.pi * places[:, 2])
    points = spoke * (places[:, 0] + places[:, 1] * np.exp(0.4j * np.pi)) / (4 * splits)
    return Elements(np.stack([points.real, points.imag], axis=1), [block])


def _toroid(shape: Shape, splits: int) -> Elements:
    kind = CellType(shape, 3)
    side = 6 * splits
    within = (lambda s: (s[..., 0] + s[..., 1]).max(axis=1) <= side) if shape is WEDGE else None
    steps = _grid(kind, (splits, splits, 6 * splits), within)
    last = steps[..., 2] == 6 * side
    u, v, _ = steps[last].T
    # After a full turn, the hexahedra's section has turned by a quarter and the wedges' not at all.
    steps[last] = np.stack([u, v, 0 * u] if shape is WEDGE else [v, side - u, 0 * u], axis=1)
    places, block = _numbered(kind, steps)
    u, v = places[:, 0] / side, places[:, 1] / side
    if shape is WEDGE:
        angles = [180, 60, -60]
        twist = 1.0
        shares = [1 - u - v, u, v]
    else:
        angles = [-135, 135, 45, -45]
        twist = 0.75
        shares = [(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
    coarse, along = np.divmod(np.arange(6 * side), side)
    lobatto = (1 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1])) / 2
    cubics = np.vander(along / side, 4) @ np.linalg.inv(np.vander(lobatto, 4))
    phi = (coarse[:, None] + lobatto) * np.pi / 3
    points = np.zeros((len(places), 3))
    for angle, share in zip(np.radians(angles), shares):
        theta = angle - twist * phi
        curve = _around_z(1 + 0.4 * np.cos(theta), phi, 0.4 * np.sin(theta))
        edge = np.einsum("sn,snx->sx", cubics, curve)
        for some in spans(len(points)):
            points[some] += share[some, None] * edge[places[some, 2]]
    return Elements(points, [block])


def _around_z(radius: FloatArray, phi: FloatArray, height: FloatArray) -> FloatArray:
    return np.stack([radius * np.cos(phi), radius * np.sin(phi), height], axis=-1)


def _twisted_ring(splits: int) -> Elements:
    """Linear hexahedra that are one component for every ordinate with |z| above 0.1.

    The layers lean like shingles, so that such an ordinate crosses all of them the same way round
    the ring. The section makes a full turn, so that it also crosses each lengthwise wall both ways.
    """
    kind = CellType(HEXAHEDRON)
    across = 2 * splits
    layers = 64 * splits
    steps = _grid(kind, (across, across, layers))
    steps[..., 2] %= 2 * layers
    places, block = _numbered(kind, steps)
    u, v = places[:, :2].T / (2 * across) - 0.5
    phi = np.pi * places[:, 2] / layers
    section = 0.04 * (u + 1j * v) * np.exp(1j * phi)
    height = -section.imag
    return Elements(_around_z(1 + section.real, phi + 14 * height, height), [block])


def _band(closed: bool, splits: int) -> Elements:
    """A Möbius strip, or the figure-eight Klein bottle, of quadratic quadrilaterals."""
    kind = CellType(QUAD, 2)
    around = 12 * splits
    across = (8 if closed else 2) * splits
    steps = _grid(kind, (across, around, 1))
    last = steps[..., 1] == 4 * around
    steps[last] = (4 * across - steps[last][:, :1]) * [1, 0, 0]
    steps[..., 0] %= 4 * across + (not closed)
    places, block = _numbered(kind, steps)
    v = places[:, 0] / (4 * across)
    phi = 2 * np.pi * places[:, 1] / (4 * around)
    section = np.sin(2 * np.pi * v) + 1j * np.sin(4 * np.pi * v) if closed else 2 * v - 1
    section = 0.4 * section * np.exp(0.5j * phi)
    return Elements(_around_z(1 + section.real, phi, section.imag), [block])


def _box(shape: Shape, splits: int, order: int, jitter: float, seed: int) -> Elements:
    """The unit cube, square or interval. Its walls stay flat, and are tagged xmin and so on."""
    kind = CellType(shape, order)
    side = 2 * splits
    dimension = shape.dimension
    steps = _grid(kind, (side, side if dimension > 1 else 1, side if dimension > 2 else 1))
    places, block = _numbered(kind, steps)
    last = 2 * order * side
    spacing = (0.5 if shape is PYRAMID else 1) / (side * order**2)
    moves = np.random.default_rng(seed).uniform(-jitter, jitter, places.shape) * spacing
    found = Elements(places / last + moves * (places % last > 0), [block])
    nodes = block.cells.nodes.reshape(len(steps), -1)
    for tag in range(1, 2 * dimension + 1):
        axis, high = divmod(tag - 1, 2)
        found.tag_names[dimension - 1, tag] = "xyz"[axis] + ("max" if high else "min")
        for face in map(list, shape.faces):
            on_wall = nodes[:, face][(steps[:, face, axis] == high * last).all(axis=1)]
            markers = uniform_cells(CellType(face_shape(face)), on_wall)
            found.blocks.append(Block(markers, tags=np.full(len(on_wall), tag)))
    return found


_BOXES = {
    "slab": LINE,
    "box-triangle": TRIANGLE,
    "box-quad": QUAD,
    "box-tet": TETRA,
    "box-hex": HEXAHEDRON,
    "box-wedge": WEDGE,
    "box-pyramid": PYRAMID,
}
_FIXED: dict[str, Callable[[int], Elements]] = {
    "beam-hex": _beam,
    "star": _star,
    "toroid-hex": partial(_toroid, HEXAHEDRON),
    "toroid-wedge": partial(_toroid, WEDGE),
    "twisted-ring": _twisted_ring,
    "mobius-strip": partial(_band, False),
    "klein-bottle": partial(_band, True),
}
MESH_NAMES = (*_FIXED, *_BOXES)


def generate_mesh(
    name: str,
    refine: int = 0,
    *,
    order: int | None = None,
    jitter: float | None = None,
    seed: int = 0,
    allow: AllowLike = (),
) -> Mesh:
    """Generate a mesh to test on.

    Parameters
    ----------
    name : str
        One of `MESH_NAMES`, such as "box-tet" or "toroid-hex".
    refine : int, default 0
        Each coarse cell is split ``2**refine`` times in each direction.
    order : int, optional
        The geometric order of a box or the slab. By default, 1.
    jitter : float, optional
        How far a node of a box or the slab may move at random, as a share of the spacing. By
        default, 0.15.
    seed : int, default 0
        The seed of the random numbers.
    allow : list of str, optional
        The kinds of fault to go on with, such as the "tangled_faces" of a large jitter.

    Returns
    -------
    Mesh
        The mesh. A box has the walls "xmin" to "zmax".

    Raises
    ------
    InputError
        If the name is unknown, or the mesh would be too large, or the jitter tangles it.

    Examples
    --------
    >>> sg.generate_mesh("box-hex", 1)
    <Mesh: 3D, 64 cells, 144 faces>
    """
    if not isinstance(name, str):
        raise InputError(f"a mesh's name is one of {', '.join(MESH_NAMES)}, not {name!r}")
    stage("generating the mesh")
    splits = 2 ** as_count(refine, "refine", 0, 16)
    if name in _BOXES:
        order = as_count(1 if order is None else order, "order", 1, MAX_ORDER)
        amount = as_finite(0.15 if jitter is None else jitter, "jitter")
        if amount.ndim or not 0 <= amount < 0.5:
            raise InputError(f"jitter must be from 0 to below 0.5, not {jitter}")
        seed = as_count(seed, "seed", 0, 2**63)
        elements = _box(_BOXES[name], splits, order, float(amount), seed)
    elif name not in _FIXED:
        raise InputError(f"unknown mesh {name!r}: use one of {', '.join(MESH_NAMES)}")
    elif order is not None or jitter is not None:
        raise InputError(f"{name} takes no order or jitter; only the boxes do")
    else:
        elements = _FIXED[name](splits)
    with Workers() as workers, naming(name):
        return Mesh(assemble(elements, Reading(allowed=as_allowed(allow)), workers).judged())
