"""Finds the Linux control groups through which a container or a job limits this process."""

from collections.abc import Iterator
from pathlib import Path

MEMBERSHIPS, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def own_cgroups(controller: str) -> Iterator[tuple[Path, int]]:
    """Each folder that may hold a limit of this controller, with its version of cgroups."""
    try:
        memberships = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        # A limit may be set on any ancestor, and a container sees its own group as the root.
        group = Path(name.lstrip("/"))
        for each in (group, *group.parents):
            yield (ROOT / controller / each, 1) if controllers else (ROOT / each, 2)
