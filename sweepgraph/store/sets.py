"""A set of pieces, put together as one schedule. Its cells are in the order of their ids."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ..base.arrays import Array, Int32Array, UInt8Array, first_outside, frozen, offsets_of
from ..base.errors import InputError, naming
from ..base.files import PathLike
from ..schedule.header import Header
from ..schedule.local.sweeps import LocalSweeps
from ..schedule.results import Acyclic, Sweep
from .access import SweepStore
from .joining import Joiner, is_in_all, same_in_all
from .pieces import piece_path, read_piece
from .table import HEADER_GROUPS, ORDINATE, ORDINATES, PIECE_ACYCLIC, PIECE_MESH, PIECE_SCHEDULE

_OF_ONE_PIECE = "rank", "measures_hash"  # attributes
_FIGURES = "lagged_flux", "total_flux", "minimal"


class PieceSet(SweepStore):
    """The pieces of one build. Index it for each ordinate's `Sweep` on the whole mesh."""

    def __init__(self, folder: PathLike) -> None:
        first = read_piece(piece_path(folder, 0))
        others = (read_piece(piece_path(folder, r)) for r in range(1, first.provenance["ranks"]))
        self.name = str(folder)
        self.pieces = [first, *others]
        with naming(folder):
            provenance = _shared_provenance(self.pieces)
            self.joiner = Joiner(self.pieces)
            # These are more than the header takes: the measures and the angle sets too.
            self.arrays = self.joiner.group("/mesh", self.pieces, PIECE_MESH)
            self.arrays |= self.joiner.group("/ordinates", self.pieces, ORDINATES)
            self.header = self._header(provenance)

    def _header(self, provenance: dict[str, Any]) -> Header:
        pieces = self.pieces
        found = _fields_among(self.arrays, Header)
        for name, (kind, entries) in HEADER_GROUPS.items():
            if not is_in_all(pieces, name, ""):
                continue
            holders = [getattr(piece, name) for piece in pieces]
            arrays = self.joiner.group(f"/{name}", holders, entries)
            if name == "boundary":
                arrays["names"] = _all_names([holder.names for holder in holders])
            found[name] = kind(**arrays)
        return Header(
            **found,
            cells=len(self.arrays["cell_ids"]),
            dimension=provenance.pop("dimension"),
            material_names=_all_names([piece.material_names or {} for piece in pieces]),
            provenance=provenance,
        )

    def __getitem__(self, ordinate: int) -> Sweep:
        place = f"/sweeps/{ordinate}"
        each = [piece[ordinate] for piece in self.pieces]
        with naming(self.name):
            arrays = self.joiner.group(place, each, (*PIECE_SCHEDULE, *ORDINATE))
            if "labels" not in arrays:
                raise InputError(f"damaged: {place}/labels is missing")
            order, offsets = _sorted(arrays["labels"], "labels")
            _, level_offsets = _sorted(arrays["levels"][order[offsets[:-1]]], "levels")
            arrays["labels"] = frozen(arrays["labels"].astype(np.int32))
            acyclic = self._acyclic(ordinate) if is_in_all(each, "acyclic", place) else None
        return Sweep(
            **_fields_among(arrays, Sweep),
            order=order,
            component_offsets=offsets,
            level_offsets=level_offsets,
            direction=self.header.directions[ordinate],
            weight=float(self.header.weights[ordinate]),
            acyclic=acyclic,
            _face_cells=self.header.face_cells,
        )

    def _acyclic(self, ordinate: int) -> Acyclic:
        place = f"/sweeps/{ordinate}/acyclic"
        each = [piece[ordinate].acyclic for piece in self.pieces]
        arrays = self.joiner.group(place, each, PIECE_ACYCLIC)
        order, level_offsets = _sorted(arrays["levels"], "levels")
        for name in _FIGURES:
            arrays[name] = same_in_all([getattr(own, name) for own in each], f"{place}/{name}")
        return Acyclic(**_fields_among(arrays, Acyclic), order=order, level_offsets=level_offsets)

    def flow(self, ordinate: int, name: str) -> UInt8Array:
        return self.joined([piece[ordinate] for piece in self.pieces], name)

    def stored_heights(self, ordinate: int, sweep: Sweep) -> Int32Array:
        heights = self.joined([piece[ordinate] for piece in self.pieces], "heights")
        return heights[sweep.order[sweep.component_offsets[:-1]]]

    def stored_angle_sets(self) -> Int32Array | None:
        return self.arrays.get("angle_sets")

    def joined(self, sweeps: Sequence[Any], name: str) -> Array:
        """Return one array of an ordinate on the whole mesh, from each piece's sweep."""
        entries = [entry for entry in (*PIECE_SCHEDULE, *ORDINATE) if entry.name == name]
        with naming(self.name):
            return self.joiner.group("/sweeps", sweeps, entries)[name]


def _shared_provenance(pieces: list[LocalSweeps]) -> dict[str, Any]:
    shared = [
        {name: value for name, value in piece.provenance.items() if name not in _OF_ONE_PIECE}
        for piece in pieces
    ]
    for rank, piece in enumerate(pieces):
        if shared[rank] != shared[0] or piece.provenance["rank"] != rank:
            raise InputError(f"piece {rank} is not of the same build as the others")
    provenance = shared[0] | {"pieces": len(pieces)}
    del provenance["ranks"], provenance["build"]
    return provenance


def _fields_among(arrays: dict[str, Any], kind: type) -> dict[str, Any]:
    return {each.name: arrays[each.name] for each in fields(kind) if each.name in arrays}


def _all_names(by_piece: list[dict[str, int]]) -> dict[str, int]:
    return {name: number for names in by_piece for name, number in names.items()}


def _sorted(values: Array, what: str) -> tuple[Array, Array]:
    """Return a stable order of the values, and where each begins in it."""
    if first_outside(values, len(values)) is not None or not np.bincount(values).all():
        raise InputError(f"damaged: the pieces' {what} have gaps")
    order = np.argsort(values, kind="stable").astype(np.int32)
    return frozen(order), frozen(offsets_of(np.bincount(values), np.int32))
