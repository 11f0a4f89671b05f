"""Partitions into patches, and the command that writes them."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from support import generated, run, saved

import sweepgraph as sg


@pytest.mark.parametrize("options", [{}, {"reflecting": ["xmin", "ymin"]}])
def test_patches_keep_more_ranks_busy_and_cut_more_faces(options):
    mesh = generated("box-tet", 3)
    sweeps = sg.build(mesh, "S4", break_cycles=True, **options)
    parts = sg.partition_mesh(mesh, 24, ordinates="S4", **options)
    assert np.array_equal(parts, sg.partition_mesh(sweeps, 24, method="patches", threads=1))
    patches, metis = (sg.analyse_partition(sweeps, p) for p in (parts, sg.partition_mesh(mesh, 24)))
    assert patches.balanced_stages["efficiency"] > metis.balanced_stages["efficiency"] + 0.05
    assert patches.cut_faces > metis.cut_faces
    assert patches.break_even(metis) == metis.break_even(patches) > 0
    assert patches.break_even(patches) is None


def test_on_a_line_each_rank_gets_an_early_and_a_late_patch():
    pairs = np.stack([np.arange(239), np.arange(1, 240)], axis=1)
    faces = sg.make_faces(pairs, [[1, 0, 0]] * 239, cells=240)
    parts = sg.partition_mesh(faces, 12, ordinates=[[1, 0, 0]])
    within = pairs[parts[:-1] == parts[1:]]
    graph = coo_array((np.ones(len(within)), within.T), shape=(240, 240))
    assert connected_components(graph)[0] > 20


@pytest.mark.parametrize("method", ["metis", "patches", "columns"])
@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_parts_have_equal_weight(method, unit):
    mesh = generated("box-tet", 3)
    weights = np.where(mesh.centroids[:, 0] < 0.3, 10.0, 1.0)
    parts = sg.partition_mesh(mesh, 6, method=method, weights=unit * weights)
    assert np.bincount(parts, weights).max() < 1.06 * weights.sum() / 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 1]}, "one weight for each of 4 cells"),
        ({"weights": [1, 1, -1, 1]}, "cannot be negative"),
        ({"method": "metis", "patches": 2}, "does not support patches"),
        ({"patches": 0}, "patches"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.partition_mesh(generated("box-quad"), 2, **options)


def test_the_command_writes_a_rank_on_each_line():
    line = f"partition {saved('box-tet', 2)} --ranks 6 --reflect xmin --ordinates S2"
    summary = run(f"{line} --plot parts.png --export parts.vtu --json").json
    parts = np.loadtxt("box-tet.parts.6.txt", int)
    options = {"ordinates": "S2", "reflecting": "xmin"}
    assert np.array_equal(parts, sg.partition_mesh("box-tet.msh", 6, **options))
    analysis = sg.analyse_partition(sg.build("box-tet.msh", break_cycles=True, **options), parts)
    assert analysis.balanced_stages.items() < summary["methods"]["patches"].items()
    assert np.array_equal(meshio.read("parts.vtu").cell_data["rank"][0], parts)
    assert Path("parts.png").read_bytes().startswith(b"\x89PNG")
    assert "metis" in run(line).out


def test_the_command_replaces_no_other_file():
    Path("parts.txt").write_text("0\n1\n")
    line = f"partition {saved('box-quad')} --ranks 2 -o parts.txt"
    assert "--force" in run(line, 1).err
    assert "two outputs" in run(f"{line} --force --export parts.txt", 1).err
    assert Path("parts.txt").read_text() == "0\n1\n"
    run(f"{line} --force")
    assert len(np.loadtxt("parts.txt")) == 4
