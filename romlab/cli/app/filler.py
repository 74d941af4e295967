"""Fill the shared cache in the background, while no visitor needs the processor."""

import os
import subprocess
import sys
import time

_QUIET_SECONDS = 10.0
"""How long nobody must have arrived or computed before the filling begins, or begins again.

The value is a round choice. With a shorter one, more runs would be started only to be killed.
"""

_NEEDED_BYTES = 1_500_000_000
"""What `romlab precompute` holds at most, on the paper's scenes."""


class Filler:
    """Runs `romlab precompute` in quiet times, and kills it at the first sign of a visitor.

    A low priority would not do: a visitor who needs the picture that the filler is computing waits for it. Nothing is
    lost by a kill but the result in hand, since the next run finds the earlier ones in the cache.
    """

    def __init__(self) -> None:
        self._done = not os.environ.get("ROMLAB_CACHE_DIR", "").strip()
        self._process: subprocess.Popen[bytes] | None = None
        self._quiet_since = time.monotonic()

    def give_way(self) -> None:
        """Kill `romlab precompute` if it is running, and reset the timer of quiet after which it may start again."""
        self._quiet_since = time.monotonic()
        if self._process and self._process.poll() is None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def go_on(self, spare_bytes: int) -> None:
        """Start `romlab precompute` in the background, if it has been quiet for long enough and `spare_bytes` suffice.

        `spare_bytes` is the budget's free memory. Nothing starts while a run is going, after one has ended by itself,
        or if the shared cache is off.
        """
        if self._process:
            self._done = self._process.poll() is not None  # a run that failed has said why, and would fail again
        elif not self._done and spare_bytes >= _NEEDED_BYTES and time.monotonic() - self._quiet_since > _QUIET_SECONDS:
            command = [sys.executable, "-m", "romlab", "precompute"]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
