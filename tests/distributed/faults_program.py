"""Ranks refuse what a serial build refuses, and take what it takes."""

import re

import numpy as np
import pytest
from bodies import cube, faulty, two_cubes
from mpi4py import MPI

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS
from sweepgraph.runtime import small_meshes

WORLD = MPI.COMM_WORLD


def on_cells(faces, table):
    return [face for face in faces if (np.isin(table, face).sum(axis=1) == len(face)).any()]


def shares(points, cells, walls=None, **options):
    """Yield the arguments of `build_distributed`, for cells in runs and for scattered ones."""
    ((kind, table),) = cells.items()
    count = len(table)
    scattered = np.random.default_rng(0).integers(max(1, WORLD.size - 1), size=count)
    for parts in (np.arange(count) * WORLD.size // count, scattered):
        own = np.flatnonzero(parts == WORLD.rank)
        ids = {"cell_ids": own, "node_ids": np.arange(len(points))}
        its_walls = {name: on_cells(faces, table[own]) for name, faces in (walls or {}).items()}
        if "hot" in its_walls and len(own):  # it is on no cell
            its_walls = {"hot": [table[own[0], [0, 1, 2, 6]]]}
        given = {"points": points, "cells": {kind: table[own]}, "walls": its_walls}
        yield {"ordinates": 2} | given | ids | options


def refused_kinds(call):
    with pytest.raises(sg.InputError) as refusal:
        call()
    return set(re.findall(r"--allow (\w+)", str(refusal.value)))


def check_faults():
    for given in faulty().values():
        kinds = refused_kinds(lambda: sg.make_mesh(**given))  # noqa: B023
        for share in shares(**given):
            found = refused_kinds(lambda: sg.build_distributed(WORLD, **share))  # noqa: B023
            assert found == kinds, (found, kinds)
            local = sg.build_distributed(WORLD, **share, allow=kinds)
            assert set(local.provenance["allow"].split(",")) == kinds


def check_a_body_within_another():
    points, cells = cube(3)
    inner, one = cube(1)
    both = np.vstack([points, 0.4 + inner / 10]), np.vstack([cells, one + len(points)])
    for share in shares(both[0], {"hexahedron": both[1]}):
        with pytest.raises(sg.InputError, match=r"at cell 27.*overlapping_cells"):
            sg.build_distributed(WORLD, **share)


def check_repeats():
    points, cells = cube(1)
    for share in shares(points, {"hexahedron": np.vstack([cells, cells])}):
        with pytest.raises(sg.InputError, match="cell 1 is a repeated cell"):
            sg.build_distributed(WORLD, **share, allow=FAULTS)


def check_open_seams():
    for other_size in (2, 3, 4):
        points, cells, walls = two_cubes(2, other_size)
        for share in shares(points, {"hexahedron": cells}, walls):
            local = sg.build_distributed(WORLD, **share)
            assert WORLD.allreduce(len(local.boundary.groups)) == 4 + other_size**2


def check_merged_stages():
    points, cells = cube(3)
    share = next(shares(points, {"hexahedron": cells}, ordinates="S2", reflecting="xmin"))
    local = sg.build_distributed(WORLD, **share)
    leaving = np.flatnonzero(local.directions[:, 0] < 0)
    assert WORLD.allreduce(len(list(local.merged_stages(leaving))))
    if WORLD.size > 1:
        with pytest.raises(sg.InputError, match=r"feeds ordinate .* stage_size"):
            local.merged_stages(range(8))
    else:
        (stage,) = local.merged_stages(range(8))
        assert set(list(stage.cells)[:4]) == set(leaving)


def check_communicators():
    share = next(shares(cube(1)[0], {"hexahedron": cube(1)[1]}))
    with pytest.raises(sg.InputError, match="is null"):
        sg.build_distributed(MPI.COMM_NULL, **share)
    if WORLD.size > 1:
        between = WORLD.Split(WORLD.rank == 0).Create_intercomm(0, WORLD, int(WORLD.rank == 0))
        with pytest.raises(sg.InputError, match="inter-communicator"):
            sg.build_distributed(between, **share)


if __name__ == "__main__":
    small_meshes.most_cells = -1
    check_faults()
    check_a_body_within_another()
    check_repeats()
    check_open_seams()
    check_merged_stages()
    check_communicators()
    if WORLD.rank == 0:
        print(WORLD.size, "ranks agree")
