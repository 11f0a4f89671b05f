"""One rank's file. A *set* is a folder of them, named 0.h5, 1.h5 and so on."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ..base.files import PathLike
from ..base.limits import MAX_INDEX
from ..schedule.local.sweep import LocalAcyclic, LocalSweep
from ..schedule.local.sweeps import MEASURES, LocalHeader, LocalSweeps, gathered
from .datasets import Datasets, Sizes, open_hdf5
from .table import ORDINATE, PIECE_ACYCLIC, PIECE_MESH, PIECE_SCHEDULE
from .version import PIECE_FORMAT


def piece_path(folder: PathLike, rank: int) -> Path:
    return Path(folder, f"{rank}.h5")


def read_piece(path: PathLike) -> LocalSweeps:
    with open_hdf5(path) as file:
        piece = _PieceFile(file, path, keep=True)
        with piece.reading():
            header = piece.header()
            sweeps = {k: piece.sweep(header, k) for k in range(len(header))}
            angle_sets = piece.optional("ordinates/angle_sets", np.int32, len(header))
    return gathered(header, sweeps, angle_sets=angle_sets)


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
