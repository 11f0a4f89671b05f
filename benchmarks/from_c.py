"""A rebuild from C beside the same from Python: `python benchmarks/from_c.py`."""

import subprocess
import sys
from statistics import median

from common import HERE, WORK, print_machine, print_table, tetrahedra, timed

import sweepgraph as sg
from sweepgraph.embedding import config

TURNS = 40


_FOOTPRINT = """
import sys
opened = []
sys.addaudithook(lambda event, given: event == "open" and opened.append(given[0]))
import guest
status = dict(line.split(":") for line in open("/proc/self/status"))
print(*(status[name].split()[0] for name in ("VmHWM", "RssAnon")), len(set(opened)))
"""
_FIRST_BUILD = """
import sweepgraph.embedding.bridge
import sweepgraph as sg
sg.build(sg.make_faces([[0, 1]], [[1, 0, 0]], cells=2))
"""
_ONE_KERNEL = """
import numpy
from sweepgraph.schedule.cpu.numbering import level_counts
level_counts(numpy.zeros(1, numpy.int32), 1)
"""
_GUESTS = {
    "Python alone": "",
    "NumPy and Numba": "import numpy, numba",
    "those, and one cached function of a line": "import numba\nnumba.njit(cache=True)(lambda: 1)()",
    "those, and one of our kernels alone": _ONE_KERNEL,
    "the start, and a first build from faces": _FIRST_BUILD,
}


def print_footprints() -> None:
    """Each runs twice, so that its kernels are in their cache. Ranks share what is not private."""
    rows = []
    WORK.mkdir(exist_ok=True)
    for name, program in _GUESTS.items():
        (WORK / "guest.py").write_text(program)
        for _ in range(2):
            output = subprocess.check_output([sys.executable, "-c", _FOOTPRINT], cwd=WORK)
        peak, private, files = map(int, output.split())
        rows.append([name, peak * 1024 / 1e6, private * 1024 / 1e6, files])
    print_table(("The embedded Python", "Peak MB", "Private MB", "Files opened"), rows)


def main() -> None:
    print_machine()
    print_footprints()
    mesh = sg.read_mesh(tetrahedra())
    mesh.points.tofile(WORK / "points.bin")
    sources = HERE / "from_c.c", config.C_SOURCE
    flags = *config.compile_flags(), *config.link_flags()
    subprocess.run(["cc", "-O2", *sources, *flags, "-o", WORK / "from_c"], check=True)
    words = WORK / "from_c", tetrahedra(), str(len(mesh.points))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    from_c = []
    from_python = []
    with subprocess.Popen(words, cwd=WORK, **pipes) as host:
        start = float(host.stdout.readline())
        # They take turns, so that a busy spell slows both, and each goes first equally often.
        for is_c in [True, False, False, True] * (TURNS // 2):
            if is_c:
                host.stdin.write(b"\n")
                from_c.append(float(host.stdout.readline()))
            else:
                from_python.append(timed(lambda: sg.build(mesh.with_points(mesh.points))))
    header = "Mesh", "`sg_start`, s", "Rebuild from C, s", "From Python, s", "Ratio"
    ratio = median(ours / theirs for ours, theirs in zip(from_c, from_python))
    print_table(header, [("tetrahedra", start, median(from_c), median(from_python), ratio)])


if __name__ == "__main__":
    main()
