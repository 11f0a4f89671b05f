"""The meshes of Table 1 of the ECL-SCC paper, against PyMFEM's normals and SciPy's components."""

import json

import numpy as np
import pytest
from support import MESHES, generated, run

import sweepgraph as sg

EXPECTED = json.loads((MESHES / "toroid" / "expected.json").read_text())


def statistics(name, refine):
    run(f"mesh {name} --refine {refine} -o mesh.msh")
    run("build mesh.msh --ordinates 32 --face-rule gauss")
    return run("info mesh.sweeps.h5 --json").json


@pytest.mark.parametrize("refine", [2, 3])
@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge"])
def test_toroids_per_ordinate(name, refine):
    expected, found = EXPECTED[name][str(refine)], statistics(name, refine)
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("name", "refine", "cells", "levels"),
    [("beam-hex", 5, 262_144, 318), ("star", 7, 327_680, 1_534)],
)
def test_meshes_without_cycles(name, refine, cells, levels):
    found = statistics(name, refine)
    assert found["cells"] == cells
    assert [set(found[key]) for key in ("sccs", "size2", "largest", "levels")] == [
        {cells},
        {0},
        {1},
        {levels},
    ]


@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge"])
def test_the_coarse_toroids_are_the_papers(name):
    ours, theirs = generated(name), sg.read_mesh(MESHES / "toroid" / f"{name}.msh")
    distances = np.linalg.norm(ours.points[:, None] - theirs.points, axis=2)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6
