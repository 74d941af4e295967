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

_app_room: Path | None = None
"""In a visitor's kernel, the file in which the app's server keeps the bytes that the visitor may still take."""


class TooLargeError(MemoryError):
    """The job would need more memory than this process can have."""


def available_bytes() -> int:
    """What the machine has free, or what the limits of the process and its container leave if that is less."""
    return _tightest()[0]


def require(needed: float, purpose: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes are available."""
    if needed > 50e6 and needed > (available := available_bytes()):
        raise TooLargeError(
            f"{purpose} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is "
            f"available{_tightest()[1]}. {remedy}"
        )


def keep_within(room_file: Path) -> None:
    """From now on, also refuse jobs that need more bytes than the number that the app's server keeps in a file."""
    global _app_room
    _app_room = room_file


def _tightest() -> tuple[int, str]:
    """The least room that any limit leaves, and the words that name that limit."""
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
    """These limits count what is mapped, touched or not. psutil offers them on the systems that enforce them."""
    if not hasattr(process := psutil.Process(), "rlimit"):
        return
    mapped = process.memory_info()
    for kind, used, flag in ((psutil.RLIMIT_AS, mapped.vms, "-v"), (psutil.RLIMIT_DATA, mapped.data, "-d")):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - used, f" under ulimit {flag}"


def _groups() -> Iterator[tuple[Path, str]]:
    """The folder and the version of this process's control group, and of each ancestor that is mounted."""
    try:
        memberships, mounts = (
            (_PROCESS / name).read_text(errors="surrogateescape").splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:  # not Linux
        return
    own = {
        "cgroup" if controllers else "cgroup2": PurePosixPath(path)
        for _, controllers, path in (line.split(":", 2) for line in memberships)
        if not controllers or "memory" in controllers.split(",")
    }
    for mount in mounts:
        place, _, system = (part.split(" ") for part in mount.partition(" - "))
        if (version := system[0]) in own and (version == "cgroup2" or "memory" in system[-1].split(",")):
            root, point = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path) for path in place[3:5])
            below = own[version].relative_to(root) if own[version].is_relative_to(root) else PurePosixPath()
            yield from ((Path(point, group), version) for group in (below, *below.parents))


def _group_room(folder: Path, version: str) -> int:
    """A group's usage is that of all its processes. It includes cached files, which the kernel drops at need."""
    limit_file, usage_file, prefix = _GROUP_FILES[version]
    limit, used = int((folder / limit_file).read_text()), int((folder / usage_file).read_text())
    statistics: dict[str, str] = {}
    with suppress(OSError):  # some sandboxes keep none
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    limit = min(limit, int(statistics.get("hierarchical_memory_limit", limit)))  # of ancestors that are not mounted
    return limit - used + sum(int(statistics.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))
