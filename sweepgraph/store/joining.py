"""Joining the ranks' arrays into those of the whole mesh, each by the rule that the table gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array, find, frozen, offsets_of
from ..base.errors import InputError
from ..flow.bits import opposite
from ..schedule.local.sweeps import LocalSweeps
from .table import Entry, Join


class Joiner:
    """Knows the number that each piece's cells and faces have in the whole.

    There the cells are in the order of their ids, and the faces in that of a serial build.
    """

    def __init__(self, pieces: Sequence[LocalSweeps]) -> None:
        ids = np.concatenate([piece.cell_ids for piece in pieces])
        self._by_id = np.argsort(ids)
        cells = [find(ids[self._by_id], np.append(p.cell_ids, p.ghost_ids)) for p in pieces]
        if any((numbers < 0).any() for numbers in cells):
            raise InputError("damaged: a ghost is no cell of any piece")
        # By the name of a size in the table, and then by piece.
        self.numbers: dict[str, list[Array]] = {"cells": cells, "named": cells}
        self._number_faces(pieces)
        self._number_boundary(pieces)
        self._partners = [self._partners_of(piece) for piece in pieces]

    def _number_faces(self, pieces: Sequence[LocalSweeps]) -> None:
        """A face between ranks is taken from that of its first cell. The other has a copy."""
        pairs = np.concatenate([n[p.face_cells] for n, p in zip(self.numbers["named"], pieces)])
        local = np.concatenate(_of_all(pieces, "face_local", "mesh"))
        is_cut = np.concatenate([piece.face_cells[:, 1] >= piece.cells for piece in pieces])
        self._is_turned = pairs[:, 0] > pairs[:, 1]
        pairs = self._turned(pairs)
        local = self._turned(local)
        order = np.lexsort((local[:, 0], local[:, 1], pairs[:, 1], pairs[:, 0]))
        is_copy = (is_cut & self._is_turned)[order]
        self._faces = order[~is_copy]
        self._copies = order[is_copy]
        self._originals = self._faces[is_cut[self._faces]]
        if len(self._copies) != len(self._originals):
            raise InputError("damaged: two pieces do not list the same faces between them")
        numbers = np.empty(len(pairs), np.int64)
        numbers[self._faces] = np.arange(len(self._faces))
        numbers[self._copies] = numbers[self._originals]
        self.numbers["faces"] = _split(numbers, [piece.face_cells for piece in pieces])

    def _number_boundary(self, pieces: Sequence[LocalSweeps]) -> None:
        each = _of_all(pieces, "boundary", "")
        cells = [numbers[own.cells] for numbers, own in zip(self.numbers["cells"], each)]
        local = np.concatenate([own.local for own in each])
        self._boundary = np.lexsort((local, np.concatenate(cells)))
        self.numbers["boundary"] = _split(np.argsort(self._boundary), cells)

    def _partners_of(self, piece: LocalSweeps) -> Array | None:
        """Return the numbers in the whole of the partners of a piece's faces in a sector."""
        turns = piece.rotations
        if turns is None:
            return None
        sizes = np.array([len(numbers) for numbers in self.numbers["boundary"]])
        if turns.ranks is None or (turns.faces[:, 1] >= sizes[turns.ranks]).any():
            raise InputError("damaged: /rotations/ranks does not lead to each face's partner")
        places = offsets_of(sizes)[turns.ranks] + turns.faces[:, 1]
        return np.concatenate(self.numbers["boundary"])[places]

    def group(self, place: str, holders: Sequence[Any], entries: Sequence[Entry]) -> dict[str, Any]:
        """Return those arrays of a group that the whole takes over. `holders` are by piece."""
        joined = {}
        lists: dict[object, dict[Entry, list[Array]]] = {}
        for entry in entries:
            if not is_in_all(holders, entry.name, place):
                continue
            arrays = [getattr(holder, entry.name) for holder in holders]
            if entry.join is Join.LISTED:
                lists.setdefault(entry.shape[0], {})[entry] = arrays
            elif entry.join in (Join.SAME, Join.BY_CELL, Join.BY_FACE):
                joined[entry.name] = self._joined(f"{place}/{entry.name}", entry, arrays)
        for columns in lists.values():
            joined |= self._listed(place, columns)
        return {name: frozen(array) for name, array in joined.items()}

    def _joined(self, name: str, entry: Entry, arrays: list[Array]) -> Array:
        if entry.join is Join.SAME:
            return same_in_all(arrays, name)
        rows = np.concatenate(self._renumbered(entry, arrays))
        if entry.join is Join.BY_CELL:
            return rows[self._by_id]
        if entry.shape[0] == "boundary":
            return rows[self._boundary]
        rows = self._turned(rows)
        if not np.array_equal(rows[self._copies], rows[self._originals]):
            raise InputError(f"{name} differs between the two pieces that share a face")
        return rows[self._faces]

    def _listed(self, place: str, columns: dict[Entry, list[Array]]) -> dict[str, Array]:
        """Sort the rows of all pieces, by the table's last array first, and drop the repeats."""
        entries = list(reversed(columns))
        for rank, own in enumerate(zip(*columns.values())):
            if len(np.unique(np.column_stack(own), axis=0)) < len(own[0]):
                raise InputError(f"{place}/{entries[-1].name} of piece {rank} has a row twice")
        blocks = [np.concatenate(self._renumbered(entry, columns[entry])) for entry in entries]
        rows = np.unique(np.column_stack(blocks), axis=0)
        widths = [1 if block.ndim == 1 else block.shape[1] for block in blocks]
        parts = np.split(rows, np.cumsum(widths)[:-1], axis=1)
        joined = {}
        for entry, part, block in zip(entries, parts, blocks):
            joined[entry.name] = np.ascontiguousarray(part.reshape(-1, *block.shape[1:]))
            if entry.below == "faces":
                self._check_both_list(f"{place}/{entry.name}", columns[entry], part)
        return joined

    def _check_both_list(self, name: str, lists: list[Array], whole: Array) -> None:
        for rank, (numbers, own) in enumerate(zip(self.numbers["faces"], lists)):
            if not np.array_equal(own, np.flatnonzero(np.isin(numbers, whole))):
                raise InputError(f"{name} of piece {rank} is out of order, or lacks a face")

    def _renumbered(self, entry: Entry, arrays: list[Array]) -> list[Array]:
        """Give the cells and faces that the arrays name their numbers in the whole."""
        renumbered = [array.copy() for array in arrays]
        for rank, array in enumerate(renumbered):
            for values, bound in entry.bounded(array):
                if bound == "partners":
                    values[...] = self._partners[rank]
                elif bound in self.numbers:
                    values[...] = self.numbers[str(bound)][rank][values]
        return renumbered

    def _turned(self, rows: Array) -> Array:
        """Return the rows of all pieces' faces as they are with the lower cell first."""
        turned = rows.copy()
        chosen = rows[self._is_turned]
        if rows.dtype == np.uint8:  # a flow
            turned[self._is_turned] = opposite(chosen)
        elif rows.dtype.kind == "f":  # vectors
            turned[self._is_turned] = -chosen
        else:  # a value for each of the two cells
            turned[self._is_turned] = chosen[:, ::-1]
        return turned


def is_in_all(holders: Sequence[Any], name: str, place: str) -> bool:
    """Whether the pieces have an array or a group. It is an error if only some do."""
    has_it = [getattr(holder, name, None) is not None for holder in holders]
    if any(has_it) and not all(has_it):
        path = f"{place}/{name}".removeprefix("/")
        raise InputError(f"damaged: piece {has_it.index(False)} lacks {path}, which others have")
    return all(has_it)


def same_in_all(values: Sequence[Any], name: str) -> Any:
    for rank, value in enumerate(values):
        if not np.array_equal(value, values[0]):
            raise InputError(f"{name} differs between pieces 0 and {rank}")
    return values[0]


def _of_all(holders: Sequence[Any], name: str, place: str) -> list[Any]:
    if not is_in_all(holders, name, place):
        raise InputError(f"damaged: the pieces lack {name}")
    return [getattr(holder, name) for holder in holders]


def _split(values: Array, like: list[Array]) -> list[Array]:
    return np.split(values, np.cumsum([len(array) for array in like])[:-1])
