"""Which part of the source may know of which."""

import ast
from importlib.util import resolve_name

import pytest
from support import ROOT

PACKAGE = ROOT / "sweepgraph"
# The order within a package. "*" stands for its modules that are not named.
LAYERS = {
    "": (
        "base runtime mesh formats ordinates graph scc flow schedule store partition pipeline "
        "matrices review distributed system api jobs embedding *"
    ),
    "distributed": "comm halo components * modes",
    "mesh": (
        "findings reference topology geometry contact boundary checks joining periodic moving *"
    ),
    "scc": "steps algorithms *",
    "schedule": "levels results cycles cpu cuda locality lagging walls header local *",
}


def nodes(folder, kind):
    for path in sorted(folder.rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, kind))


def imports():
    """Yield the importing and the imported module, as paths within the package."""
    for path, node in nodes(PACKAGE, ast.ImportFrom):
        own = path.relative_to(ROOT).with_suffix("").parts
        name = resolve_name("." * node.level + (node.module or ""), ".".join(own[:-1]))
        if name.startswith("sweepgraph."):
            yield own[1:], tuple(name.split(".")[1:])


@pytest.mark.parametrize("package", LAYERS)
def test_no_import_goes_backwards(package):
    order, depth = LAYERS[package].split(), int(bool(package))
    folders = {p.parent.name for p in (PACKAGE / package).glob("*/__init__.py")}
    assert folders <= set(order)
    for ends in imports():
        if all(len(end) > depth and "".join(end[:depth]) == package for end in ends):
            own, other = (order.index(e[depth] if e[depth] in order else "*") for e in ends)
            assert other <= own, ends


def test_graphs_and_their_components_know_nothing_of_meshes():
    used = {other[0] for own, other in imports() if own[0] in ("graph", "scc")}
    assert used == {"base", "runtime", "graph", "scc"}


def test_no_stage_reads_anothers_private_fields():
    def stage(path):
        return path.relative_to(PACKAGE).parts[0]

    owners = {}
    for path, node in nodes(PACKAGE, ast.AnnAssign):
        if isinstance(node.target, ast.Name):
            owners.setdefault(node.target.id, set()).add(stage(path))
    assert owners["_checked"] == {"mesh"}
    for path, node in nodes(PACKAGE, ast.Attribute):
        if node.attr.startswith("_") and node.attr in owners and ast.unparse(node.value) != "self":
            assert stage(path) in owners[node.attr], (path, node.attr)


def test_the_command_uses_the_public_api_but_for_what_is_its_own():
    modules = [node.module or "" for _, node in nodes(ROOT / "cli", ast.ImportFrom)]
    modules += [alias.name for _, node in nodes(ROOT / "cli", ast.Import) for alias in node.names]
    assert sorted(name for name in modules if name.startswith("sweepgraph.")) == [
        "sweepgraph.base.errors",
        "sweepgraph.embedding",
        "sweepgraph.jobs.build_files",
        "sweepgraph.jobs.label_file",
        "sweepgraph.jobs.partition_file",
        "sweepgraph.pipeline.options",
        "sweepgraph.review.compare",
    ]
