"""Every public name has a numpydoc docstring, with an example that runs."""

import doctest
import inspect
import shutil
import subprocess
import sys
from dataclasses import fields, is_dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate
from support import MESHES, SCHEDULES

import sweepgraph as sg

# A summary may start beside its quotes, and needs no extension and no "See Also".
NOT_OURS = {"GL01", "GL02", "ES01", "SA01"}
PARAMETERS_MISSING = "PR01"  # results are not made by calling their classes


def public_names():
    for name in dir(sg):
        item = getattr(sg, name)
        if callable(item):
            yield name
        if inspect.isclass(item):
            methods = inspect.getmembers(item, inspect.isfunction)
            ours = [name for name, method in methods if method.__module__.startswith("sweepgraph")]
            yield from (f"{name}.{method}" for method in ours if not method.startswith("_"))


def docstring_of(name):
    return inspect.getdoc(attrgetter(name)(sg))


@pytest.mark.parametrize("name", list(public_names()))
def test_a_docstring_is_whole(name):
    item = attrgetter(name)(sg)
    allowed = NOT_OURS | ({PARAMETERS_MISSING} if inspect.isclass(item) else set())
    assert [
        error for error in validate(f"sweepgraph.{name}")["errors"] if error[0] not in allowed
    ] == []
    if is_dataclass(item):
        computed = inspect.getmembers(item, lambda x: isinstance(x, property | cached_property))
        attributes = {*(each.name for each in fields(item)), *dict(computed)}
        documented = [name, *(base.__name__ for base in item.__bases__ if base is sg.Sweep)]
        sections = (NumpyDocString(docstring_of(each))["Attributes"] for each in documented)
        listed = {entry.name for section in sections for entry in section}
        assert listed == {each for each in attributes if not each.startswith("_")}


def failures_of(names):
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for name in names:
        runner.run(parser.get_doctest(docstring_of(name), {"sg": sg, "np": np}, name, None, None))
    assert runner.tries >= len(names)
    return runner.failures


WITH_MPI = [name for name in public_names() if "import MPI" in docstring_of(name)]


def test_the_examples_run():
    shutil.copy(MESHES / "sector.msh", ".")
    shutil.copytree(SCHEDULES / "pieces-version-1", "core.sweeps.h5")
    assert not failures_of([name for name in public_names() if name not in (*WITH_MPI, "warm")])


@pytest.mark.parametrize("names", [WITH_MPI, pytest.param(["warm"], marks=pytest.mark.slow)])
def test_the_examples_that_need_a_process_of_their_own_run(names):
    program = (
        f"import runpy, sys; sys.path[:] = {sys.path!r}; "
        f"sys.exit(runpy.run_path({__file__!r})['failures_of']({names!r}))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
