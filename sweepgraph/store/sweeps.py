"""The schedules of an ordinate set, as users get them from a build or from a file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from ..base.arrays import Int32Array, frozen
from ..base.files import PathLike, checked_path
from ..base.switches import checking_switches
from ..schedule.angle_sets import AngleSets
from ..schedule.header import Header, fields_of
from ..schedule.results import Sweep
from .access import InMemory, SweepStore
from .hdf5 import new_file
from .version import FORMAT
from .writing import ScheduleWriter, as_result


@dataclass(frozen=True, eq=False, repr=False)
class Sweeps(Header):
    """The schedules of an ordinate set.

    Index it, or iterate over it, for each ordinate's `Sweep`. What was not asked for is None, and
    so is what a `FaceList` cannot tell.

    Attributes
    ----------
    cells : int
        The number of cells.
    dimension : int
        3 for a volume mesh, 2 for a planar or surface mesh, and 1 for a slab.
    directions : ndarray of float64, shape (ordinates, 3)
        The unit direction of each ordinate.
    weights : ndarray of float64, shape (ordinates,)
        Their quadrature weights.
    moments : ndarray of float64, shape (ordinates, 3)
        The integral of Ω over each control angle. For other sets, direction times weight.
    pixels : ndarray of float64, shape (ordinates, pixels, 3), or None
        If each ordinate is a bundle: its unit directions.
    face_cells : ndarray of int32, shape (faces, 2)
        The first and the second cell of each interior face.
    face_local : ndarray of int32, shape (faces, 2)
        Each interior face's index within those two cells.
    periodic_faces : ndarray of int32 or None
        The interior faces that are glued across a translation, if the mesh was read as periodic.
    cell_ids : ndarray of int64, shape (cells,), or None
        The file's own element numbers, if it has any.
    face_ids : ndarray of int32, shape (faces,), or None
        MFEM's own number of each interior face, for its meshes.
    materials : ndarray of int32, shape (cells,)
        Each cell's physical group, block or attribute, or 0.
    material_names : dict of str to int
        The materials that have a name.
    boundary : Boundary
        The faces that belong to one cell only.
    reflections : Reflections or None
        With `reflecting`: the mirrors.
    rotations : Rotations or None
        The walls of a periodic sector.
    curvilinear : Curvilinear or None
        With `geometry`: the polar levels.
    storage_order : ndarray of int32, shape (cells,), or None
        With `locality`: the cells as a solver should store them.
    angle_sets : ndarray of int32, shape (ordinates,)
        Each ordinate's set. Those of one set have the same flow, and can be swept as one.
    provenance : dict
        How it was built: the version, face rule, tolerance, algorithm and so on.

    Examples
    --------
    >>> mesh = sg.generate_mesh("box-quad", jitter=0)
    >>> sweeps = sg.build(mesh, "S2")
    >>> len(sweeps), sweeps[0]
    (8, <Sweep: 4 cells, 4 components, 3 levels>)
    """

    _sweeps: tuple[Sweep, ...] | SweepStore = field(default=(), kw_only=True)

    def __getitem__(self, ordinate: int) -> Sweep:
        chosen = range(len(self))[ordinate]
        if isinstance(chosen, range):  # a slice was given
            return tuple(self._sweeps[each] for each in chosen)
        return self._sweeps[chosen]

    def __iter__(self) -> Iterator[Sweep]:
        return (self._sweeps[ordinate] for ordinate in range(len(self)))

    @cached_property
    def angle_sets(self) -> Int32Array:
        """Each ordinate's set. Those of one set have the same interior and boundary flow."""
        sets = AngleSets()
        for ordinate, sweep in enumerate(self):
            sets.add(
                ordinate, store_of(self).identity(ordinate), sweep.face_flow, sweep.boundary_flow
            )
        return frozen(sets.numbers())

    @checking_switches
    def save(
        self,
        path: PathLike,
        *,
        compress: bool = False,
        priorities: bool = False,
        force: bool = False,
    ) -> None:
        """Write a schedule file, whole or not at all.

        Parameters
        ----------
        path : path
            The HDF5 file to write.
        compress : bool, default False
            Deflate the datasets.
        priorities : bool, default False
            Store each component's `heights` too.
        force : bool, default False
            Replace a file that is not an earlier schedule.

        Raises
        ------
        SweepgraphError
            If the file cannot be written.

        Examples
        --------
        >>> mesh = sg.generate_mesh("box-quad", jitter=0)
        >>> sg.build(mesh, "S2").save("box.sweeps.h5")
        """
        with new_file(checked_path(path), FORMAT, force, compress) as writer:
            out = ScheduleWriter(writer, self, priorities)
            for ordinate, sweep in enumerate(self):
                out.add(as_result(ordinate, sweep, store_of(self).identity(ordinate)))
            out.finish()

    def __repr__(self) -> str:
        return f"<Sweeps: {self.cells:,} cells, {len(self)} ordinates>"


def with_sweeps(header: Header, sweeps: tuple[Sweep, ...] | SweepStore) -> Sweeps:
    return Sweeps(**fields_of(header), _sweeps=sweeps)


def store_of(sweeps: Sweeps) -> SweepStore:
    held = sweeps._sweeps
    return held if isinstance(held, SweepStore) else InMemory(held)
