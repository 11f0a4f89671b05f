"""OpenFOAM and Fluent, which list faces with their two cells."""

from pathlib import Path

import numpy as np
import pytest
import vtk
from support import generated, run

import sweepgraph as sg
from sweepgraph.mesh.mesh import unwrap


def faces_of(mesh, seed=0):
    """Return each zone's faces, as rows of their corners, their owner and their neighbour."""
    topology = unwrap(mesh).topology
    random = np.random.default_rng(seed)

    def rows(sides, neighbours):
        rings = topology.sides.corner_lists(sides)
        corners = np.split(rings.nodes, rings.starts[1:])
        turned = [np.roll(ring, random.integers(3) * (len(ring) > 2)) for ring in corners]
        listed = list(zip(turned, topology.sides.cells[sides], neighbours))
        return [listed[index] for index in random.permutation(len(listed))]

    zones = {"inside": rows(topology.faces.first_sides, mesh.face_cells[:, 1])}
    for wall in mesh.boundary.walls():
        sides = topology.faces.boundary[mesh.boundary.faces(wall)]
        zones[wall] = rows(sides, np.full(len(sides), -1))
    return zones


def write_foam(points, zones, kinds=None):
    kinds = kinds or {}
    faces = [face for own in zones.values() for face in own]
    starts = np.cumsum([0, *map(len, zones.values())])
    patches = [
        f"{name} {{ type {kinds.get(name, 'wall')}; nFaces {len(own)}; startFace {start}; }}"
        for (name, own), start in list(zip(zones.items(), starts))[1:]
    ]
    folder = Path("case/constant/polyMesh")
    folder.mkdir(parents=True)
    for name, kind, rows in [
        ("points", "vectorField", [f"({x!r} {y!r} {z!r})" for x, y, z in points.tolist()]),
        ("faces", "faceList", [f"{len(ring)}({' '.join(map(str, ring))})" for ring, *_ in faces]),
        ("owner", "labelList", [owner for _, owner, _ in faces]),
        ("neighbour", "labelList", [other for *_, other in zones["inside"]]),
        ("boundary", "polyBoundaryMesh", patches),
    ]:
        head = f"FoamFile\n{{\nformat ascii;\nclass {kind};\nobject {name};\n}}\n{len(rows)}\n(\n"
        (folder / name).write_text(head + "".join(f"{row}\n" for row in rows) + ")\n")
    return "case"


def write_fluent(points, zones, cells, kinds=None, more=""):
    """The zones count from 10, which is "a" in a header."""
    lines = ['(0 "a (remark")', f"(2 {points.shape[1]})", f"(12 (0 1 {cells:x} 0))"]
    lines += [f"(10 (1 1 {len(points):x} 1 {points.shape[1]})", "("]
    lines += [" ".join(map(repr, point)) for point in points.tolist()] + ["))"]
    lines += [f"(12 (2 1 {cells:x} 1 0))", "(45 (2 fluid gas)())"]
    last = 0
    for zone, (name, faces) in enumerate(zones.items(), 10):
        kind = (kinds or {}).get(name, "interior" if name == "inside" else "wall")
        lines.append(f"(13 ({zone:x} {last + 1:x} {last + len(faces):x} 3 0)(")
        for ring, owner, other in faces:
            corners = ring if len(ring) == 2 else ring[::-1]
            row = len(ring), *np.add(corners, 1), owner + 1, other + 1
            lines.append(" ".join(f"{value:x}" for value in row))
        lines += ["))", f'(39 ({zone} {kind} {name} 1)((text . ")") (mark . #\\()))']
        last += len(faces)
    Path("a.cas").write_text("\n".join([*lines, more]))
    return "a.cas"


def as_fluent(mesh, zones=None, **options):
    points = mesh.points[:, : mesh.dimension]
    return write_fluent(points, zones or faces_of(mesh), mesh.cells, **options)


def prisms():
    """Return two pentagonal prisms, which are polyhedra."""
    angles = np.arange(5) * 2 * np.pi / 5
    points = [(np.cos(angle), np.sin(angle), z) for z in range(3) for angle in angles]
    cells = np.arange(10) + np.array([[0], [5]])
    topology = unwrap(sg.make_mesh(points, {"penta_prism": cells})).topology
    rings = topology.sides.corner_lists(topology.faces.boundary)
    skin = [ring.tolist() for ring in np.split(rings.nodes, rings.starts[1:])]
    return sg.make_mesh(points, {"penta_prism": cells}, walls={"skin": skin})


SOLIDS = "box-tet", "box-hex", "box-wedge", "box-pyramid", "prisms"


@pytest.mark.parametrize(
    ("name", "form"),
    [(name, "foam") for name in SOLIDS]
    + [(name, "fluent") for name in (*SOLIDS, "box-triangle", "box-quad")],
)
def test_a_mesh_comes_back_from_its_faces(name, form):
    mesh = prisms() if name == "prisms" else generated(name, 1)
    path = write_foam(mesh.points, faces_of(mesh)) if form == "foam" else as_fluent(mesh)
    found = sg.read_mesh(path)
    assert np.array_equal(found.face_cells, mesh.face_cells)
    assert found.face_areas == pytest.approx(mesh.face_areas, abs=1e-14)
    assert found.volumes == pytest.approx(mesh.volumes)
    assert "inverted_cells" not in str(sg.check_mesh(found).findings)
    for wall in mesh.boundary.walls():
        own, expected = (each.boundary_areas[each.boundary.faces(wall)] for each in (found, mesh))
        assert own.sum(axis=0) == pytest.approx(expected.sum(axis=0), abs=1e-14)


@pytest.mark.parametrize("name", ["box-tet", "box-hex", "box-pyramid", "prisms"])
def test_local_indices_are_those_of_vtks_reader(name):
    mesh = prisms() if name == "prisms" else generated(name, 1)
    write_foam(mesh.points, faces_of(mesh, seed=1))
    Path("case/a.foam").touch()
    reader = vtk.vtkOpenFOAMReader(file_name="case/a.foam")
    reader.Update()
    expected = sg.read_mesh(reader.GetOutput().GetBlock(0))
    assert np.array_equal(sg.read_mesh("case").face_local, expected.face_local)


@pytest.mark.parametrize("form", ["foam", "fluent"])
def test_the_kinds_of_wall_are_kept_and_name_the_mirrors(form):
    mesh = generated("box-hex", 1)
    kinds = {"xmin": "symmetryPlane" if form == "foam" else "symmetry", "ymax": "symmetry"}
    foam = form == "foam"
    path = write_foam(mesh.points, faces_of(mesh), kinds) if foam else as_fluent(mesh, kinds=kinds)
    assert f"{kinds['xmin']}: xmin" in run(f"check {path}").out
    assert "wall: xmax, ymin" in run(f"build {path} --ordinates S2 --reflect symmetry -o a.h5").out
    sg.load("a.h5").save("b.h5")
    sweeps = sg.load("b.h5")
    assert kinds.items() < sweeps.boundary.kinds.items()
    assert sorted(sweeps.reflections.normals.round(9).tolist()) == [[-1, 0, 0], [0, 1, 0]]
    assert len(sweeps.reflections.faces) == 32


def test_a_couple_without_a_transform_joins_only_what_touches():
    one = generated("box-hex", 0, jitter=0)
    points = np.vstack([one.points, one.points + np.array([1, 0.5, 0])])
    first = faces_of(one)
    second = {
        name: [(ring + len(one.points), cell + 8, other + 8) for ring, cell, other in faces]
        for name, faces in first.items()
    }
    zones = {"inside": first.pop("inside") + second.pop("inside")}
    zones |= {"a": first.pop("xmax"), "b": second.pop("xmin"), "on_a": [], "on_b": []}
    zones["rest"] = [face for own in (*first.values(), *second.values()) for face in own]
    couple = "nonConformalCyclic; transformType none; neighbourPatch on_{}; originalPatch {}"
    kinds = {"on_a": couple.format("b", "a"), "on_b": couple.format("a", "b")}
    mesh = sg.read_mesh(write_foam(points, zones, kinds))
    steps = np.diff(mesh.centroids[mesh.face_cells[mesh.periodic_faces]], axis=1)[:, 0]
    assert steps == pytest.approx(np.array([[0.5, 0, 0]] * 2))


@pytest.mark.parametrize(("kind", "walls"), [("wall", 2), ("fan", 0)])
def test_fluents_wall_between_cells_has_two_sides(kind, walls):
    mesh = generated("box-hex", 1)
    zones = faces_of(mesh)
    zones["plate"] = [zones["inside"].pop()]
    found = sg.read_mesh(as_fluent(mesh, zones, kinds={"plate": kind}))
    assert found.boundary.walls().get("plate", 0) == walls
    assert len(found.face_cells) == len(mesh.face_cells) - walls // 2
    assert found.material_names == {"gas": 2}


def test_fluents_periodic_zones_are_glued():
    mesh = generated("box-quad", 1, jitter=0)
    kinds = {"xmin": "periodic", "xmax": "shadow"}
    found = sg.read_mesh(as_fluent(mesh, kinds=kinds, more="(18 (1 4 b c)(19 1d))"))
    assert len(found.periodic_faces) == 4 and list(found.boundary.walls()) == ["ymin", "ymax"]


def test_fluents_adapted_mesh_has_hanging_faces():
    """The right one of two squares is cell 3, whose children are its lower and upper half."""
    points = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [1, 0.5], [2, 0.5]])
    zones = {
        "parents": [([1, 4], 0, 3), ([2, 5], 3, -1)],
        "inside": [([1, 6], 0, 1), ([6, 4], 0, 2), ([7, 6], 1, 2)],
        "right": [([2, 7], 1, -1), ([7, 5], 2, -1)],
        "rest": [
            ([0, 1], 0, -1),
            ([4, 3], 0, -1),
            ([3, 0], 0, -1),
            ([1, 2], 1, -1),
            ([5, 4], 2, -1),
        ],
    }
    trees = "(58 (4 4 2 2)(2 2 3))\n(59 (1 2 a b)(2 3 4\n2 6 7))"
    mesh = sg.read_mesh(write_fluent(points, zones, 4, {"parents": "parent-face"}, trees))
    assert mesh.volumes.tolist() == [1, 0.5, 0.5]
    assert mesh.face_cells.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert mesh.boundary.walls() == {"right": 2, "rest": 5}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(10 (1", "(3010 (1", "binary"),
        ("(45 (2", "(61 (1 2)(1 2))(45 (2", "non-conformal"),
        ("(13 (a 1 c", "(13 (a 1 d", "truncated or damaged"),
        ("(13 (b d", "(13 (b e", "damaged"),
    ],
)
def test_what_is_not_read_of_fluent_is_named(old, new, cause):
    path = Path(as_fluent(generated("box-hex")))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(sg.InputError, match=cause):
        sg.read_mesh(path)
