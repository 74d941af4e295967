"""How much memory the app may use, and how many visitors it lets in."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from romlab.runtime.memory import available_bytes
from romlab.scene import checks

SERVER_BYTES = 600_000_000
"""What the app holds with no visitor: the server, and the warm process from which kernels are copied."""

VISITOR_BYTES = 250_000_000 if sys.platform == "linux" else 450_000_000
"""What is kept free for each visitor. It suffices for every tab on the small scenes. On Linux, kernels share code."""

_SHARE_OF_MACHINE = 0.8
"""The default budget, as a share of the memory that is available at the start. Other programs need the rest."""

_SHARE_FOR_LARGE_JOBS = 0.25
"""The share of the budget that the default number of visitors leaves free, for those who open the paper's scenes."""


@dataclass(frozen=True)
class Budget:
    """The bytes that the server and all its kernels may hold, and the most visitors at a time."""

    memory: int
    visitors: int

    @classmethod
    def chosen(cls, gigabytes: float | None, visitors: int | None) -> "Budget":
        """Make the budget from the values of --memory, in gigabytes, and --visitors. None stands for a flag left out.

        The memory defaults to 80% of what is available, and the visitors to as many as leave a quarter of it free.
        Raises ValueError if a value is not positive, the memory is not available, or it is too little for the visitors.
        """
        available = available_bytes()
        if gigabytes is None:
            memory = max(int(_SHARE_OF_MACHINE * available), SERVER_BYTES + VISITOR_BYTES)
        else:
            memory = round(1e9 * checks.positive("--memory", gigabytes))
            if memory > available:
                raise ValueError(
                    f"--memory is {gigabytes:g} GB, but only {math.floor(available / 1e8) / 10} GB is available. "
                    "Give a smaller number of gigabytes, or leave the flag out."
                )
        if visitors is None:
            visitors = max(1, int(((1 - _SHARE_FOR_LARGE_JOBS) * memory - SERVER_BYTES) // VISITOR_BYTES))
        needed = SERVER_BYTES + VISITOR_BYTES * checks.whole("--visitors", visitors, least=1)
        if needed > memory:
            raise ValueError(
                f"The app needs {needed / 1e9:.2f} GB for {_counted(visitors)}, and its budget is {memory / 1e9:.2f} "
                "GB. Raise --memory, or lower --visitors."
            )
        return cls(memory, visitors)

    def __str__(self) -> str:
        return f"{self.memory / 1e9:.1f} GB of memory and {_counted(self.visitors)} at a time"

    def spare(self, held: Iterable[int]) -> int:
        """The budget's bytes that are neither the server's, nor held by visitors or kept for them. It may be negative.

        `held` has the bytes that each present visitor holds. Each counts as at least `VISITOR_BYTES`.
        """
        return self.memory - SERVER_BYTES - sum(max(each, VISITOR_BYTES) for each in held)

    def admits_another(self, held: list[int]) -> bool:
        """Whether there is room for one more, beside visitors who hold these numbers of bytes."""
        return len(held) < self.visitors and self.spare(held) >= VISITOR_BYTES

    def room(self, own: int, held: list[int]) -> int:
        """The bytes that a visitor who holds `own` bytes may still take: the rest of their share, and what is spare.

        `held` has the bytes that each visitor holds, this one included. A share is `VISITOR_BYTES`.
        """
        return max(VISITOR_BYTES - own, 0) + max(self.spare(held), 0)

    def is_exceeded(self, held: list[int]) -> bool:
        """Whether the server and the visitors, whose bytes `held` lists, together hold more memory than the budget."""
        return SERVER_BYTES + sum(held) > self.memory


def _counted(visitors: int) -> str:
    """A number of visitors in words, such as "1 visitor" or "6 visitors"."""
    return "1 visitor" if visitors == 1 else f"{visitors} visitors"
