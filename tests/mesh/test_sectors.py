"""Sectors that are periodic by rotation, against the whole ring that they stand for."""

from pathlib import Path

import h5py
import numpy as np
import periodic
import pytest
from support import assert_identical, datasets, public, run

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap


def sector(parts, inner=1.0, digits=17):
    """Write one of the equal parts of a ring, as 3 by 2 quadrilaterals."""
    radii, angles = np.linspace(inner, 2, 4), np.linspace(0, 2 * np.pi / parts, 3) + 0.1
    points = (radii * np.exp(1j * angles[:, None])).ravel()
    number = np.arange(1, 13).reshape(3, 4)
    number[:, 0] = number[:, 0] if inner else 1
    nodes = [f"{i} {z.real:.{digits}g} {z.imag:.{digits}g} 0" for i, z in enumerate(points, 1)]
    quads = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], 2)
    cells = [f"{i} 3 0 {a} {b} {c} {d}" for i, (a, b, c, d) in enumerate(quads.reshape(-1, 4), 1)]
    pairs = [f"{a} {b}" for a, b in zip(number[-1], number[0]) if a != b]
    sections = {"MeshFormat": ["2.2 0 8"], "Nodes": [12, *nodes], "Elements": [6, *cells]}
    sections["Periodic"] = [1, "1 2 1", len(pairs), *pairs]
    lines = [line for name, body in sections.items() for line in (f"${name}", *body, f"$End{name}")]
    Path("sector.msh").write_text("".join(f"{line}\n" for line in lines))
    return "sector.msh"


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize("inner", [1, 0])
@pytest.mark.parametrize("parts", [2, 3, 4, 6])
def test_faces_images_and_order(parts, inner, digits):
    mesh = sg.read_mesh(sector(parts, inner, digits), periodic=True)
    sweeps = sg.build(mesh, "product:2x12")
    turns, boundary = sweeps.rotations, sweeps.boundary
    assert turns.walls.tolist() == [0, 0, 0, 1, 1, 1] and len(mesh.face_cells) == 7
    assert {*map(tuple, np.sort(boundary.cells[turns.faces]))} == {(0, 3), (1, 4), (2, 5)}
    position = np.argsort(turns.order).tolist()
    for (face, partner), wall in zip(turns.faces, turns.walls):
        step = 12 // parts * (1 if boundary.cells[face] < 3 else -1)
        assert np.array_equal(
            turns.images[wall], np.roll(np.arange(24).reshape(2, 12), -step, 1).ravel()
        )
        for ordinate, image in enumerate(turns.images[wall]):
            assert sweeps[ordinate].boundary_flow[face] + sweeps[image].boundary_flow[partner] == 3
            if sweeps[ordinate].boundary_flow[face] == 2 and position[image] >= position[ordinate]:
                assert [wall, ordinate] in turns.lagged.tolist()
    assert sg.verify(sweeps, mesh) == 24


def test_with_a_mirror_there_is_one_order_and_the_file_keeps_it():
    path = periodic.sector(*periodic.grid(3, 2), degrees=90)
    run(f"build {path} --periodic --ordinates S4 --reflect zmin -o sector.sweeps.h5")
    run(f"verify sector.sweeps.h5 {path}")
    sweeps = sg.load("sector.sweeps.h5")
    assert np.array_equal(sweeps.rotations.order, sweeps.reflections.order)
    sweeps.save("again.h5")
    assert_identical(datasets("again.h5"), datasets("sector.sweeps.h5"))
    with h5py.File("again.h5", "r+") as file:
        del file["reflections"]
        file["rotations/order"][:] = file["rotations/order"][:][::-1]
    assert "before an image that feeds it" in run("verify again.h5", 1).err


def test_a_set_without_the_images_is_an_error():
    assert "periodic rotation by 60°" in run(f"build {sector(6)} --periodic", 1).err


def test_gmshs_pairs_need_an_answer():
    said = run(f"build {sector(6)}", 1).err
    assert "--periodic" in said and "--no-periodic" in said
    assert "fault: the file pairs periodic walls" in run("check sector.msh", 1).out
    assert "periodic" not in run("check sector.msh --no-periodic").out


@pytest.mark.parametrize("name", ["annulus", "torus"])
def test_mfems_sectors_pair_all_of_both_walls(name):
    mesh = sg.read_mesh(public(f"mfem_periodic-{name}-sector.msh"), periodic=True)
    sectors, tags = unwrap(mesh).sectors, mesh.boundary.tags
    for wall in (0, 1):
        faces = sectors.faces[sectors.walls == wall, 0]
        assert np.array_equal(faces, mesh.boundary.faces(int(tags[faces[0]])))
