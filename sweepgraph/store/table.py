"""The table of a result's arrays: their names, types and shapes, and when they are present.

Saving, loading, the pieces, the C interface and the estimates of memory all follow it. An array has
the same name in the file and in memory. A size has a name, such as "faces", and takes its value
from the first array that has it, so within a group the order of the rows matters.
"""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..mesh.boundary import Boundary
from ..schedule.locality import makers
from ..schedule.walls.axis import Curvilinear
from ..schedule.walls.coupling import Reflections, Rotations

Size = str | int  # a name may end in "+1"


class Join(Enum):
    """How an array of the whole mesh follows from those of the ranks' pieces."""

    SAME = auto()  # every piece has the same
    BY_CELL = auto()  # a row for each own cell
    BY_FACE = auto()  # a row for each face. Both ranks have that of a face between them.
    LISTED = auto()  # rows that name faces. Arrays of one length are the columns of one list.
    STAYS = auto()  # it holds for its rank alone, and stays in the piece
    REMADE = auto()  # the whole's is worked out from its other arrays
    SERIAL = auto()  # ranks do not make it, and refuse the option that asks for it


class Entry(NamedTuple):
    """One array."""

    name: str
    dtype: type | tuple[type, ...]
    shape: tuple[Size, ...]
    join: Join
    below: Size | tuple[Size, ...] | None = None  # what bounds its values, or each column's
    least: int = 0  # the least value, if they are bounded
    offsets_into: Size | None = None  # if it rises from 0 to this
    empty_runs: bool = False  # whether two successive offsets may be equal
    when: str = ""  # the condition, if it is not always present
    goes_with: str = ""  # a size: if another array has it, this one must be present too
    derived: bool = False  # it follows from the others, so it is stored but not loaded
    maker: makers.Maker | None = None  # if it is made, once a sweep is known, for the option `when`

    def bounded(self, array: Array) -> list[tuple[Array, Size]]:
        """Return views of the array, or of its columns, each with the size that bounds it."""
        if isinstance(self.below, tuple):
            return list(zip(array.T, self.below))
        return [] if self.below is None else [(array, self.below)]


_INDEX, _ID, _BITS, _REAL = np.int32, np.int64, np.uint8, np.float64
_SINCE_0_2 = "written by 0.2.0 or later"

# "cells" are a piece's own, and "named" those with its ghosts.
_FACES = (
    Entry("face_cells", _INDEX, ("faces", 2), Join.BY_FACE, below="named"),
    Entry("face_local", _INDEX, ("faces", 2), Join.BY_FACE, when="there was a mesh"),
    Entry("materials", _INDEX, ("cells",), Join.BY_CELL, when="there was a mesh"),
    Entry("periodic_faces", _INDEX, ("glued",), Join.LISTED, below="faces", when="periodic"),
    Entry("storage_order", _INDEX, ("cells",), Join.STAYS, below="cells", when="locality"),
)
MESH = (
    *_FACES,
    Entry("cell_ids", _ID, ("cells",), Join.BY_CELL, when="the mesh's file numbers its cells"),
    Entry("face_ids", _INDEX, ("faces",), Join.SERIAL, when="the mesh is MFEM's"),
)
PIECE_MESH = (
    *_FACES,
    Entry("cell_ids", _ID, ("cells",), Join.BY_CELL),
    Entry("ghost_ids", _ID, ("ghosts",), Join.STAYS),
    Entry("ghost_owners", _INDEX, ("ghosts",), Join.STAYS, below="ranks"),
    Entry("volumes", _REAL, ("cells",), Join.BY_CELL, when=_SINCE_0_2),
    Entry("centroids", _REAL, ("cells", 3), Join.BY_CELL, when=_SINCE_0_2),
    Entry("face_areas", _REAL, ("faces", 3), Join.BY_FACE, when=_SINCE_0_2),
    Entry("boundary_areas", _REAL, ("boundary", 3), Join.BY_FACE, when=_SINCE_0_2),
)
ORDINATES = (
    Entry("directions", _REAL, ("ordinates", 3), Join.SAME),
    Entry("weights", _REAL, ("ordinates",), Join.SAME),
    Entry("moments", _REAL, ("ordinates", 3), Join.SAME, when="written by 0.3.0 or later"),
    Entry("pixels", _REAL, ("ordinates", "pixels", 3), Join.SAME, when="the ordinates are bundles"),
    Entry(
        "pixel_moments",
        _REAL,
        ("ordinates", "pixels", 3),
        Join.SAME,
        when="the ordinates are bundles, and it was written by 0.4.0 or later",
    ),
    Entry("angle_sets", _INDEX, ("ordinates",), Join.SAME, when=_SINCE_0_2, derived=True),
)
BOUNDARY = (
    Entry("cells", _INDEX, ("boundary",), Join.BY_FACE, below="cells"),
    Entry("local", _INDEX, ("boundary",), Join.BY_FACE),
    Entry("tags", _INDEX, ("boundary",), Join.BY_FACE),
    Entry(
        "groups",
        _INDEX,
        ("tagged", 2),
        Join.LISTED,
        below=("boundary",),
        when="a face is in two walls",
    ),
    Entry("face_ids", _INDEX, ("boundary",), Join.SERIAL, when="the mesh is MFEM's"),
)
REFLECTIONS = (
    Entry("normals", _REAL, ("mirrors", 3), Join.SAME),
    Entry("faces", _INDEX, ("reflecting",), Join.LISTED, below="boundary", when="/boundary is"),
    Entry(
        "walls",
        _INDEX,
        ("reflecting",),
        Join.LISTED,
        below="mirrors",
        when="so are faces",
        goes_with="reflecting",
    ),
    Entry("images", _INDEX, ("mirrors", "ordinates"), Join.SAME, below="ordinates"),
    Entry("order", _INDEX, ("ordinates",), Join.SAME, below="ordinates"),
    Entry("lagged", _INDEX, ("lagged_mirrors", 2), Join.SAME),
    Entry("errors", _REAL, ("mirrors",), Join.SAME, when="nearest_images"),
)
ROTATIONS = (
    Entry("matrices", _REAL, ("walls", 3, 3), Join.SAME),
    # "partners" are the boundary faces of the whole mesh, or in a piece those of any rank.
    Entry("faces", _INDEX, ("turning", 2), Join.LISTED, below=("boundary", "partners")),
    Entry("walls", _INDEX, ("turning",), Join.LISTED, below="walls"),
    Entry("images", _INDEX, ("walls", "ordinates"), Join.SAME, below="ordinates"),
    Entry("order", _INDEX, ("ordinates",), Join.SAME, below="ordinates"),
    Entry("lagged", _INDEX, ("lagged_walls", 2), Join.SAME),
    Entry("errors", _REAL, ("walls",), Join.SAME, when="nearest_images"),
    Entry("ranks", _INDEX, ("turning",), Join.STAYS, below="ranks", when="in a piece"),
)
CURVILINEAR = (
    Entry("order", _INDEX, ("ordinates",), Join.SAME, below="ordinates"),
    Entry("level_offsets", _INDEX, ("polar_levels+1",), Join.SAME, offsets_into="ordinates"),
    Entry("axis_faces", _INDEX, ("on_axis",), Join.LISTED, below="boundary"),
)

# What every sweep has, with or without lagging, in a whole file and in a piece.
_ANY_SWEEP = (
    Entry("face_flow", _BITS, ("faces",), Join.BY_FACE, below=4),
    Entry("order", _INDEX, ("cells",), Join.REMADE, below="cells"),
    Entry(
        "serial_order",
        _INDEX,
        ("cells",),
        Join.STAYS,
        below="cells",
        when="locality",
        maker=makers.make_serial_order,
    ),
    Entry(
        "face_slots",
        _INDEX,
        ("faces", 2),
        Join.STAYS,
        below="edges",
        least=-1,
        when="slots",
        maker=makers.make_face_slots,
    ),
    Entry(
        "level_slots",
        _INDEX,
        ("faces", 2),
        Join.STAYS,
        below="edges",
        least=-1,
        when="level_slots",
        maker=makers.make_level_slots,
    ),
)
LAGGED_FACES = Entry("lagged_faces", _INDEX, ("lagged",), Join.LISTED, below="faces")
_STAGES = (
    Entry("levels", _INDEX, ("cells",), Join.BY_CELL),
    Entry("heights", _INDEX, ("cells",), Join.BY_CELL),
    Entry(
        "stage_offsets", _INDEX, ("stages+1",), Join.STAYS, offsets_into="cells", empty_runs=True
    ),
    Entry("sends", _INDEX, ("sent", 3), Join.STAYS, below=("stages", "ranks", "faces")),
    Entry("receives", _INDEX, ("received", 3), Join.STAYS, below=("stages", "ranks", "faces")),
    Entry("coupled", _INDEX, ("coupled", 3), Join.STAYS, below=("stages", "ranks", "faces")),
    Entry(
        "coupled_ranks",
        _INDEX,
        ("repeating", 3),
        Join.SAME,
        below=("stages", "ranks", "ranks"),
        when=_SINCE_0_2,
    ),
)

# What follows from the interior flow alone, and is shared by the ordinates that have the same.
# In memory, `schedule/cpu/compact.py` makes each that has no maker here when it is first used.
SCHEDULE = (
    *_ANY_SWEEP,
    Entry("component_offsets", _INDEX, ("components+1",), Join.REMADE, offsets_into="cells"),
    Entry("labels", _INDEX, ("cells",), Join.BY_CELL, below="components"),
    Entry("level_offsets", _INDEX, ("levels+1",), Join.REMADE, offsets_into="components"),
    Entry("dag_targets", _INDEX, ("dag_edges",), Join.SERIAL, below="components", when="dag"),
    Entry(
        "dag_offsets",
        _INDEX,
        ("components+1",),
        Join.SERIAL,
        offsets_into="dag_edges",
        empty_runs=True,
        when="dag",
        goes_with="dag_edges",
    ),
    Entry("heights", _INDEX, ("components",), Join.REMADE, when="priorities", derived=True),
)
PIECE_SCHEDULE = (
    *_ANY_SWEEP,
    *_STAGES,
    Entry("component_offsets", _INDEX, ("components+1",), Join.REMADE, below="cells+1"),
    Entry("labels", (_INDEX, _ID), ("cells",), Join.BY_CELL, when="labels"),
)
# What each ordinate has of its own.
ORDINATE = (
    Entry(
        "boundary_flow",
        _BITS,
        ("boundary",),
        Join.BY_FACE,
        below=4,
        when="/boundary is",
        goes_with="boundary",
    ),
)
ACYCLIC = (
    *_ANY_SWEEP,
    LAGGED_FACES,
    Entry("level_offsets", _INDEX, ("acyclic_levels+1",), Join.REMADE, offsets_into="cells"),
)
# What a compact file has in place of those, beside the arrays that have makers.
_ORDERS = tuple(entry for entry in _ANY_SWEEP if entry.maker)
_ANY_COMPACT = (
    Entry("flow_bits", _BITS, ("packed",), Join.SERIAL, when="the first one-way face is forward"),
    Entry("opposite_flow_bits", _BITS, ("packed",), Join.SERIAL, when="it is backward"),
    Entry("cell_levels", (np.uint32, np.uint16, np.uint8), ("cells",), Join.SERIAL, below="cells"),
    *_ORDERS,
)
COMPACT_ACYCLIC = (*_ANY_COMPACT, LAGGED_FACES)
COMPACT_SCHEDULE = (
    *_ANY_COMPACT,
    Entry("cycle_cells", _INDEX, ("on_cycles",), Join.SERIAL, below="cells"),
    Entry("cycle_offsets", _INDEX, ("cycles+1",), Join.SERIAL, offsets_into="on_cycles"),
)
PIECE_ACYCLIC = (*_ANY_SWEEP, *_STAGES, LAGGED_FACES)


class Tables(NamedTuple):
    """Those groups that differ between a full file, a compact one and a piece."""

    mesh: Sequence[Entry]
    schedule: Sequence[Entry]
    acyclic: Sequence[Entry]


WHOLE = Tables(MESH, SCHEDULE, ACYCLIC)
COMPACT = Tables(MESH, COMPACT_SCHEDULE, COMPACT_ACYCLIC)
PIECE = Tables(PIECE_MESH, PIECE_SCHEDULE, PIECE_ACYCLIC)


class HeaderGroup(NamedTuple):
    """Arrays that a header holds in one of its attributes."""

    kind: type
    entries: Sequence[Entry]


HEADER_GROUPS = {
    "boundary": HeaderGroup(Boundary, BOUNDARY),
    "reflections": HeaderGroup(Reflections, REFLECTIONS),
    "rotations": HeaderGroup(Rotations, ROTATIONS),
    "curvilinear": HeaderGroup(Curvilinear, CURVILINEAR),
}


def arrays_in(holder: Any, entries: Sequence[Entry]) -> dict[str, Array]:
    """Return, by name, those of these arrays that a result has, less the derived ones."""
    found = {
        entry.name: getattr(holder, entry.name, None) for entry in entries if not entry.derived
    }
    return {name: array for name, array in found.items() if array is not None}


def makers_for(settings: Mapping[str, Any]) -> dict[str, makers.Maker]:
    """Return, by their arrays' names, the makers that a build's options ask for."""
    return {each.name: each.maker for each in _ANY_SWEEP if each.maker and settings[each.when]}


def bytes_of(
    entries: Sequence[Entry], sizes: Mapping[str, int], settings: Mapping[str, Any]
) -> dict[str, int]:
    """Return the bytes of each array that the options ask for. A size that is not given is 0."""
    found = {}
    for entry in entries:
        if not entry.derived and settings.get(entry.when, True):
            shape = (
                size if isinstance(size, int) else sizes.get(size.removesuffix("+1"), 0)
                for size in entry.shape
            )
            dtype = entry.dtype[0] if isinstance(entry.dtype, tuple) else entry.dtype
            found[entry.name] = math.prod(shape) * np.dtype(dtype).itemsize
    return found
