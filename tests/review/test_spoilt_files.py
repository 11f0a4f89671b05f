"""`verify` against a change to any dataset, or its loss. A new one is covered too."""

import periodic
import pytest
from spoiling import passed_changes, passed_deletions
from support import run, saved
from typer.main import get_command

import sweepgraph as sg
from sweepgraph_cli.app import app

CASES = {
    "--break-cycles --priorities --slots --level-slots --partitions 3": lambda: saved(
        "toroid-hex", 1
    ),
    "--no-dag --compress --locality --weld --allow node_order": lambda: saved("box-wedge"),
    "--compact --break-cycles --priorities --locality": lambda: saved("toroid-hex", 1),
    "--reflect xmin --reflect xmax --reflect ymax": lambda: saved("box-quad", 1),
    "--reflect xmin --nearest-images --ordinates control:1x5:2 --polar-axis y": lambda: saved(
        "box-hex"
    ),
    "--periodic --nearest-images --ordinates circle:7": lambda: periodic.sector(
        *periodic.grid(2, 3)
    ),
    "--periodic --lag-periodic": lambda: periodic.lattice(*periodic.grid(2, 3)),
    "--periodic --reflect zmin --ordinates product:2x6": lambda: periodic.sector(
        *periodic.grid(3, 2)
    ),
    "--periodic --ordinates circle:12": lambda: periodic.sector(*periodic.grid(2, 3)),
    "--geometry rz --starting-directions --ordinates S4": lambda: saved("box-triangle", 1),
}
ADD_NO_DATASET = (
    "mesh -o --output --algorithm --device --threads --face-rule --tolerance --normalize --octant "
    "--partition --mpi --lag-ranks --stage-size --partition-method --periodic-walls "
    "--materials --force --json"
)


def test_the_cases_have_every_option():
    flags = {flag for option in get_command(app).commands["build"].params for flag in option.opts}
    assert flags <= {*" ".join(CASES).split(), *ADD_NO_DATASET.split()}


@pytest.mark.parametrize("options", CASES)
def test_verify_catches_a_change_to_any_dataset(options):
    mesh = CASES[options]()
    ordinates = "" if "--ordinates" in options else "--ordinates 8"
    run(f"build {mesh} {options} {ordinates} --face-rule gauss -o out.h5")
    read = sg.read_mesh(mesh, weld="--weld" in options, periodic="--periodic" in options)
    for name, share in passed_changes("out.h5", lambda: sg.verify("out.h5", read), 6).items():
        # Another slot may be just as good, as may lagging one more edge between ranks.
        assert name.endswith(("_slots", "partition/1/lagged")) and share < 0.9, name
    assert passed_deletions("out.h5", lambda: sg.verify("out.h5")) == []
