"""The manual's examples run and print what it says, and its links lead somewhere."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from collections import defaultdict
from operator import attrgetter
from pathlib import Path

import pytest
from support import ROOT

import sweepgraph as sg

MANUAL = sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))
PAGES = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", *MANUAL]
MARKS = {
    "docs/gpu.md": pytest.mark.gpu,
    "docs/c-and-fortran.md": pytest.mark.slow,
    "docs/file-format.md": pytest.mark.slow,
    "docs/recipes.md": pytest.mark.slow,
}
# A block of code, and the output that is shown for it, after at most one paragraph.
BLOCK = r"```(python|sh|c|fortran|cmake|make)\n(.*?)```(?:\n\n(?:[^\n`]+:\n\n)?```text\n(.*?)```)?"


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def shell(script):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", script], capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode == 0, script + done.stderr
    return done.stdout


def output_of(language, code, names, capsys):
    if language == "sh":  # .ci/run does the installing
        return "" if code.startswith("python3 -m venv") else shell(code)
    if "dolfinx" in code:  # the page says that it is not run
        return ""
    if re.search("import (skfem|ngsolve|fipy)", code):  # their libraries may clash with ours
        Path("recipe.py").write_text(code)
        return shell("python -W error::UserWarning:__main__ recipe.py")
    if language == "python" and "mpi4py" in code:
        Path("ranks.py").write_text(code)
        return shell("mpiexec -n 3 python -m mpi4py ranks.py")
    if language == "python" and not code.startswith("# test_"):
        exec(code, names)
        return capsys.readouterr().out
    if named := re.match(r"(?:/\*|!|#) (\S+)", code):  # a later block compiles it
        Path(named[1]).write_text(code)
    return ""


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=MARKS.get(page, ()))
        for page in PAGES
        if re.search(BLOCK, text_of(page), re.S)
    ],
)
def test_examples(page, capsys):
    Path("meshes").symlink_to(ROOT / "meshes")
    names = {}
    for language, code, shown in re.findall(BLOCK, text_of(page), re.S):
        printed = output_of(language, code, names, capsys)
        if shown:
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.slow
def test_the_readmes_lines_of_c_and_fortran():
    Path("meshes").symlink_to(ROOT / "meshes")
    lines = {language: code for language, code, _ in re.findall(BLOCK, text_of("README.md"), re.S)}
    Path("main.c").write_text(
        "#include <sweepgraph.h>\n"
        "int main(void) { sg_handle mesh, sweeps, options = SG_NONE; sg_array order;\n"
        f"{lines['c']} return order.shape[0] != 384; }}\n"
    )
    Path("main.f90").write_text(
        "use sweepgraph\ninteger(sg_handle) :: mesh, sweeps, options = SG_NONE\n"
        "integer :: status\ninteger, pointer :: order(:)\n"
        f"{lines['fortran']} if (status /= SG_OK .or. size(order) /= 384) error stop\nend\n"
    )
    shell(
        "cc -c $(sweepgraph config --cflags --c-source) -o guest.o\n"
        "cc main.c guest.o $(sweepgraph config --cflags --libs) -o from_c\n./from_c\n"
        "gfortran $(sweepgraph config --fortran-source) main.f90 guest.o "
        "$(sweepgraph config --libs)\n./a.out"
    )


@pytest.mark.slow
def test_a_script_draws_every_picture():
    shell(f"python {ROOT / 'docs' / 'pictures' / 'draw.py'} .")
    kept = {path.name for path in ROOT.glob("docs/pictures/*.png")}
    assert {path.name for path in Path().glob("*.png")} == kept and len(kept) >= 3


def test_the_citation_has_this_version():
    assert f"\nversion: {sg.__version__}\n" in text_of("CITATION.cff")


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = (ROOT / page).parent / (path or Path(page).name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_table_of_options_is_that_of_the_calls():
    table = text_of("docs/python.md").partition("## Which call")[2].partition("\n## ")[0]
    listed = defaultdict(set)
    for options, calls in re.findall(r"(?m)^\| (`.*) \| (`.*) \|$", table):
        for call in re.findall(r"[\w.]+", calls):
            listed[call] |= set(re.findall(r"\w+", options))
    assert len(listed) == 9
    for call, options in listed.items():
        parameters = inspect.signature(attrgetter(call)(sg)).parameters.values()
        assert options == {each.name for each in parameters if each.kind == each.KEYWORD_ONLY}
