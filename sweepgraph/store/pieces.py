"""One rank's file. A *set* is a folder of them, named 0.h5, 1.h5 and so on."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ..base.arrays import Int32Array, digest
from ..base.files import PathLike
from ..base.limits import MAX_INDEX
from ..base.threads import uninterrupted
from ..schedule.local.sweep import LocalAcyclic, LocalSweep
from ..schedule.local.sweeps import MEASURES, LocalHeader, LocalSweeps, gathered
from .datasets import Datasets, Sizes, open_hdf5
from .hdf5 import Writer
from .table import ORDINATE, PIECE_ACYCLIC, PIECE_MESH, PIECE_SCHEDULE, arrays_in
from .version import PIECE_FORMAT
from .writing import lagging_figures, put_header


def piece_path(folder: PathLike, rank: int) -> Path:
    return Path(folder, f"{rank}.h5")


def measures_hash(header: LocalHeader) -> str:
    """Return what tells, without the mesh, that a piece's measures are as they were written."""
    measures = (getattr(header, name) for name in MEASURES)
    return digest(*(array for array in measures if array is not None))


class PieceWriter:
    """Writes one rank's file, an ordinate at a time."""

    def __init__(self, writer: Writer, header: LocalHeader) -> None:
        self.writer = writer
        self._shared: dict[Hashable, str] = {}
        writer.file.attrs.update(cells=header.cells, **header.provenance)
        writer.file.attrs["measures_hash"] = measures_hash(header)
        put_header(writer, header, PIECE_MESH)

    def add(self, ordinate: int, key: Hashable, sweep: LocalSweep) -> None:
        """Ordinates with one key have the same flow on all ranks."""
        uninterrupted(self._add, f"sweeps/{ordinate}", key, sweep)

    def finish(self, angle_sets: Int32Array) -> None:
        self.writer.put("ordinates", {"angle_sets": angle_sets})

    def _add(self, group: str, key: Hashable, sweep: LocalSweep) -> None:
        self.writer.put(group, arrays_in(sweep, ORDINATE))
        arrays = arrays_in(sweep, PIECE_SCHEDULE)
        if self._shared.setdefault(key, group) == group:
            self.writer.put(group, arrays)
        else:
            self.writer.link(group, self._shared[key], list(arrays))
        if acyclic := sweep.acyclic:
            self.writer.put(f"{group}/acyclic", arrays_in(acyclic, PIECE_ACYCLIC))
            figures = lagging_figures(acyclic.lagged_flux, acyclic.total_flux, acyclic.minimal)
            self.writer.file[f"{group}/acyclic"].attrs.update(figures)


def read_piece(path: PathLike) -> LocalSweeps:
    with open_hdf5(path) as file:
        piece = _PieceFile(file, path, keep=True)
        with piece.reading():
            header = piece.header()
            found = gathered(header, ((k, piece.sweep(header, k)) for k in range(len(header))))
            angle_sets = piece.optional("ordinates/angle_sets", np.int32, len(header))
    return replace(found, angle_sets=angle_sets)


class _PieceFile(Datasets):
    """One rank's file, open to read."""

    def header(self) -> LocalHeader:
        attributes = self._attributes(PIECE_FORMAT)
        cells = int(attributes.pop("cells"))
        ghosts = len(self.array("mesh/ghost_ids", np.int64, None))
        self.sizes.update(cells=cells, named=cells + ghosts, ranks=int(attributes["ranks"]))
        self.sizes["partners"] = MAX_INDEX  # they are checked when the pieces are joined
        fields = self._header_fields(PIECE_MESH)
        measures = SimpleNamespace(**{name: fields.pop(name, None) for name in MEASURES})
        return LocalHeader(
            **fields,
            cells=cells,
            dimension=attributes["dimension"],
            provenance=attributes,
            _measures=measures,
        )

    def sweep(self, header: LocalHeader, ordinate: int) -> LocalSweep:
        group = f"sweeps/{ordinate}"
        rank = header.provenance["rank"]
        acyclic = None
        if "acyclic" in self.file[group]:
            fields = self._acyclic_fields(f"{group}/acyclic", PIECE_ACYCLIC)
            acyclic = LocalAcyclic(**fields, _rank=rank)
        return LocalSweep(
            **self.group(group, (*PIECE_SCHEDULE, *ORDINATE), Sizes(self.sizes)),
            direction=header.directions[ordinate],
            weight=float(header.weights[ordinate]),
            acyclic=acyclic,
            _face_cells=header.face_cells,
            _rank=rank,
        )
