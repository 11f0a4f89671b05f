"""The manual's snippets run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, run

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.gpu] if "import cupy" in text_of(page) else [])
        for page in PAGES
        if re.search("```(python|sh)", text_of(page))
    ],
)
def test_snippets(page):
    Path("meshes").symlink_to(ROOT / "meshes")
    names = {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text_of(page), re.S):
        if language == "python" and "mpi4py" in code:  # MPI would outlive the test
            subprocess.run([sys.executable, "-c", code], check=True)
        elif language == "python":
            exec(code, names)
        for command in re.findall(r"^sweepgraph (.*)", code, re.M):
            assert run(command).out


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = (ROOT / page).parent / (path or Path(page).name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
