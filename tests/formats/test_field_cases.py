"""Made-up inputs that are modelled on public bug reports, with their right values."""

import json
import re

import numpy as np
import pytest
from support import MESHES, run

import sweepgraph as sg

FIELD = MESHES / "field"
CASES = {
    case["name"]: case | {"folder": folder}
    for folder in (FIELD, *sorted(MESHES.glob("field-*")), MESHES / "formats")
    for case in json.loads((folder / "expected.json").read_text("utf-8"))
}
REFUSED = "reader-abaqus-local", "foam-ranks", "foam-bodies"
REFUSED += "fluent-hdf5", "split-only", "paraview-series"


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    paths = [case["folder"] / word for word in case["args"]]
    paths = [path if path.exists() or not k else None for k, path in enumerate(paths)]
    words = [str(path or word) for path, word in zip(paths, case["args"])]
    line = f"build {' '.join(words)} -o out.h5"
    is_refused = name in REFUSED or case["outcome"] in ("refuse", "fault")
    said = run(line, int(is_refused)).err.replace(words[0], "")
    if is_refused or case["outcome"] == "warn":
        assert re.search(case["cause"], said, re.I)
    else:
        assert said == ""
    if case["outcome"] == "fault":
        assert run(" ".join([line, *re.findall(r"--allow \w+", said)])).err == ""
    elif is_refused:
        return
    sweeps = sg.load("out.h5")
    found = {
        "cells": sweeps.cells,
        "interior_faces": len(sweeps.face_cells),
        "largest_component": max(np.diff(sweep.component_offsets).max() for sweep in sweeps),
        "mirrors": sweeps.reflections and len(sweeps.reflections.normals),
        "directions": sweeps.directions,
        "weights": sweeps.weights,
        "material_sizes": sorted(np.unique(sweeps.materials, return_counts=True)[1]),
    }
    if "volume" in case:
        found["volume"] = sg.read_mesh(paths[0]).volumes.sum()
    for key in found.keys() & case.keys():
        assert found[key] == pytest.approx(np.array(case[key]), abs=1e-6), key
    for wall, expected in case.get("boundary", {}).items():
        faces = sweeps.boundary.faces(wall)
        assert len(faces) == (expected["faces"] if isinstance(expected, dict) else expected)
        for key in ("cells", "local") if isinstance(expected, dict) else ():
            assert getattr(sweeps.boundary, key)[faces].tolist() == expected[key]
    for wall, expected in case.get("walls", {}).items():
        assert len(sweeps.boundary.faces(wall)) == expected
    for material, count in case.get("materials", {}).items():
        assert np.count_nonzero(sweeps.materials == int(material)) == count


def test_the_tolerance_that_is_named_removes_the_cycles():
    line = f"build {FIELD}/rounding-float32.vtu --ordinates {FIELD}/rounding-float32.txt --json"
    first = run(line)
    second = run(f"{line} {re.search('--tolerance [^ ]*', first.err)[0]}")
    assert max(first.json["largest"]) > 1 == max(second.json["largest"]) and second.err == ""


def test_real_cycles_in_single_precision_give_no_warning():
    mesh = sg.generate_mesh("toroid-hex", 3)
    assert sg.build(mesh.with_points(mesh.points.astype(np.float32)), 8)[0].has_cycles
