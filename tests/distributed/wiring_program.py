"""What each rank runs for test_mpi.py, to hold the ranks' wiring to that of a serial build.

No option or array is listed here but those that need a value. So one that is wired for a serial
build alone, or that is lost on the way through the pieces, fails.
"""

import warnings
from dataclasses import fields, is_dataclass

import numpy as np
import periodic
import pytest
from mpi4py import MPI
from mpi_program import own_part
from support import generated

import sweepgraph as sg
from sweepgraph.pipeline.options import ALL_OPTIONS, OPTIONS
from sweepgraph.runtime import small_meshes
from sweepgraph.schedule.results import KeyedSweep
from sweepgraph.store import table
from sweepgraph.store.hdf5 import new_file
from sweepgraph.store.pieces import piece_path
from sweepgraph.store.version import PIECE_FORMAT
from sweepgraph.store.writing import ScheduleWriter

WORLD = MPI.COMM_WORLD
# A switch is turned over. Any other option needs a value here.
VALUES = {
    "stage_size": 9,
    "face_rule": "mean",
    "tolerance": 0.4,
    "reflecting": ["xmax"],
    "geometry": "rz",
    "allow": ["unmerged_nodes"],
}
NEEDS = {
    "stage_size": {"break_cycles": True},
    "nearest_images": {"reflecting": ["xmax"]},
    "starting_directions": {"geometry": "rz"},
    "lag_ranks": {"break_cycles": True},
}
CHANGE_NOTHING = {"threads", "allow"}  # of a sound mesh
ENTRIES = [
    entry
    for entries in vars(table).values()
    if isinstance(entries, tuple)
    for entry in entries
    if isinstance(entry, table.Entry)
]


def names_with(*rules):
    return {entry.name for entry in ENTRIES if entry.join in rules}


def contents(holder, path=""):
    """Return every array and number of a result by its path, with those of its first sweep."""
    found = {}
    for name in (each.name for each in fields(holder) if each.name[0] != "_"):
        value = getattr(holder, name)
        if is_dataclass(value):
            found |= contents(value, f"{path}{name}/")
        elif value is not None and name not in ("provenance", "bytes_sent", "messages", "rounds"):
            found[path + name] = value
    if isinstance(holder, sg.Sweeps | sg.LocalSweeps):
        found |= contents(holder[0], "sweep/")
    return found


def are_same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[n], other[n]) for n in one)


def less(paths, names):
    return {path for path in paths if path.rpartition("/")[2] not in names}


def through_pieces(local):
    local.provenance["build"] = "0"
    with new_file(piece_path(".", WORLD.rank), PIECE_FORMAT, force=True) as writer:
        out = ScheduleWriter(writer, local)
        for ordinate, sweep in enumerate(local):
            list(out.add([KeyedSweep(ordinate, ordinate, sweep)]))
        out.finish(local.angle_sets)
    WORLD.Barrier()
    piece, whole = sg.load_piece(piece_path(".", WORLD.rank)), sg.load(".")
    assert sg.verify(".") == len(local)
    WORLD.Barrier()
    return piece, whole


def check_option(name, mesh, given):
    option = ALL_OPTIONS[name]
    value = not option.default if option.kind == "bool" else VALUES[name]
    before = {"ordinates": "S4"} | NEEDS.get(name, {})
    options = before | {name: value}
    plain = contents(sg.build_distributed(WORLD, **given, **before))
    local = sg.build_distributed(WORLD, **given, **options)
    assert WORLD.allreduce(not are_same(plain, contents(local))), f"{name} changes nothing on ranks"
    if option.kind == "bool":
        with pytest.raises(sg.InputError, match=f"{name} is true or false"):
            sg.build_distributed(WORLD, **given, **{name: "maybe"})
    if name not in OPTIONS:
        return
    built = sg.build(mesh, **options)
    assert sg.verify(built, mesh) == len(built)
    serial = contents(built)
    made = less(serial, names_with(table.Join.SERIAL, table.Join.REMADE))
    assert not made - contents(local).keys(), f"ranks lack {made - contents(local).keys()}"
    piece, whole = through_pieces(local)
    assert are_same(contents(piece), contents(local)), f"a piece loses what {name} adds"
    kept = less(serial, names_with(table.Join.SERIAL, table.Join.STAYS))
    assert not kept - contents(whole).keys(), f"load drops {kept - contents(whole).keys()}"


def check_refusals(given):
    for name, option in OPTIONS.items():
        if option.on_ranks is not True:
            value = True if option.kind == "bool" else "other"
            with pytest.raises(sg.InputError, match=f"does not support {name}"):
                sg.build_distributed(WORLD, **given, **{name: value})
    for error in (TypeError, sg.InputError):
        with pytest.raises(error, match="did you mean 'slots'"):
            sg.build_distributed(WORLD, **given, slot=True)


def check_that_an_error_names_its_rank(given):
    ids = given["cell_ids"].copy()
    ids[2] = -4 if WORLD.rank == 1 else ids[2]
    with pytest.raises(sg.InputError, match=r"^rank 1: cell_ids must be from 0 up, but entry 2 is"):
        sg.build_distributed(WORLD, **given | {"cell_ids": ids})
    with pytest.raises(sg.InputError, match=r"^the tolerance"):
        sg.build_distributed(WORLD, **given, tolerance=2)


if __name__ == "__main__":
    small_meshes.treat_none_as_small()
    warnings.simplefilter("error", sg.MeshWarning)
    points, cells = periodic.grid(2, 4)
    path = WORLD.bcast(periodic.lattice(points, cells, [1]) if WORLD.rank == 0 else None)
    mesh = sg.read_mesh(path, periodic=True)
    parts = np.random.default_rng(0).integers(WORLD.size, size=mesh.cells)
    given = own_part(mesh, parts) | {"periodic": [[0, 4]]}
    curved = generated("toroid-hex", 1)
    for name, option in ALL_OPTIONS.items():
        if name == "face_rule":
            check_option(name, curved, own_part(curved, np.arange(curved.cells) % WORLD.size))
        elif option.on_ranks is True and name not in CHANGE_NOTHING:
            check_option(name, mesh, given)
    check_refusals(given)
    check_that_an_error_names_its_rank(given)
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
