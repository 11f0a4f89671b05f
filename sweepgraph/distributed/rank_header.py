"""What a rank's sweeps have in common: a serial build's header, and the ghosts."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Int32Array, frozen
from ..base.errors import InputError
from ..mesh.boundary import Boundary, groups_of
from ..ordinates.ordinates import Ordinates
from ..pipeline.headers import SweptCells, header_of
from ..pipeline.settings import Method, Settings
from ..runtime.threads import Workers
from ..schedule.header import Header, fields_of
from ..schedule.local.sweeps import LocalHeader
from .comm.collectives import Comm
from .halo.measures import measures_of
from .halo.subdomain import Subdomain


def rank_header(
    comm: Comm, subdomain: Subdomain, ordinates: Ordinates, settings: Settings, workers: Workers
) -> LocalHeader:
    rank_faces = subdomain.rank_faces
    glued = subdomain.periodic_faces
    share = SweptCells(
        cells=rank_faces.cells,
        face_cells=subdomain.face_cells,
        source=subdomain.mesh or subdomain.faces,
        face_local=subdomain.face_local,
        periodic_faces=None if glued is None else frozen(_as_callers(subdomain, glued)),
        storage_order=subdomain.layout(workers).storage_order if settings["locality"] else None,
    )
    method = Method("distsync", "cpu")
    header = header_of(share, ordinates, settings, method, comm.allgather_objects)
    if subdomain.mesh is None and not subdomain.given:
        header = _without_cells(header)
    if header.rotations:
        if settings["stage_size"] is not None:
            raise InputError("stage_size does not support walls that are periodic by rotation")
        header = replace(header, rotations=replace(header.rotations, ranks=subdomain.partner_ranks))
    header.provenance.update(
        dimension=header.dimension,
        lag_ranks=int(settings["lag_ranks"]),
        rank=comm.rank,
        ranks=comm.size,
    )
    reading = subdomain.reading
    header.provenance.update(reading.choices)
    if reading.periodic:
        header.provenance.update(reading.periodic.record)
    return LocalHeader(
        **fields_of(replace(header, cell_ids=frozen(rank_faces.cell_ids))),
        ghost_ids=frozen(rank_faces.ghost_ids),
        ghost_owners=frozen(rank_faces.ghost_owners),
        _measures=None if subdomain.given else measures_of(comm, subdomain, workers),
    )


def _as_callers(subdomain: Subdomain, faces: Int32Array) -> Int32Array:
    return np.sort(subdomain.callers_faces(faces)).astype(np.int32)


def _without_cells(header: Header) -> Header:
    """Give a rank that has no cells the arrays that the others have, empty."""
    none = np.empty(0, np.int32)
    boundary = Boundary(none, none, none, {}, groups_of(none))
    return replace(header, materials=none, material_names={}, boundary=boundary)
