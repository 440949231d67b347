"""How much memory this process may use: the least of the machine's memory, its cgroup's limit and its ulimits."""

import contextlib
import os
import resource
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
_ULIMITS = {resource.RLIMIT_AS: 0, resource.RLIMIT_DATA: 5}
"""`ulimit -v` and `ulimit -d`, each with the column of /proc/self/statm that counts the pages in use."""


def memory_bytes() -> int:
    """Return the bytes of memory that this process may use."""
    return min([os.sysconf("SC_PHYS_PAGES") * resource.getpagesize(), *_cgroup_limits(), *_left_under_ulimits()])


def _cgroup_limits() -> Iterator[int]:
    """Yield the limit of this process's cgroup and of each parent, in bytes. Slurm sets its limit on a parent."""
    try:
        lines = (_PROCESS / "cgroup").read_text().splitlines()
    except OSError:  # not Linux
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # cgroup v2
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):  # cgroup v1
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                yield int((root / folder / name).read_text())


def _left_under_ulimits() -> Iterator[int]:
    """Yield the bytes left under each ulimit. The loaded libraries already use hundreds of MB of address space."""
    for kind, column in _ULIMITS.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                limit -= int((_PROCESS / "statm").read_text().split()[column]) * resource.getpagesize()
            yield max(limit, 0)
