"""build_distributed: schedules for a mesh that the ranks already share."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Int64Array, as_count, as_integers, first_outside
from ..base.errors import InputError, UnknownOption, parsing
from ..base.limits import MAX_INDEX
from ..flow.face_list import FaceList, unwrap_faces
from ..formats.given_walls import GivenWalls, add_walls, names_of, tags_of
from ..formats.meshio_meshes import CellBlocks, from_arrays, has_cells, set_materials
from ..mesh.assemble import cells_of
from ..mesh.checked import Reading
from ..mesh.findings import as_allowed
from ..mesh.periodic.request import Periodic, PeriodicLike, as_periodic
from ..mesh.reference.rules import FaceRule
from ..ordinates.ordinates import bundles_of
from ..ordinates.sets import OrdinatesLike, quadrature
from ..pipeline.options import ALL_OPTIONS, listing_options
from ..pipeline.settings import (
    Settings,
    check_settings,
    for_own_faces,
    refuse_on_ranks,
    settings_of,
)
from ..runtime.threads import Workers
from ..schedule.local.sweeps import LocalSweeps, gathered
from .comm.collectives import Comm, Communicator
from .comm.launchers import foreign_launcher
from .halo.solver_faces import subdomain_from_faces
from .halo.subdomain import OwnCells, Subdomain, subdomain_of
from .memory_check import check_memory
from .rank_header import rank_header
from .scheduler import RankScheduler

_LISTED = [
    name for name, option in ALL_OPTIONS.items() if option.on_ranks is True and name != "threads"
]


@listing_options(_LISTED, rest="refused")
def build_distributed(
    communicator: Communicator,
    points: ArrayLike | None = None,
    cells: CellBlocks | None = None,
    *,
    cell_ids: ArrayLike,
    node_ids: ArrayLike | None = None,
    faces: FaceList | None = None,
    ghost_owners: ArrayLike = (),
    walls: GivenWalls | None = None,
    wall_tags: Mapping[str, int] | None = None,
    materials: ArrayLike | None = None,
    material_names: Mapping[str, int] | None = None,
    periodic: PeriodicLike = None,
    ordinates: OrdinatesLike = 32,
    threads: int | None = 1,
    **options: Any,
) -> LocalSweeps:
    """Build the schedules of a mesh that is spread over MPI ranks.

    Every rank of the communicator calls it, with its own cells and the same ordinates and options.
    A rank may have no cells. `Mesh.share` gives the arguments for a mesh that was read whole. An
    error on any rank is raised on all.

    Parameters
    ----------
    communicator : mpi4py.MPI.Comm
        The ranks that share the mesh.
    points : array_like, shape (nodes, 1 to 3), optional
        This rank's points.
    cells : dict, optional
        This rank's own cells, without ghosts, as `make_mesh` takes them.
    cell_ids : array_like of int
        The global number of each cell. With `faces`, those of the ghosts follow.
    node_ids : array_like of int, optional
        The global number of each point. Cells of two ranks meet where these are the same.
    faces : FaceList, optional
        A solver's own faces, in place of points and cells. Their last cells are ghosts.
    ghost_owners : array_like of int, optional
        With `faces`, the rank of each ghost.
    walls : dict, optional
        The walls of this rank's cells, as `make_mesh` takes them. A rank may leave out those that
        it does not touch.
    wall_tags : dict of str to int, optional
        The tags of walls that have names. By default they get the least that are free.
    materials : array_like of int, optional
        A number for each of this rank's cells.
    material_names : dict of str to int, optional
        The materials that have a name.
    periodic : list, optional
        Translations, rotations or pairs of walls, as for `read_mesh`. Their faces are paired within
        a rank and between ranks.
    ordinates : int, str, path, array_like or Ordinates, default 32
        The directions to sweep in: whatever `quadrature` takes.
    threads : int, default 1
        The number of CPU threads of this rank. None takes as many as a serial build.
    OPTIONS
    **refused : dict, optional
        Any other option of `build` is refused by name.

    Returns
    -------
    LocalSweeps
        This rank's share of the schedules.

    Raises
    ------
    InputError
        If any rank's input cannot be used, the mesh has a fault, or the result cannot fit in
        memory.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> points, cells = [[0], [1], [2]], {"line": [[0, 1], [1, 2]]}
    >>> local = sg.build_distributed(
    ...     MPI.COMM_SELF, points, cells, cell_ids=[7, 8], node_ids=[0, 1, 2],
    ...     ordinates=[[-1, 0, 0]], break_cycles=True,
    ... )
    >>> [stage.cells.tolist() for stage in local[0].stages()]
    [[1, 0]]
    """
    comm = Comm(communicator)
    _refuse_a_foreign_launcher(comm)
    with comm.together(), Workers(threads) as workers:
        settings = _settings(options)
        rule = check_settings(settings | {"device": "cpu"})
        checked = quadrature(ordinates)
        repeats = _periodic_of(periodic)
        agreed = _comparable(settings), bundles_of(checked).tobytes(), repeats.record
        comm.check_same(agreed, "ordinates or options")
        if comm.sum(faces is not None):
            settings = for_own_faces(settings)
            if cells is not None and faces is not None:
                raise InputError("give either faces or cells")
            if repeats or walls is not None:
                raise InputError("periodic and walls need cells: with faces, tell `make_faces`")
            if materials is not None:
                raise InputError("materials need cells, and do not go with faces")
            subdomain = _from_faces(comm, faces, cell_ids, ghost_owners, workers)
        else:
            own = _own_cells(points, cells, cell_ids, node_ids, materials)
            if own:
                names = _checked_names(material_names, "material_names").items()
                top = own.elements.dimension
                own.elements.tag_names |= {(top, tag): name for name, tag in names}
            reading = Reading(periodic=repeats, allowed=as_allowed(settings["allow"]))
            subdomain = _from_cells(
                comm, own, walls, _checked_names(wall_tags, "wall_tags"), rule, reading, workers
            )
        header = rank_header(comm, subdomain, checked, settings, workers)
        scheduler = RankScheduler(comm, subdomain, header, settings, workers)
        check_memory(scheduler)
        sweeps = {found.ordinate: found.sweep for found in scheduler}
    return gathered(
        header,
        sweeps,
        angle_sets=scheduler.angle_sets(),
        bytes_sent=comm.bytes_sent,
        messages=comm.messages,
        rounds=comm.rounds,
    )


def _refuse_a_foreign_launcher(comm: Comm) -> None:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and comm.communicator == mpi.COMM_WORLD and (problem := foreign_launcher(comm.size)):
        raise InputError(f"{problem}. For a build on this process alone, give MPI.COMM_SELF")


def _settings(options: dict[str, Any]) -> Settings:
    if "weld" in options:
        raise UnknownOption("build_distributed does not support weld")
    settings = settings_of(options, ALL_OPTIONS)
    given = {name: value for name, value in settings.items() if name in options}
    refuse_on_ranks(given, "build_distributed", str)
    return settings


def _periodic_of(given: PeriodicLike) -> Periodic:
    periodic = as_periodic(given)
    if periodic.as_listed:
        raise InputError(
            "arrays have no periodic pairs of their own, so periodic must list the translations, "
            "rotations or pairs of walls, such as [[1.5, 0, 0], [0, 2, 0]]"
        )
    return periodic


def _comparable(settings: Settings) -> dict[str, Any]:
    """A mirror's normal may be an array, which `==` would compare entry by entry."""
    return {**settings, "reflecting": repr(settings["reflecting"])}


def _own_cells(
    points: Any, cells: Any, cell_ids: ArrayLike, node_ids: Any, materials: ArrayLike | None
) -> OwnCells | None:
    with parsing("pairs of a cell type and an array"):
        blocks = list(cells.items() if isinstance(cells, Mapping) else cells or ())
        if not any(has_cells(data) for _, data in blocks):
            return None
        elements = from_arrays(points, blocks)
    if materials is not None:
        set_materials(elements, materials)
    block = cells_of(elements)
    nodes = _ids(node_ids, len(elements.points), "node_ids")
    return OwnCells(elements, block, nodes, _ids(cell_ids, len(block.cells), "cell_ids"))


def _checked_names(given: Mapping[str, int] | None, what: str) -> dict[str, int]:
    names = {} if given is None else given
    if not (isinstance(names, Mapping) and all(isinstance(name, str) for name in names)):
        raise InputError(f"{what} maps names to numbers")
    return {name: as_count(tag, what, -MAX_INDEX, MAX_INDEX) for name, tag in names.items()}


def _from_cells(
    comm: Comm,
    own: OwnCells | None,
    walls: GivenWalls | None,
    tags: dict[str, int],
    rule: FaceRule,
    reading: Reading,
    workers: Workers,
) -> Subdomain:
    names = [name for theirs in comm.allgather_objects(names_of(walls)) for name in theirs]
    comm.check_same(tags, "wall_tags")
    if own and (names or tags):
        add_walls(own.elements, walls or {}, tags_of(names, tags))
    return subdomain_of(comm, own, rule, reading, workers)


def _from_faces(
    comm: Comm,
    faces: FaceList | None,
    cell_ids: ArrayLike,
    ghost_owners: ArrayLike,
    workers: Workers,
) -> Subdomain:
    ids = _ids(cell_ids, faces.cells if faces else 0, "cell_ids")
    owners = as_integers(ghost_owners, "ghost_owners").reshape(-1)
    if (
        len(owners) > len(ids)
        or first_outside(owners, comm.size) is not None
        or comm.rank in owners
    ):
        raise InputError(
            "ghost_owners must name another rank for each ghost, and the ghosts come last"
        )
    return subdomain_from_faces(comm, unwrap_faces(faces) if faces else None, ids, owners, workers)


def _ids(given: ArrayLike, count: int, name: str) -> Int64Array:
    ids = as_integers(given, name).astype(np.int64)
    if ids.shape != (count,):
        raise InputError(f"{name} must be {count:,} numbers, not of shape {ids.shape}")
    if ids.min(initial=0) < 0:
        raise InputError(f"{name} must be from 0 up, but entry {ids.argmin()} is {ids.min()}")
    return ids
