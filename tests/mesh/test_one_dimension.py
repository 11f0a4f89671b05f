"""Slabs and radial grids, whose schedules are known in closed form."""

import meshio
import numpy as np
import pytest
from support import generated, run, saved

import sweepgraph as sg

DIRECTIONS = [[0.6, 0, 0.8], [-1, 0, 0], [0, 1, 0]]


def shuffled(seed=0):
    """Return a slab whose cells come in any order and either way round, and their order along x."""
    rng = np.random.default_rng(seed)
    cells = rng.permuted(np.arange(9)[rng.permutation(9), None] + [0, 1], axis=1)
    return np.sort(rng.random((10, 1)), axis=0), cells, np.argsort(cells.min(axis=1)).tolist()


def check(mesh, along):
    sweeps = sg.build(mesh, DIRECTIONS)
    assert sweeps.dimension == 1 and len(sweeps.face_cells) == len(along) - 1
    assert [sweep.order.tolist() for sweep in sweeps] == [along, along[::-1], sorted(along)]
    assert sweeps[0].boundary_flow[sweeps.boundary.cells == along[0]].tolist() == [2]
    assert sg.verify(sweeps, mesh) == 3


@pytest.mark.parametrize("seed", range(3))
def test_cells_in_any_order(seed):
    points, cells, along = shuffled(seed)
    check(mesh := sg.make_mesh(points, {"line": cells}), along)
    check(mesh.with_points(-points), along[::-1])
    apart = points[cells.ravel()], {"line": np.arange(18).reshape(9, 2)}
    check(sg.make_mesh(*apart, weld=True), along)
    with pytest.raises(sg.InputError, match="8 unmerged nodes"):
        sg.make_mesh(*apart)


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "med", "mesh", "inp", "msh"])
def test_formats(suffix):
    points, cells, along = shuffled()
    form = "gmsh22" if suffix == "msh" else None
    meshio.write(
        f"slab.{suffix}", meshio.Mesh(np.pad(points, ((0, 0), (0, 2))), {"line": cells}), form
    )
    check(f"slab.{suffix}", along)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_commands(order):
    check(generated("slab", 2, order=order), list(range(8)))
    run(f"build {saved('slab', 2, order=order)} --ordinates S4 --reflect xmin --face-rule exact")
    assert sg.load("slab.sweeps.h5").boundary.walls() == {"xmin": 1, "xmax": 1}
    for command in ("verify", "export", "plot"):
        run(f"{command} slab.sweeps.h5 slab.msh")
    check("slab.sweeps.vtu", list(range(8)))


def test_faults():
    with pytest.raises(sg.InputError, match="inverted"):
        sg.make_mesh([[0], [2], [1], [3]], {"line": [[0, 1], [1, 2], [2, 3]]})
    with pytest.raises(sg.InputError, match="not on one straight line"):
        sg.make_mesh([[0, 0], [1, 0], [1, 1]], {"line": [[0, 1], [1, 2]]})


@pytest.mark.gpu
def test_on_a_gpu(cupy):
    points, cells, along = shuffled()
    moved = sg.make_mesh(points, {"line": cells}).with_points(cupy.asarray(2 * points))
    assert sg.build(moved, DIRECTIONS)[0].order.tolist() == along
