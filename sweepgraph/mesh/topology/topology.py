"""Everything about a mesh that stays the same when its points move."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ...base.arrays import Array, BoolArray, Int32Array, frozen, spans
from ...base.errors import InputError
from ...runtime.cuda.device import Cuda, Resident
from ...runtime.threads import Workers
from .connectivity import Cells, Sides, list_sides
from .faces import Faces, list_faces, with_faces
from .flat_layers import stack_flat_cells
from .matching import CROWDED, UNMATCHED, corner_keys, match_sides
from .neighbours import Adjacency
from .resident import DeviceTopology


@dataclass(frozen=True)
class Topology:
    """The cells, their sides, and the faces that those sides make."""

    cells: Cells
    node_ids: Int32Array  # (nodes,): nodes with the same id are the same corner
    glued: Array  # the sides that are joined to another across a translation
    sides: Sides
    faces: Faces
    baffles: Array | None = None  # rows of a cell and a side that is boundary whatever it matches
    _resident: Resident[DeviceTopology] = field(default_factory=Resident)

    def on(self, device: Cuda) -> DeviceTopology:
        make = partial(DeviceTopology, self.cells, self.sides, self.faces, device)
        return self._resident.on(device, make)

    def with_faces(
        self, pairs: Array, same_winding: BoolArray, glued: Array, hang: bool, workers: Workers
    ) -> "Topology":
        """Join columns of boundary sides. `glued` are those of them that are on a periodic wall."""
        faces = with_faces(self.faces, self.sides, pairs, same_winding, hang, workers)
        glued = np.append(self.glued, glued)
        return Topology(self.cells, self.node_ids, glued, self.sides, faces, self.baffles)

    @cached_property
    def periodic_faces(self) -> Int32Array:
        """The interior faces that are glued across a translation, ascending."""
        is_glued = np.zeros(len(self.sides), bool)
        is_glued[self.glued] = True
        return frozen(np.flatnonzero(is_glued[self.faces.shaping]).astype(np.int32))

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency(len(self.cells), self.faces.cells)

    @cached_property
    def face_local(self) -> Int32Array:
        """Each interior face's index within its first and its second cell, as (faces, 2)."""
        faces = self.faces
        local = np.empty((len(faces), 2), np.int32)
        for span in spans(len(faces)):
            for end, sides in enumerate((faces.first_sides, faces.second_sides)):
                local[span, end] = sides[span] - self.sides.offsets.take(faces.cells[span, end])
        return frozen(local)


class CrowdedFace(InputError):
    """More than two cells share a face."""


def connect(
    cells: Cells, ids: Int32Array, workers: Workers, baffles: Array | None = None
) -> Topology:
    sides = list_sides(cells, workers)
    mates, turns = match_sides(sides, ids, workers)
    if mates.min() == CROWDED:
        keys, _ = corner_keys(sides, ids, workers)
        stack_flat_cells(keys, sides.cells, mates, turns)
    if mates.min() == CROWDED:
        sharing = sides.cells[(keys == keys[np.argmin(mates)]).all(axis=1)]
        raise CrowdedFace(
            f"a face is shared by {len(sharing)} cells ({', '.join(map(str, sharing[:5]))}, "
            "counted from 0): cells overlap, or surfaces branch"
        )
    if baffles is not None:
        mates[sides.numbers(*baffles.T)] = UNMATCHED
    glued = np.empty(0, np.int32)
    return Topology(cells, ids, glued, sides, list_faces(sides, mates, turns, workers), baffles)
