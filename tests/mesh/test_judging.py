"""A fault is refused unless it is allowed, and an ordinary mesh is not."""

import re
from pathlib import Path

import h5py
import numpy as np
import periodic
import pytest
from bodies import cube, faulty, two_cubes
from scipy.spatial import Delaunay
from support import MESHES, ROOT, run

import sweepgraph as sg
from sweepgraph.mesh.findings import FAULTS, NOTES


def hexahedra(points, cells, walls=None, **options):
    return sg.make_mesh(points, {"hexahedron": cells}, walls=walls, **options)


def kinds_in(mesh):
    return [finding.kind for finding in sg.check_mesh(mesh).findings]


@pytest.mark.parametrize("kind", faulty())
def test_a_fault_is_refused_until_its_own_kind_is_allowed(kind):
    given = faulty()[kind]
    with pytest.raises(sg.InputError, match=re.escape(f'--allow {kind} (allow=["{kind}"])')):
        sg.make_mesh(**given, allow=set(FAULTS) - {kind})
    mesh = sg.make_mesh(**given, allow=FAULTS)
    assert kind in kinds_in(mesh) and not sg.check_mesh(mesh).ok
    assert sg.verify(sg.build(mesh, 2), mesh) == 2


def test_one_refusal_has_every_fault():
    points, cells, _ = two_cubes(2, 2)
    with pytest.raises(sg.InputError) as refusal:
        hexahedra(points, np.vstack([cells, cells[:1]]), {"hot": [[0, 1, 2, 53]]})
    kinds = [re.search(r"--allow (\w+)", line)[1] for line in str(refusal.value).splitlines()]
    assert kinds == ["repeated_cells", "unmerged_nodes", "missing_groups"]


@pytest.mark.parametrize(
    ("allow", "message"), [("unmerged", "did you mean unmerged_nodes"), (True, "lists kinds")]
)
def test_an_unknown_kind_is_refused(allow, message):
    with pytest.raises(sg.InputError, match=message):
        hexahedra(*cube(1), allow=allow)


def test_build_takes_allow_and_verify_follows_the_file():
    path = MESHES / "cases/unmerged_interface_41.msh"
    sg.build_file(path, 2, "out.h5", allow=["unmerged_nodes"])
    assert sg.verify("out.h5", path) == 2
    with h5py.File("out.h5", "r+") as file:
        del file.attrs["allow"]
    with pytest.raises(sg.InputError, match=r"built from a mesh with a fault: .* unmerged"):
        sg.verify("out.h5", path)
    sg.export("out.h5", path, "out.vtu")


def test_the_manual_has_every_kind():
    manual = (ROOT / "docs/meshes.md").read_text("utf-8")
    assert [kind for kind in (*FAULTS, *NOTES) if f"`{kind}`" not in manual] == []


@pytest.mark.parametrize("other_size", [2, 3, 4])
def test_a_seam_between_different_walls_stays_open(other_size):
    points, cells, walls = two_cubes(2, other_size)
    both = np.vstack(list(walls.values()))
    for given in (walls, {"all": both} | walls):
        mesh = hexahedra(points, cells, given)
        assert [len(mesh.boundary.faces(name)) for name in walls] == [4, other_size**2]
        assert np.equal(*(mesh.face_cells < 8).T).all()
        assert "open_seams" in kinds_in(mesh)
        mesh.with_points(2 * points)
    for given in ({"all": both}, {"one": walls["one"]}, {"all": both, "one": walls["one"]}):
        if other_size == 4:
            assert not len(hexahedra(points, cells, given).boundary.groups)
            continue
        with pytest.raises(sg.InputError, match="between touching cells"):
            hexahedra(points, cells, given)


def test_bodies_that_overlap_are_a_fault_whatever_their_walls_and_after_a_move():
    points, cells, walls = two_cubes(3, 3, (0.53, 0.11, 0.07))
    with pytest.raises(sg.InputError, match="overlapping_cells"):
        hexahedra(points, cells, walls)
    apart = hexahedra(*two_cubes(3, 3, (2, 0, 0)))
    with pytest.raises(sg.InputError, match="overlapping_cells"):
        apart.with_points(points)


def test_flat_cells_pass_a_constant_flux():
    points, _ = cube(3)
    mesh = sg.make_mesh(points, {"tetra": Delaunay(points).simplices})
    assert "flat_cells" in kinds_in(mesh)
    offsets, faces, _, signs = mesh.cell_faces()
    outward = np.vstack([mesh.face_areas, mesh.boundary_areas])[faces] * signs[:, None]
    assert np.abs(np.add.reduceat(outward, offsets[:-1])).max() < 1e-15


def test_a_cell_whose_volume_cancels_is_not_flat():
    points = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
    with pytest.raises(sg.InputError, match="twisted_cells"):
        sg.make_mesh(points, {"quad": [[0, 1, 4, 3], [1, 4, 2, 5]]})


def grouped_gmsh_22(groups):
    """Four squares in a row, each listed once for each of its groups."""
    nodes = [f"{1 + x + 5 * y} {x} {y} 0" for y in range(2) for x in range(5)]
    rows = [(tag, x) for tag, members in groups.items() for x in members]
    cells = [f"{i} 3 2 {t} 1 {x + 1} {x + 2} {x + 7} {x + 6}" for i, (t, x) in enumerate(rows, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", 10, *nodes, "$EndNodes"]
    lines += ["$Elements", len(cells), *cells, "$EndElements"]
    Path("a.msh").write_text("\n".join(map(str, lines)))
    return "a.msh"


def test_a_cell_takes_its_innermost_group():
    path = grouped_gmsh_22({1: [0, 1, 2, 3], 2: [0, 1, 2], 3: [1]})
    assert sg.read_mesh(path).materials.tolist() == [2, 3, 2, 1]
    for name in ("two_groups_22.msh", "two_groups_41.msh"):
        assert sg.check_mesh(MESHES / "cases" / name).materials == {"all": 24, "fuel": 24}


def test_groups_that_cross_and_a_repeat_within_one_group_are_faults():
    with pytest.raises(sg.InputError, match=r"groups 1 and 2 share .* overlapping_materials"):
        sg.read_mesh(grouped_gmsh_22({1: [0, 1], 2: [1, 2, 3]}))
    with pytest.raises(sg.InputError, match="1 repeated cell"):
        sg.read_mesh(grouped_gmsh_22({1: [0, 1, 1], 2: [2, 3]}))


def test_gmshs_pairs_that_join_no_walls_need_no_answer():
    points, cells = periodic.grid(2, 3)
    inner = [np.flatnonzero((points == at).all(axis=1))[0] for at in ([1, 1], [2, 1])]
    assert run(f"build {periodic.write_gmsh(points, cells, [[inner]])}").err == ""


@pytest.mark.parametrize("surplus", [0, 1])
def test_a_cgns_zone_may_count_its_boundary_faces_as_cells(surplus):
    Path("a.cgns").write_bytes((MESHES / "field-3/cgns-glued.cgns").read_bytes())
    before = sg.read_mesh("a.cgns")
    with h5py.File("a.cgns", "r+") as file:
        nodes = []
        file.visititems(lambda _, node: nodes.append(node))
        (zone,) = (node for node in nodes if node.attrs.get("label") == b"Zone_t")
        ends = [node[" data"][1] for node in nodes if node.name.endswith("/ElementRange")]
        zone[" data"][1] = max(ends) + surplus
    assert sg.check_mesh("a.cgns").ok == (not surplus)
    assert sg.check_mesh("a.cgns").cells == before.cells
