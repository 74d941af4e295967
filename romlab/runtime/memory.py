"""Refuse a job that cannot fit in memory, before it allocates."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_PROCESS = Path("/proc/self")

_GROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""For each version of control groups: its limit, its usage, and the prefix of statistics that include subgroups."""

_ALWAYS_GRANTED = 50e6
"""The bytes up to which a job is allowed unchecked. Reading the limits means reading several files, which small and
frequent jobs are spared.
"""

_app_room: Path | None = None
"""In a visitor's kernel, the file in which the app's server keeps the bytes that the visitor may still take."""


class TooLargeError(MemoryError):
    """The job would need more memory than this process can have."""


def available_bytes() -> int:
    """The bytes that the machine has free, or fewer if the process, its container or the app has a limit."""
    return _tightest()[0]


def require(needed: float, purpose: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes are available. Up to 50 MB are granted without a check.

    The message opens with the `purpose`, such as "This job", and ends with the `remedy`.
    """
    if needed > _ALWAYS_GRANTED:
        available = available_bytes()
        if needed > available:
            raise TooLargeError(
                f"{purpose} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is "
                f"available{_tightest()[1]}. {remedy}"
            )


def keep_within(room_file: Path) -> None:
    """From now on, cap `available_bytes` at the number in `room_file`, so that `require` raises for larger jobs.

    The web app's server keeps that file up to date with the bytes that this visitor may still take.
    """
    global _app_room
    _app_room = room_file


def _tightest() -> tuple[int, str]:
    """The fewest bytes that any limit on memory leaves, and the words that name that limit in a message.

    The words are empty if the limit is the machine's free memory.
    """
    rooms = [(psutil.virtual_memory().available, ""), *_process_rooms()]
    for folder, version in _groups():
        with suppress(OSError, ValueError):  # no memory controller, or the limit is "max"
            rooms.append((_group_room(folder, version), " within the container's limit"))
    if _app_room:
        with suppress(OSError, ValueError):  # the server has not yet written it
            rooms.append((int(_app_room.read_text()), " in the app's budget until other visitors leave"))
    room, words = min(rooms)
    return max(room, 0), words


def _process_rooms() -> Iterator[tuple[int, str]]:
    """Yield the bytes that each `ulimit` on memory leaves, with the words that name it.

    These limits count what is mapped, touched or not. psutil offers them on the systems that enforce them.
    """
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        return
    mapped = process.memory_info()
    for kind, used, flag in ((psutil.RLIMIT_AS, mapped.vms, "-v"), (psutil.RLIMIT_DATA, mapped.data, "-d")):
        limit = process.rlimit(kind)[0]
        if limit != psutil.RLIM_INFINITY:
            yield limit - used, f" under ulimit {flag}"


def _groups() -> Iterator[tuple[Path, str]]:
    """Yield the folder and the version of this process's control group, and of each ancestor that is mounted.

    Control groups are how Linux limits a container's memory. The version is a key of `_GROUP_FILES`.
    """
    try:
        memberships, mounts = (
            (_PROCESS / name).read_text(errors="surrogateescape").splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:  # not Linux
        return
    own_groups = {}
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            own_groups["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            own_groups["cgroup"] = PurePosixPath(path)
    for mount in mounts:
        # A line reads "id parent device root mount-point ... - type source options".
        before, _, after = mount.partition(" - ")
        place, system = before.split(" "), after.split(" ")
        version, options = system[0], system[-1].split(",")
        if version in own_groups and (version == "cgroup2" or "memory" in options):
            root, mount_point = map(_unescaped, place[3:5])
            own = own_groups[version]
            below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
            for group in (below, *below.parents):
                yield Path(mount_point, group), version


def _unescaped(path: str) -> str:
    """A path from /proc/self/mountinfo, with its octal escapes of spaces and the like turned back into characters."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _group_room(folder: Path, version: str) -> int:
    """The bytes that the memory limit of a Linux control group leaves. `version` is a key of `_GROUP_FILES`.

    The group's usage is that of all its processes. It includes cached files, which count as room here, since the kernel
    drops them at need.
    """
    limit_file, usage_file, prefix = _GROUP_FILES[version]
    limit, used = int((folder / limit_file).read_text()), int((folder / usage_file).read_text())
    statistics: dict[str, str] = {}
    with suppress(OSError):  # some sandboxes keep none
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    limit = min(limit, int(statistics.get("hierarchical_memory_limit", limit)))  # of ancestors that are not mounted
    return limit - used + sum(int(statistics.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))
