"""The limits that a container, a batch scheduler or systemd sets through Linux's control groups.

Inside one, the system still reports every core and all the memory of the host.
"""

import functools
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# Past version 2's memory.high a group is throttled almost to a halt.
_MEMORY_LIMIT_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
# The file of the usage, and the prefix of the page cache's keys in memory.stat: versions 2 and 1.
_MEMORY_USAGE = (("memory.current", ""), ("memory.usage_in_bytes", "total_"))
_CPU_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


@functools.cache
def cpu_limit() -> float | None:
    """The processor time that this process may use, in cores."""
    limits = []
    for group in _groups("cpu"):
        for names in _CPU_FILES:
            with suppress(OSError, ValueError):  # no limit is "max", or in version 1 is -1
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0 and period > 0:
                    limits.append(quota / period)
    return min(limits, default=None)


def memory_left() -> int | None:
    """The bytes that this process may still take. The page cache gives way, so it is not in use."""
    left: list[int] = []
    for group in _groups("memory"):
        stat: dict[str, str] = {}
        with suppress(OSError, ValueError):
            stat = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        limits = [_number_in(group / name) for name in _MEMORY_LIMIT_FILES]
        # In version 1 this is the tightest limit above, which a container cannot see otherwise.
        limits.append(int(stat.get("hierarchical_memory_limit", 0)))
        used = 0
        for usage_file, prefix in _MEMORY_USAGE:
            cache = sum(int(stat.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
            used = max(used, _number_in(group / usage_file) - cache)
        left += (max(0, limit - used) for limit in limits if limit)
    return min(left, default=None)


def _number_in(path: Path) -> int:
    """0 if the file is absent, or says "max"."""
    with suppress(OSError, ValueError):
        return int(path.read_text())
    return 0


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, whose limits hold too."""
    with suppress(OSError, ValueError):
        # By controller, the path of the group. Version 2 names no controller.
        memberships = (line.split(":", 2) for line in _lines("cgroup"))
        paths = {name: path for _, names, path in memberships for name in names.split(",")}
        for line in _lines("mountinfo"):
            mount, _, system = line.partition(" - ")
            kind, *_, options = system.split()
            if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
                root, point = map(_unescaped, mount.split()[3:5])
                path = PurePosixPath(paths.get("" if kind == "cgroup2" else controller, root))
                # A container often mounts just its group, and may not see the path to it.
                is_below = path.is_relative_to(root) and ".." not in path.parts
                below = path.relative_to(root) if is_below else PurePosixPath()
                yield from (Path(point, part) for part in (below, *below.parents))


def _lines(name: str) -> list[str]:
    return (_PROCESS / name).read_text(errors="surrogateescape").splitlines()


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
