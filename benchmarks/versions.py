"""Timing one job under this checkout and under a commit, run for run in turn."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from common import HERE, timed

Version = dict[str, str]  # the environment that runs it

_LEAST_TURNS = 3
_SECONDS = 10  # for which they go on taking turns


def version_at(commit: str, folder: str) -> Version:
    """Unpack a commit into a folder."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return {"PYTHONPATH": os.pathsep.join([folder, f"{folder}/cli"])}


def serve(*tasks: Callable[[], object]) -> None:
    """Print the tasks' seconds for each line of input. This is the other end of `in_turn`."""
    for _ in sys.stdin:
        print(*map(timed, tasks), flush=True)


def in_turn(words: Sequence[str], versions: Sequence[Version]) -> list[list[float]]:
    """Run a script that calls `serve`, and return its tasks' least seconds under each version.

    The processes live side by side, so that a busy spell of the machine slows them alike.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with ExitStack() as stack:
        servers = []
        runs = []
        for version in versions:  # one at a time, since the first may have to make a mesh
            server = subprocess.Popen([sys.executable, *words], env=os.environ | version, **pipes)
            servers.append(stack.enter_context(server))
            runs.append([_ask(server)])
        started = time.perf_counter()
        while len(runs[0]) < _LEAST_TURNS or time.perf_counter() - started < _SECONDS:
            for server, own in zip(servers, runs):
                own.append(_ask(server))
    return [[min(column) for column in zip(*own)] for own in runs]


def _ask(server: subprocess.Popen) -> list[float]:
    server.stdin.write(b"\n")
    return [float(word) for word in server.stdout.readline().split()]
