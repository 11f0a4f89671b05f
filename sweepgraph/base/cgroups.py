"""The limits that Linux's control groups put on this process, as in a container or a batch job."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MOUNT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def memory_limits() -> dict[str, int]:
    """Return the bytes of each group that limits this process, by what tells it on its machine."""
    limits = {}
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):  # of versions 2 and 1
            with suppress(OSError, ValueError):  # it is not there, or says "max"
                # Containers each see their own group under the same path.
                limits[str(folder.stat().st_ino)] = int((folder / name).read_text())
    return limits


def cpu_quota() -> float:
    """Return how many cores' worth of time this process may use, or infinity."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        with suppress(OSError, ValueError):  # version 2, which says "max" for none
            quota, period = (folder / "cpu.max").read_text().split()
            quotas.append(int(quota) / int(period))
        with suppress(OSError, ValueError):  # version 1, which says -1
            quota = (folder / "cpu.cfs_quota_us").read_text()
            period = (folder / "cpu.cfs_period_us").read_text()
            quotas.append(int(quota) / int(period))
    return min(quota for quota in quotas if quota > 0)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group, and those above it, whose limits hold too."""
    try:
        membership = _MEMBERSHIP.read_text(errors="replace")
    except OSError:
        return
    for controllers, name in re.findall(r"(?m)^\d+:([^:]*):/(.*)", membership):
        if controllers and controller not in controllers.split(","):
            continue
        root = _MOUNT / controller if controllers else _MOUNT  # version 2 names none
        for group in (Path(name), *Path(name).parents):
            yield root / group
