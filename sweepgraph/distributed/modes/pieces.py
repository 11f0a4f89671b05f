"""`--mpi pieces`: each rank reads only its own piece of the mesh, and writes its own file."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from ...base.errors import InputError, naming
from ...flow.bits import BOTH
from ...formats.split import chosen_pieces, read_numbered
from ...mesh.assemble import cells_of
from ...ordinates.degree import figures_of_ordinates
from ...pipeline.file_job import FileJob
from ...pipeline.options import OPTIONS, flag_of
from ...pipeline.settings import check_settings, refuse_on_ranks
from ...pipeline.summary import Figures, LaggingFigures, ScheduleSizes, Summary
from ...pipeline.to_file import Output
from ...runtime.progress import tracked
from ...runtime.threads import Workers
from ...schedule.header import image_error_of
from ...schedule.local.sweeps import LocalHeader
from ...store.folders import check_replaceable, replacing_folder
from ...store.hdf5 import new_file
from ...store.pieces import piece_path
from ...store.version import PIECE_FORMAT
from ...store.writing import ScheduleWriter
from ..comm.collectives import Comm
from ..halo.subdomain import OwnCells, Subdomain, subdomain_of
from ..rank_header import rank_header
from ..scheduler import RankScheduler, ScheduledOrdinate


def build_pieces(comm: Comm, job: FileJob) -> Iterator[Summary]:
    """Every rank runs this, and is given the summaries."""
    _refuse(job)
    settings = job.settings
    rule = check_settings(settings | {"device": "cpu"})
    if comm.rank == 0:
        for _, output in job.sets:
            check_replaceable(output.path, output.force)
    with Workers(settings["threads"]) as workers:
        own = _read(comm, Path(job.mesh), job.reading.materials, workers)
        subdomain = subdomain_of(comm, own, rule, job.reading, workers)
        for ordinates, output in job.sets:
            header = rank_header(comm, subdomain, ordinates, settings, workers)
            header.provenance["build"] = comm.broadcast(secrets.token_hex(8))
            scheduler = RankScheduler(comm, subdomain, header, settings, workers)
            figures = _write(comm, scheduler, header, output)
            summary = {"output": str(output.path), "threads": workers.count}
            yield summary | _sizes(comm, subdomain, header) | figures


def _refuse(job: FileJob) -> None:
    settings = dict(job.settings)
    given = {name: settings[name] for name in OPTIONS if settings[name] != OPTIONS[name].default}
    refuse_on_ranks(given, "--mpi pieces", flag_of)
    asked = {
        "--compact": any(output.compact for _, output in job.sets),
        "--weld": job.reading.weld,
        "--partitions": job.part_count is not None,
        "--partition": job.part_file is not None,
        "--partition-method": job.part_method != "metis",
    }
    if refused := [flag for flag, wanted in asked.items() if wanted]:
        raise InputError(f"--mpi pieces does not support {refused[0]}")


def _read(comm: Comm, path: Path, materials: Sequence[str], workers: Workers) -> OwnCells | None:
    """Cells without ids are numbered through the pieces in turn."""
    paths = comm.broadcast(chosen_pieces(path, comm.size) if comm.rank == 0 else None)
    path = paths[comm.rank]
    elements = read_numbered(path, materials, workers)
    with naming(path):
        block = cells_of(elements, workers) if any(len(b.cells) for b in elements.blocks) else None
    count = len(block.cells) if block else 0
    before = comm.sum_below_and_all(np.array([count]))[0][0]
    if block is None or elements.global_nodes is None:
        return None
    ids = before + np.arange(count) if block.ids is None else block.ids
    return OwnCells(elements, block, elements.global_nodes, ids)


def _write(comm: Comm, scheduler: RankScheduler, header: LocalHeader, output: Output) -> Summary:
    leader = comm.rank == 0
    figures = Figures(header.weights)
    with replacing_folder(output.path, output.force) if leader else nullcontext() as scratch:
        path = piece_path(comm.broadcast(scratch), comm.rank)
        known_as = piece_path(output.path, comm.rank)
        with new_file(path, PIECE_FORMAT, True, output.compress, known_as) as writer:
            out = ScheduleWriter(writer, header)
            for found in tracked(out.add(scheduler), len(header)):
                figures.keys[found.ordinate] = found.key
                figures.shapes[found.key] = _shape(comm, header, found)
                if lag := found.sweep.acyclic:
                    faces = comm.sum(_own_faces(header, header.face_cells[lag.lagged_faces]))
                    figures.lags[found.ordinate] = LaggingFigures(
                        lag.total_flux, lag.lagged_flux, faces, lag.minimal
                    )
            out.finish(scheduler.angle_sets())
        comm.barrier()  # every file is whole
    return figures.summary()


def _shape(comm: Comm, header: LocalHeader, found: ScheduledOrdinate) -> ScheduleSizes:
    sweep, fragments = found.sweep, found.fragments
    sizes = fragments.over_ranks(comm, np.diff(fragments.offsets), np.add)
    assert sweep.labels is not None
    own = sweep.labels.max(initial=0) + 1, sizes.max(initial=1), sweep.levels.max(initial=0) + 1
    sccs, largest, levels = comm.allgather(np.array([own], np.int64)).max(axis=0).tolist()
    reentrant = comm.sum(_own_faces(header, header.face_cells[sweep.face_flow == BOTH]))
    return ScheduleSizes(sccs, largest, levels, reentrant)


def _own_faces(header: LocalHeader, pairs: np.ndarray) -> int:
    """A face between ranks is counted by that of its lower cell."""
    ids = np.concatenate([header.cell_ids, header.ghost_ids])[pairs]
    return int(np.count_nonzero((pairs[:, 1] < header.cells) | (ids[:, 0] < ids[:, 1])))


def _sizes(comm: Comm, subdomain: Subdomain, header: LocalHeader) -> Summary:
    own = subdomain.rank_faces.cells, _own_faces(header, header.face_cells)
    cells, faces = comm.sum_below_and_all(np.array(own))[1].tolist()
    provenance = {k: v for k, v in header.provenance.items() if k not in ("rank", "build")}
    sizes = {"cells": cells, "interior_faces": faces, "ordinates": len(header)}
    return sizes | provenance | figures_of_ordinates(header) | image_error_of(header)
