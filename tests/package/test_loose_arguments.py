"""What a user would plausibly pass is taken, or refused with a message that names the cause."""

import inspect
import warnings
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.sparse import eye_array
from support import assert_same_sweeps, generated, saved

import sweepgraph as sg

LOOSE = [None, 3, 2.5, "nothing", Path("nothing"), b"nothing", [], [1, 2], {"a": 1}, object()]


def sound_calls():
    """Return sound arguments for each public function that needs no MPI."""
    mesh = generated("box-quad", 1)
    sweeps = sg.build(mesh, 2)
    sweeps.save("sweeps.h5")
    Path("graph.txt").write_text("0 1\n1 0\n")
    edges = [[0, 1], [1, 0]]
    return {
        "build": (mesh, 2),
        "build_from_matrix": (eye_array(2),),
        "sweep_operator": (eye_array(2),),
        "sweep_system": (sweeps, [eye_array(mesh.cells)] * 2),
        "build_sets": (mesh, [2]),
        "build_file": (mesh, 2, "out.h5"),
        "make_faces": ([[0, 1]], [[1, 0, 0]]),
        "random_graph": (4, 4),
        "rmat_graph": (2,),
        "read_graph": ("graph.txt",),
        "generate_mesh": ("box-quad",),
        "make_mesh": (np.eye(3), {"triangle": [[0, 1, 2]]}),
        "read_mesh": (saved("box-quad"),),
        "write_mesh": (mesh, "out.msh"),
        "quadrature": (2,),
        "partition_mesh": (mesh, 2),
        "analyse_partition": (sweeps, np.arange(mesh.cells) % 2),
        "export": (sweeps, mesh, "out.vtu"),
        "check_mesh": (mesh,),
        "describe": (sweeps,),
        "first_difference": (sweeps, "sweeps.h5"),
        "verify": (sweeps, mesh),
        "articulation_vertices": (edges,),
        "connected_components": (edges,),
        "strong_components": (edges,),
        "weak_components": (edges,),
        "load": ("sweeps.h5",),
        "open": ("sweeps.h5",),
        "load_piece": ("sweeps.h5",),
        "plot": (sweeps, mesh, 9),  # which it lacks, so that nothing is drawn
    }


def test_no_argument_ends_in_a_bare_error():
    calls, bare = sound_calls(), []
    public = {name for name in dir(sg) if inspect.isfunction(getattr(sg, name))}
    assert public - calls.keys() == {"build_distributed", "warm"}
    for name, sound in calls.items():
        function = getattr(sg, name)
        parameters = inspect.signature(function).parameters
        given = dict(zip(parameters, sound)) | ({"cells": 2} if name == "make_faces" else {})
        for parameter in parameters.keys() - {"options"}:
            for value in LOOSE:
                try:
                    with warnings.catch_warnings(action="ignore"):
                        function(**given | {parameter: value})
                except sg.SweepgraphError:
                    pass
                except Exception as error:
                    bare.append(f"{name}({parameter}={value!r}): {error!r}")
    assert not bare, "\n".join(bare)


@pytest.mark.parametrize("one", ["32", 32, sg.quadrature(32), sg.quadrature(32).directions])
def test_one_set_will_do_for_a_list_of_sets(one):
    mesh = generated("box-quad", 1)
    (sweeps,) = sg.build_sets(mesh, one)
    assert_same_sweeps(sweeps, sg.build(mesh, 32))


@pytest.mark.parametrize(
    ("walls", "normals"),
    [
        (None, None),
        ((-1.0, 0, 0), [[-1, 0, 0]]),
        ({"ymin", "xmin"}, [[-1, 0, 0], [0, -1, 0]]),
        (iter(["ymax"]), [[0, 1, 0]]),
    ],
)
def test_mirrors_come_in_any_container(walls, normals):
    mirrors = sg.build(generated("box-quad", 1), "S2", reflecting=walls).reflections
    assert (mirrors and mirrors.normals.tolist()) == normals


def test_a_path_will_do_for_a_mesh_or_a_schedule():
    path, mesh = saved("box-quad", 1), generated("box-quad", 1)
    parts = sg.partition_mesh(path, 2)
    assert np.array_equal(parts, sg.partition_mesh(mesh, 2))
    sg.build_file(path, 4, "out.h5")
    expected = sg.analyse_partition(sg.build(mesh, 4), parts).summary()
    assert sg.analyse_partition("out.h5", parts).summary() == expected


def test_what_is_no_communicator_is_named():
    with pytest.raises(sg.InputError, match=r"MPI\.COMM_WORLD, not NoneType"):
        sg.build_distributed(None, cell_ids=[])


def test_a_live_mesh_of_another_library_is_pointed_to_its_recipe():
    with pytest.raises(sg.InputError, match=r"not MeshTri1 of scikit-fem: .* docs/recipes\.md"):
        sg.build(skfem.MeshTri())
