"""Refuse a job that cannot fit in memory, before it allocates."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


class TooLargeError(MemoryError):
    """The job would need more memory than this process can have."""


def available_bytes() -> int:
    """What the machine has free, or what the container's limit leaves to this process if that is less."""
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        try:
            available = min(available, int(path.read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):  # no such controller, or "max"
            continue
    return max(available, 0)


def require(needed: float, purpose: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes are available."""
    if needed > 50e6 and needed > (available := available_bytes()):
        raise TooLargeError(
            f"{purpose} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is "
            f"available. {remedy}"
        )
