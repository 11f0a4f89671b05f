"""The public functions of a build."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from .base.arrays import check_switches, groups
from .base.files import PathLike, checked_path
from .ordinates.sets import OrdinatesLike, listed_sets, quadrature
from .pipeline.options import OPTIONS, Options, listing_options
from .pipeline.plan import Sweepable, as_source, planned
from .pipeline.settings import settings_of
from .pipeline.to_file import Output, write_plan
from .pipeline.to_memory import build_in_memory
from .store.hdf5 import check_overwrite
from .store.sweeps import Sweeps


@listing_options(OPTIONS)
def build(mesh: Sweepable, ordinates: OrdinatesLike = 32, **options: Unpack[Options]) -> Sweeps:
    """Build the sweep schedule of every ordinate, in memory.

    Parameters
    ----------
    mesh : Mesh, FaceList, path or another library's mesh
        A `Mesh`, a solver's own faces, or whatever `read_mesh` takes.
    ordinates : int, str, path, array_like or Ordinates, default 32
        The directions to sweep in: whatever `quadrature` takes.
    OPTIONS

    Returns
    -------
    Sweeps
        A `Sweep` for each ordinate, and what they have in common.

    Raises
    ------
    InputError
        If the mesh has a fault, the ordinates or an option cannot be used, or the result cannot
        fit in memory.
    DeviceError
        If a GPU is asked for, and none works.

    Warns
    -----
    MeshWarning
        If the points have so few digits that rounding makes needless cycles.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sweeps = sg.build(mesh, "S2")
    >>> [cells.tolist() for cells in sweeps[0].levels()]
    [[0], [1, 2], [3]]
    """
    return build_in_memory(mesh, [ordinates], settings_of(options))[0]


def build_sets(
    mesh: Sweepable, sets: Iterable[OrdinatesLike] | OrdinatesLike, **options: Unpack[Options]
) -> list[Sweeps]:
    """Build several ordinate sets on a mesh that is read and connected once.

    Parameters
    ----------
    mesh : Mesh, FaceList, path or another library's mesh
        A `Mesh`, a solver's own faces, or whatever `read_mesh` takes.
    sets : iterable
        The sets, each of which is whatever `quadrature` takes. One alone will do.
    **options : dict, optional
        Any option of `build`.

    Returns
    -------
    list of Sweeps
        The schedules of each set.

    Raises
    ------
    InputError
        If the mesh, the ordinates or an option cannot be used.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> [len(sweeps) for sweeps in sg.build_sets(mesh, ["S2", "S4"])]
    [8, 24]
    """
    settings = settings_of(options)
    checked = [quadrature(ordinates) for ordinates in listed_sets(sets)]
    source = as_source(mesh, settings)
    pixels = np.array([0 if each.pixels is None else each.pixels.shape[1] for each in checked])
    built: dict[int, Sweeps] = {}
    for _, alike in groups(pixels):  # only these can share their batches
        together = [checked[index] for index in alike]
        built |= zip(alike, build_in_memory(source, together, settings))
    return [built[index] for index in range(len(checked))]


def build_file(
    mesh: Sweepable,
    ordinates: OrdinatesLike,
    path: PathLike,
    *,
    compact: bool = False,
    compress: bool = False,
    priorities: bool = False,
    force: bool = False,
    **options: Unpack[Options],
) -> None:
    """Build the schedules straight into a file.

    Memory does not grow with the number of ordinates. The file appears whole or not at all.

    Parameters
    ----------
    mesh : Mesh, FaceList, path or another library's mesh
        A `Mesh`, a solver's own faces, or whatever `read_mesh` takes.
    ordinates : int, str, path, array_like or Ordinates
        The directions to sweep in: whatever `quadrature` takes.
    path : path
        The HDF5 file to write.
    compact : bool, default False
        Store only what cannot be derived, in version 2 of the format.
    compress : bool, default False
        Deflate the datasets.
    priorities : bool, default False
        Store each component's `heights` too.
    force : bool, default False
        Replace a file that is not an earlier schedule.
    **options : dict, optional
        Any option of `build`.

    Raises
    ------
    InputError
        If the mesh, the ordinates or an option cannot be used.
    SweepgraphError
        If the file cannot be written.

    Warns
    -----
    UserWarning
        If a file that is not compact will pass 4 GB.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sg.build_file(mesh, "S4", "box.sweeps.h5")
    >>> sg.load("box.sweeps.h5")
    <Sweeps: 4 cells, 24 ordinates>
    """
    check_switches(compact=compact, compress=compress, priorities=priorities, force=force)
    path = checked_path(path)
    check_overwrite(path, force)
    settings = settings_of(options | {"keep_on_device": False})
    with planned(mesh, ordinates, settings) as plan:
        write_plan(plan, plan.solve(), Output(path, compress, priorities, force, compact))
