"""How much more memory this process can have. Only Linux says; elsewhere there is no limit."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def free_memory() -> float:
    """Return bytes, under the tightest of the machine, a batch job's cgroup and `ulimit -v`."""
    try:
        machine, own = _sizes("/proc/meminfo"), _sizes("/proc/self/status")
        limits = [machine["MemAvailable"] + machine["SwapFree"]]
        limits += [most + machine["SwapFree"] - own["VmRSS"] for most in _cgroup_limits()]
        if space := re.search(r"Max address space +(\d+)", Path("/proc/self/limits").read_text()):
            limits.append(int(space[1]) - own["VmSize"])
    except (OSError, KeyError):
        return math.inf
    return max(0, min(limits))


def in_gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def _sizes(path: str) -> dict[str, int]:
    found = re.findall(r"(\w+):\s+(\d+) kB", Path(path).read_text(errors="replace"))
    return {name: 1024 * int(size) for name, size in found}


def _cgroup_limits() -> Iterator[int]:
    for kind, name in re.findall(r":(memory|):/(.*)", Path("/proc/self/cgroup").read_text()):
        file = "memory.limit_in_bytes" if kind else "memory.max"
        for group in (Path(name), *Path(name).parents):
            with suppress(OSError, ValueError):  # it is not there, or says "max"
                yield int((_CGROUPS / kind / group / file).read_text())
