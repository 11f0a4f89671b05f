"""When no face rule is named, the build says what the default has missed."""

import warnings

import h5py
import numpy as np
import pytest
from support import assert_same_sweeps, generated, run, saved

import sweepgraph as sg

pytestmark = pytest.mark.filterwarnings("error::sweepgraph.FaceRuleWarning")


def missed(mesh, ordinates):
    gauss, exact = (sg.build(mesh, ordinates, face_rule=rule) for rule in ("gauss", "exact"))
    return [int(np.bitwise_count(e.face_flow & ~g.face_flow).sum()) for g, e in zip(gauss, exact)]


@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge", "box-hex", "klein-bottle"])
def test_the_command_counts_them(name):
    expected, path = missed(generated(name, 1), 40), saved(name, 1)
    assert run(f"build {path} --ordinates 40 -o out.h5 --json").json["missed_edges"] == expected
    with h5py.File("out.h5") as file:
        assert file.attrs["missed_edges"] == sum(expected) > 0
    assert "missed edges" in run("info out.h5").out
    done = run(f"build {path} --ordinates 40")
    (line,) = (line for line in done.out.splitlines() if "--face-rule exact" in line)
    assert f"{sum(expected):,} edges" in line and "warning" not in done.err


def test_python_warns_once_and_builds_as_gauss_does():
    mesh = generated("toroid-hex", 1)
    for call in (
        lambda: sg.build(mesh, 100),
        lambda: sg.build_sets(mesh, [8, 16]),
        lambda: sg.build_file(mesh, 8, "out.h5"),
    ):
        with pytest.warns(sg.FaceRuleWarning, match="face_rule='exact'") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]
    assert not issubclass(sg.FaceRuleWarning, sg.MeshWarning)
    assert_same_sweeps(sg.load("out.h5"), sg.build(mesh, 8, face_rule="gauss"))


def test_a_moving_mesh_is_warned_of_once():
    mesh = generated("toroid-hex", 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        counts = {
            sg.build(mesh.with_points(mesh.points * [1, 1, z])).provenance["missed_edges"]
            for z in (1, 2, 3)
        }
    assert len(counts) > 1 and len(caught) == 1


@pytest.mark.parametrize("rule", ["gauss", "gauss:3", "mean", "exact"])
def test_naming_a_rule_skips_it_all(rule):
    path = saved("toroid-hex", 1)
    assert "missed_edges" not in sg.build(path, face_rule=rule).provenance
    assert "missed_edges" not in run(f"build {path} --face-rule {rule} -o out.h5 --json").json
    assert "missed" not in run("info out.h5").out


@pytest.mark.parametrize("name", ["box-tet", "beam-hex", "star"])
def test_flat_faces_miss_nothing(name):
    assert sg.build(generated(name, 1), "lebedev:7").provenance["missed_edges"] == 0
    assert "missed" not in run(f"build {saved(name, 1)}").out
