"""What each rank runs for test_mpi.py, to hold its walls to those of a serial build."""

import warnings
from dataclasses import replace

import numpy as np
import periodic
import pytest
from mpi4py import MPI
from mpi_program import check_against
from support import generated

import sweepgraph as sg

WORLD = MPI.COMM_WORLD
OPTIONS = {"ordinates": "product:2x12", "lag_periodic": True}


def own_arrays(case, mesh, own):
    """A rank gives only the walls that it touches."""
    ((kind, table),) = case.cells.items()
    nodes, local = np.unique(table[own], return_inverse=True)
    walls = {}
    for tag, faces in case.walls.items():
        is_own = np.isin(mesh.boundary.cells[mesh.boundary.faces(tag)], own)
        if is_own.any():
            walls[tag] = np.searchsorted(nodes, faces[is_own])
    cells = {kind: local.reshape(table[own].shape)}
    return {"points": case.points[nodes], "cells": cells, "node_ids": nodes, "walls": walls}


def own_faces(mesh, parts):
    own = np.flatnonzero(parts == WORLD.rank)
    listed = np.flatnonzero(np.isin(mesh.face_cells, own).any(axis=1))[::-1]
    ids = np.append(own, np.setdiff1d(mesh.face_cells[listed], own))
    numbers = np.zeros(mesh.cells, int)
    numbers[ids] = np.arange(len(ids))
    given = {"centroids": mesh.centroids[ids]}
    if (outer := np.isin(mesh.boundary.cells, own)).any():
        given["boundary_cells"] = numbers[mesh.boundary.cells[outer]]
        given["boundary_normals"] = mesh.boundary_areas[outer]
        given["boundary_tags"] = mesh.boundary.tags[outer]
    if mesh.periodic_faces is not None:
        given["periodic"] = np.flatnonzero(np.isin(listed, mesh.periodic_faces))
    pairs = numbers[mesh.face_cells[listed]]
    faces = sg.make_faces(pairs, mesh.face_areas[listed], cells=len(ids), **given)
    return {"faces": faces, "cell_ids": ids, "ghost_owners": parts[ids[len(own) :]]}


def boundary_numbers(local, whole):
    """The own cells ascend, so their boundary faces are in the order of the whole mesh's."""
    return np.flatnonzero(np.isin(whole.boundary.cells, local.cell_ids))


def check_alike(local, whole):
    check_against(local, replace(whole, dimension=local.dimension))
    assert np.array_equal(local.angle_sets, whole.angle_sets)
    assert np.array_equal(local.boundary.tags, whole.boundary.tags[boundary_numbers(local, whole)])
    ids = np.append(local.cell_ids, local.ghost_ids)
    pairs = whole.face_cells[whole.periodic_faces]
    pairs = pairs[np.isin(pairs, local.cell_ids).any(axis=1)]
    found = np.sort(ids[local.face_cells[local.periodic_faces]], axis=1)
    assert sorted(found.tolist()) == pairs.tolist()
    for ours in local:
        assert not ours.acyclic.face_flow[local.periodic_faces].any()


def check_the_sector(local, whole):
    numbers = WORLD.allgather(boundary_numbers(local, whole))
    ours, theirs = local.rotations, whole.rotations
    rows = [
        [wall, numbers[WORLD.rank][face], numbers[rank][partner]]
        for wall, (face, partner), rank in zip(ours.walls, ours.faces, ours.ranks, strict=True)
    ]
    every = sorted(row for own in WORLD.allgather(rows) for row in own)
    assert every == np.column_stack([theirs.walls, theirs.faces]).tolist()
    for name in ("images", "order", "lagged"):
        assert np.array_equal(getattr(ours, name), getattr(theirs, name))


def check_a_random_mesh(seed):
    case = periodic.random_case(seed)
    opened = sg.make_mesh(case.points, case.cells, walls=case.walls)
    mesh = sg.make_mesh(case.points, case.cells, walls=case.walls, periodic=case.motions)
    whole = sg.build(mesh, face_rule="mean", **OPTIONS)
    parts = np.random.default_rng(seed).integers(seed % 3 == 0, WORLD.size, size=mesh.cells)
    own = np.flatnonzero(parts == WORLD.rank)
    given = own_arrays(case, opened, own) | {"cell_ids": own, "face_rule": "mean"} | OPTIONS
    for pairs in (case.motions, case.wall_pairs):
        local = sg.build_distributed(WORLD, **given, periodic=pairs)
        check_alike(local, whole)
        if whole.rotations:
            check_the_sector(local, whole)
    if whole.rotations:
        with pytest.raises(sg.InputError, match="stage_size does not support"):
            sg.build_distributed(WORLD, **given, periodic=case.motions, stage_size="auto")
    check_alike(sg.build_distributed(WORLD, **own_faces(mesh, parts), **OPTIONS), whole)


def check_mirrors_and_the_axis_of_own_faces():
    mesh = generated("box-triangle", 2)
    options = {"ordinates": "half:S4", "geometry": "rz", "reflecting": [3, "xmax"]}
    whole = sg.build(mesh, **options)
    given = own_faces(mesh, np.arange(mesh.cells) * WORLD.size // mesh.cells)
    local = sg.build_distributed(WORLD, **given, **options, stage_size="auto", slots=True)
    check_against(local, replace(whole, dimension=3))
    numbers = boundary_numbers(local, whole)
    for ours, theirs in (
        (local.reflections.faces, whole.reflections.faces),
        (local.curvilinear.axis_faces, whole.curvilinear.axis_faces),
    ):
        assert np.array_equal(numbers[ours], theirs[np.isin(theirs, numbers)])


def check_that_names_have_one_tag_on_all_ranks():
    rank = WORLD.rank
    share = [[rank], [rank + 1]], {"line": [[0, 1]]}
    walls = {"left": [0]} if rank == 0 else {"right": [1]} if rank == WORLD.size - 1 else None
    given = {"cell_ids": [rank], "node_ids": [rank, rank + 1], "walls": walls, "ordinates": "S2"}
    local = sg.build_distributed(WORLD, *share, **given, reflecting="right")
    assert local.boundary.names == {"left": 1, "right": 2}
    assert len(local.reflections.faces) == (rank == WORLD.size - 1)
    local = sg.build_distributed(WORLD, *share, **given, periodic=[("left", "right")])
    assert local[0].labels.tolist() == [0]


if __name__ == "__main__":
    warnings.simplefilter("error", sg.MeshWarning)
    for seed in range(8):
        check_a_random_mesh(seed)
    check_mirrors_and_the_axis_of_own_faces()
    check_that_names_have_one_tag_on_all_ranks()
    if WORLD.rank == 0:
        print(f"{WORLD.size} ranks agree")
