"""When no face rule is named, no dependency is missed."""

import shutil

import h5py
import numpy as np
import pytest
from support import SCHEDULES, assert_same_sweeps, generated, run, saved

import sweepgraph as sg


@pytest.mark.parametrize("name", ["toroid-hex", "toroid-wedge", "box-hex", "klein-bottle"])
def test_it_has_every_edge_of_any_gauss_rule(name):
    mesh = generated(name, 1)
    default = sg.build(mesh, 40)
    assert default.provenance["face_rule"] == "exact"
    for rule in ("gauss", "gauss:9"):
        sampled = sg.build(mesh, 40, face_rule=rule)
        assert not any(
            (one.face_flow & ~all_.face_flow).any() for one, all_ in zip(sampled, default)
        )
    done = run(f"build {saved(name, 1)} --ordinates 40 -o out.h5")
    assert not done.err
    assert_same_sweeps(sg.load("out.h5"), default)


def test_own_faces_are_tested_at_their_normals():
    faces = sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2)
    assert sg.build(faces, 2).provenance["face_rule"] == "gauss"
    with pytest.raises(sg.InputError, match="face rule exact needs a mesh"):
        sg.build(faces, 2, face_rule="exact")


def test_the_summary_offers_mean_where_reentrant_faces_make_one_cycle():
    path = saved("box-hex", 1, order=4, jitter=0.4)
    done = run(f"build {path} --json").json
    assert 2 * max(done["largest"]) > done["cells"]
    flows = [sweep.face_flow for sweep in sg.build(path)]
    assert done["reentrant_faces"] == np.count_nonzero(np.equal(flows, 3), axis=1).tolist()
    assert "--face-rule mean" in run(f"build {path}").out
    assert "--face-rule mean" not in run(f"build {saved('toroid-hex', 3)}").out
    assert "--face-rule" not in run(f"build {saved('twisted-ring')} --face-rule mean").out


def test_a_file_that_counts_missed_edges_opens():
    shutil.copy(SCHEDULES / "version-1.sweeps.h5", "old.h5")
    with h5py.File("old.h5", "r+") as file:
        file.attrs["missed_edges"] = 7
    assert sg.load("old.h5").provenance["missed_edges"] == 7
    assert sg.verify("old.h5") == len(sg.load("old.h5"))
