"""Users' names and numbers stay as they are, or are refused when they come in."""

from xml.etree import ElementTree

import pytest
from bodies import cube, wall_at
from support import run

import sweepgraph as sg


def with_walls(*names):
    points, cells = cube(1)
    walls = {name: wall_at(points, cells, axis, 0) for axis, name in enumerate(names)}
    return sg.make_mesh(points, {"hexahedron": cells}, walls=walls)


@pytest.mark.parametrize(
    "name", ["hot\nwall", " é/ü ", 'a "b"', "\x1b[2J", "inlet#7", -3, 2**31 - 1]
)
def test_a_name_stays_in_a_schedule_and_in_a_mesh_file_or_is_refused_there(name):
    mesh = with_walls("inlet", name)
    sg.build(mesh, 2).save("a.h5")
    boundary = sg.load("a.h5").boundary
    assert boundary.walls() == {"inlet": 1, str(name): 1}
    assert boundary.faces("inlet").tolist() != boundary.faces(name).tolist()
    assert len(boundary.faces("inlet")) == 1
    if name in ("hot\nwall", 'a "b"', -3):
        with pytest.raises(sg.InputError, match="Gmsh's format cannot hold"):
            sg.write_mesh(mesh, "a.msh")
    else:
        sg.write_mesh(mesh, "a.msh")
        assert sg.read_mesh("a.msh").boundary.walls() == boundary.walls()


@pytest.mark.parametrize("name", ["hot\0wall", "caf\udce9", "inlet#2"])
def test_a_name_that_cannot_stay_is_refused(name):
    with pytest.raises(sg.InputError, match="the name"):
        with_walls("inlet", name)


def test_no_terminal_escape_is_passed_on():
    name = "\x1b[2J\x9b"
    sg.write_mesh(with_walls(name), f"{name}.msh")
    lines = {
        f"build {name}.msh --ordinates 2": 0,
        f"check {name}.msh": 0,
        f"info {name}.sweeps.h5": 0,
        f"verify {name}.sweeps.h5 {name}.msh": 0,
        f"plot {name}.sweeps.h5 {name}.msh -o {name}.svg": 0,
        f"build {name}.msh --reflect lid": 1,
    }
    for line, status in lines.items():
        done = run(line, status)
        assert "\\x1b[2J\\x9b" in done.out + done.err and "\x1b" not in done.out + done.err
    ElementTree.parse(f"{name}.svg")
    assert "\x1b" not in str(sg.check_mesh(f"{name}.msh"))
