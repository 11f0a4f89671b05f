import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib.image import imread
from support import COMMAND, MESHES, assert_same_sweeps, generated, run, saved

import sweepgraph as sg


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "build", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--ordinates" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "numba", "h5py", "meshio"))


def test_the_summary():
    done = run(f"build {saved('beam-hex')} --threads 1 --device cpu")
    for part in ("beam-hex.sweeps.h5", "8 cells, 7 interior faces", "tarjan on cpu, 1 thread,"):
        assert part in done.out


def test_a_bar_shows_on_a_terminal_and_a_warm_run_does_not_compile():
    run(f"build {saved('toroid-hex', 1)}")
    command, (screen, terminal) = [*COMMAND, "build", "toroid-hex.msh"], pty.openpty()
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    xterm = {"PATH": os.environ["PATH"], "TERM": "xterm"}
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=xterm, check=True)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(screen, 4_096):
            shown += chunk
    assert b"ordinates" in shown and b"100%" in shown


def test_several_sets_get_a_file_each():
    np.savetxt("mine.txt", np.eye(3))
    sets = ["8", "product:2x6", "S4", "mine.txt"]
    summaries = run(
        f"build {saved('star')} {' '.join(f'--ordinates {s}' for s in sets)} --json"
    ).json
    labels = "8", "product-2x6", "S4", "mine"
    assert [summary["output"] for summary in summaries] == [f"star.{s}.sweeps.h5" for s in labels]
    for summary, expected in zip(summaries, sg.build_sets("star.msh", sets)):
        assert_same_sweeps(sg.load(summary["output"]), expected)


def test_a_bad_set_is_refused_before_any_is_built():
    assert "S5" in run(f"build {saved('star')} --ordinates 8 --ordinates S5", 1).err
    assert not list(Path().glob("*.h5"))


def test_weights_can_be_normalised():
    run(f"build {saved('star')} --ordinates S4 --normalize 1")
    assert sg.load("star.sweeps.h5").weights.sum() == pytest.approx(1)


def test_info_gives_the_parallelism():
    run(f"build {saved('box-quad', 1, jitter=0)} --ordinates circle:4 -o out.h5")
    found = run("info out.h5 --json").json
    figures = [found[name][0] for name in ("critical_path", "mean_parallelism", "peak_parallelism")]
    assert figures == [7, 16 / 7, 4]
    assert "critical path" in run("info out.h5").out
    run(f"build {saved('twisted-ring')} --ordinates 8 -o out.h5")
    assert run("info out.h5 --json").json["critical_path"] == [256] * 8


@pytest.mark.parametrize("command", ["build", "info", "verify", "check", "scc", "compare"])
def test_a_missing_file(command):
    assert run(f"{command} absent.msh", 1).err.startswith("error: absent.msh: cannot be read")


def test_export_as_meshio_reads_it():
    run(f"build {saved('twisted-ring')} --ordinates 8 -o out.h5")
    run("export out.h5 twisted-ring.msh --ordinate 2 --ordinate 5")
    Path("old.vtu").write_text(Path("out.vtu").read_text().replace('"2.2"', '"1.0"', 1))
    fields, sweep = meshio.vtu.read("old.vtu").cell_data, sg.load("out.h5")[5]
    assert set(fields["component_size_2"][0]) == {256} and not fields["level_5"][0].any()
    assert fields["reentrant_faces_5"][0].sum() == 2 * np.count_nonzero(sweep.face_flow == 3)
    assert "0 to 7" in run("export out.h5 twisted-ring.msh --ordinate 8", 1).err


@pytest.mark.parametrize(
    "name", ["toroid/toroid-wedge.msh", "cases/polyhedra_mixed_old.vtu", "cases/polygons.vtu"]
)
def test_export_keeps_the_geometry(name):
    run(f"build {MESHES / name} -o out.h5")
    run(f"export out.h5 {MESHES / name}")
    assert_same_sweeps(sg.build("out.vtu"), sg.load("out.h5"))


@pytest.mark.parametrize("name", ["toroid-hex", "star", "klein-bottle"])
def test_plot(name):
    sg.build(generated(name, 1), 8).save("out.h5")
    run(f"plot out.h5 {saved(name, 1)} --ordinate 3")
    for panel in np.array_split(imread("out.png")[..., :3], 3, axis=1):
        assert (panel.min(axis=2) < 0.98).mean() > 0.03
    run(f"plot out.h5 {name}.msh -o out.svg")
    assert "<svg" in Path("out.svg").read_text()


def test_info_and_build_use_the_same_words_and_units():
    built = run(f"build {saved('toroid-hex', 1)} --ordinates 1 --break-cycles -o out.h5").out
    described = run("info out.h5").out
    for name in ("components", "levels"):
        assert len({re.search(rf"{name} +(\d+)", text)[1] for text in (built, described)}) == 1
    share = re.search(r"([\d.]+)% of the flux", built)[1]
    assert re.search(rf"% of the flux +{share} ", described)
