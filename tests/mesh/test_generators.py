import numpy as np
import pytest
from support import BOXES, ROOT, assert_same_sweeps, generated, run

import sweepgraph as sg
from sweepgraph.mesh.geometry.orientation import cell_volumes
from sweepgraph.mesh.mesh import unwrap
from sweepgraph.runtime.threads import SERIAL


@pytest.mark.parametrize("name", sg.MESH_NAMES)
def test_a_generated_file_is_faultless_and_the_same_mesh(name):
    run(f"mesh {name} --refine 1")
    assert "no faults" in run(f"check {name}.msh").out
    mesh, read = generated(name, 1), sg.read_mesh(f"{name}.msh")
    assert mesh.cells == generated(name).cells * 2**mesh.dimension
    assert np.array_equal(read.boundary.tags, mesh.boundary.tags)
    assert_same_sweeps(sg.build(read, 8), sg.build(mesh, 8))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("name", BOXES)
def test_a_box_fills_the_unit_cube(name, order):
    mesh = unwrap(sg.generate_mesh(name, order=order, seed=order))
    volumes = cell_volumes(mesh.points, mesh.topology, np.arange(len(mesh.topology.cells)), SERIAL)
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("refine", [0, 1, 2])
def test_the_twisted_ring_is_one_component(refine):
    assert not any(sweep.labels.any() for sweep in sg.build(generated("twisted-ring", refine)))


@pytest.mark.parametrize(("name", "boundary"), [("mobius-strip", 24), ("klein-bottle", 0)])
def test_the_bands_cannot_be_oriented(name, boundary):
    mesh = generated(name)
    assert len(mesh.boundary.cells) == boundary
    # A cell has two windings. They are all connected just when the surface is not orientable.
    clash = unwrap(mesh).geometry.topology.faces.same_winding[:, None] * np.array([0, 1])
    windings = np.concatenate([2 * mesh.face_cells + (clash ^ way) for way in (0, 1)])
    assert not sg.weak_components(windings).any()


def test_the_samples_are_made_as_their_readme_says():
    lines = (ROOT / "meshes" / "README.md").read_text().split("`")
    commands = [line.removeprefix("sweepgraph ") for line in lines if "sweepgraph mesh " in line]
    assert len(commands) == len(list((ROOT / "meshes").glob("*.msh")))
    for command in commands:
        run(command)
        name = command.split()[-1]
        assert_same_sweeps(sg.build(ROOT / "meshes" / name), sg.build(name))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sphere", "unknown mesh"),
        ("star --refine 15", "past the limit"),
        ("star --refine -1", "refine must be"),
        ("star --order 2", "takes no order"),
        ("box-hex --jitter 0.7", "jitter must be"),
        ("star -o star.vtu", "ends in .msh"),
    ],
)
def test_refusals(arguments, message):
    assert message in run(f"mesh {arguments}", 1).err
