"""A set of pieces, put together as one schedule. Its cells are in the order of their ids."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, find, first_outside, frozen, offsets_of
from ..base.errors import InputError, naming
from ..base.files import PathLike
from ..flow.bits import opposite
from ..mesh.boundary import Boundary
from ..schedule.header import Header, read_only
from ..schedule.local.sweeps import LocalSweeps
from ..schedule.results import Acyclic, Sweep
from ..schedule.walls.axis import Curvilinear
from ..schedule.walls.coupling import Reflections
from .pieces import load_piece, piece_path


class PieceSet:
    """The pieces of one build. Index it for each ordinate's `Sweep` on the whole mesh."""

    def __init__(self, folder: PathLike) -> None:
        first = load_piece(piece_path(folder, 0))
        others = (load_piece(piece_path(folder, r)) for r in range(1, first.provenance["ranks"]))
        self.folder = folder
        self.pieces = [first, *others]
        ids = np.concatenate([piece.cell_ids for piece in self.pieces])
        self.by_id = np.argsort(ids)
        # Each piece's own cells and ghosts, by their numbers in the whole.
        self.numbers = [
            find(ids[self.by_id], np.append(p.cell_ids, p.ghost_ids)) for p in self.pieces
        ]
        for rank, piece in enumerate(self.pieces):
            if (
                piece.provenance != first.provenance | {"rank": rank}
                or (self.numbers[rank] < 0).any()
            ):
                raise InputError(f"{folder}: piece {rank} is not of the same build as the others")
        self.header = self._header(first, ids[self.by_id])

    def _header(self, first: LocalSweeps, ids: Array) -> Header:
        """A face between ranks is taken from that of its first cell."""
        pieces = self.pieces
        pairs = np.concatenate([n[piece.face_cells] for n, piece in zip(self.numbers, pieces)])
        local = _joined([piece.face_local for piece in pieces])
        cut = _joined([piece.face_cells[:, 1] >= len(piece.cell_ids) for piece in pieces])
        turned = pairs[:, 0] > pairs[:, 1]
        pairs[turned], local[turned] = pairs[turned, ::-1], local[turned, ::-1]
        order = np.lexsort((local[:, 0], local[:, 1], pairs[:, 1], pairs[:, 0]))
        self.faces = order[~(cut & turned)[order]]
        self.turned = turned[self.faces]
        provenance = dict(first.provenance, pieces=len(pieces))
        del provenance["rank"], provenance["ranks"], provenance["build"]
        return Header(
            cells=len(ids),
            dimension=provenance.pop("dimension"),
            face_cells=frozen(pairs[self.faces].astype(np.int32)),
            directions=first.directions,
            weights=first.weights,
            provenance=provenance,
            face_local=frozen(local[self.faces]),
            cell_ids=frozen(ids),
            boundary=self._boundary([piece.boundary for piece in pieces if piece.boundary]),
            reflections=self._reflections(first.reflections),
            curvilinear=self._curvilinear(first.curvilinear),
            periodic_faces=self._periodic_faces(),
            materials=self.by_cell([piece.materials for piece in pieces]),
            material_names={n: m for p in pieces for n, m in (p.material_names or {}).items()},
        )

    def _boundary(self, each: list[Boundary]) -> Boundary:
        cells = _joined([numbers[own.cells] for numbers, own in zip(self.numbers, each)])
        local, tags = (_joined([getattr(own, name) for own in each]) for name in ("local", "tags"))
        self.outer = np.lexsort((local, cells))
        firsts = offsets_of(np.array([len(own.cells) for own in each]))
        groups = _joined([own.groups + np.array([first, 0]) for own, first in zip(each, firsts)])
        groups[:, 0] = np.argsort(self.outer)[groups[:, 0]]
        arrays = (
            cells[self.outer],
            local[self.outer],
            tags[self.outer],
            groups[np.lexsort(groups.T[::-1])],
        )
        cells, local, tags, groups = (frozen(array.astype(np.int32)) for array in arrays)
        return Boundary(
            cells, local, tags, {n: t for own in each for n, t in own.names.items()}, groups
        )

    def _boundary_numbers(self) -> list[Array]:
        """Return each piece's boundary faces, by their numbers in the whole."""
        counts = [len(piece.boundary.cells) for piece in self.pieces if piece.boundary]
        if len(counts) != len(self.pieces):
            raise InputError(f"{self.folder}: damaged: a piece lacks its boundary")
        return np.split(np.argsort(self.outer), np.cumsum(counts)[:-1])

    def _curvilinear(self, first: Curvilinear | None) -> Curvilinear | None:
        if first is None:
            return None
        on_axis = [
            numbers[piece.curvilinear.axis_faces]
            for piece, numbers in zip(self.pieces, self._boundary_numbers())
            if piece.curvilinear
        ]
        return replace(first, axis_faces=frozen(np.sort(_joined(on_axis)).astype(np.int32)))

    def _periodic_faces(self) -> Array | None:
        flags = []
        for piece in self.pieces:
            if piece.periodic_faces is None:
                return None
            flags.append(np.bincount(piece.periodic_faces, minlength=len(piece.face_cells)))
        return frozen(np.flatnonzero(_joined(flags)[self.faces]).astype(np.int32))

    def _reflections(self, first: Reflections | None) -> Reflections | None:
        """Give the faces that reflect their numbers in the whole boundary."""
        if first is None or first.faces is None:
            return first
        rows = []
        for piece, numbers in zip(self.pieces, self._boundary_numbers()):
            mirrors = piece.reflections
            if not mirrors or mirrors.faces is None or mirrors.walls is None:
                raise InputError(f"{self.folder}: damaged: a piece lacks its mirrors")
            rows.append(np.column_stack([mirrors.walls, numbers[mirrors.faces]]))
        walls, faces = np.unique(_joined(rows), axis=0).astype(np.int32).T.copy()
        return replace(first, faces=frozen(faces), walls=frozen(walls))

    def by_cell(self, arrays: list) -> Array:
        return _joined(arrays)[self.by_id]

    def __getitem__(self, ordinate: int) -> Sweep:
        each = [piece[ordinate] for piece in self.pieces]
        header = self.header
        acyclic = None
        with naming(self.folder):
            labels = self.by_cell([own.labels for own in each])
            order, offsets = _sorted(labels, "labels")
            levels = self.by_cell([own.levels for own in each])[order[offsets[:-1]]]
            _, level_offsets = _sorted(levels, "levels")
            flow = self._flow([own.face_flow for own in each])
            if lags := [own.acyclic for own in each if own.acyclic]:
                kept = self._flow([own.face_flow for own in lags])
                by_level = _sorted(self.by_cell([own.levels for own in lags]), "levels")
                lagged = np.flatnonzero(kept != flow).astype(np.int32)
                own, *_ = lags
                acyclic = Acyclic(
                    kept, lagged, *by_level, own.lagged_flux, own.total_flux, own.minimal
                )
        return Sweep(
            *map(frozen, (flow, labels.astype(np.int32), order, offsets, level_offsets)),
            direction=header.directions[ordinate],
            weight=float(header.weights[ordinate]),
            boundary_flow=frozen(_joined([own.boundary_flow for own in each])[self.outer]),
            acyclic=acyclic and read_only(acyclic),
            _face_cells=header.face_cells,
        )

    def _flow(self, flows: list[Array]) -> Array:
        flow = _joined(flows)[self.faces]
        return np.where(self.turned, opposite(flow), flow)


def _joined(arrays: list) -> Array:
    return np.concatenate(arrays)


def _sorted(values: Array, what: str) -> tuple[Array, Array]:
    """Return a stable order of the values, and where each begins in it."""
    if first_outside(values, len(values)) is not None or not np.bincount(values).all():
        raise InputError(f"damaged: the pieces' {what} have gaps")
    return np.argsort(values, kind="stable").astype(np.int32), offsets_of(
        np.bincount(values), np.int32
    )
