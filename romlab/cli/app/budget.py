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
        """The budget of the flags --memory and --visitors. A flag left out follows from the machine's memory."""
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
        """The bytes that are neither held by the present visitors nor kept free for them."""
        return self.memory - SERVER_BYTES - sum(max(each, VISITOR_BYTES) for each in held)

    def admits_another(self, held: list[int]) -> bool:
        """Whether there is room for one more, beside visitors who hold these numbers of bytes."""
        return len(held) < self.visitors and self.spare(held) >= VISITOR_BYTES

    def room(self, own: int, held: list[int]) -> int:
        """The bytes that one of the visitors may still take: the rest of their own share, and what is spare."""
        return max(VISITOR_BYTES - own, 0) + max(self.spare(held), 0)

    def is_exceeded(self, held: list[int]) -> bool:
        """Whether the visitors together hold more than the budget allows."""
        return SERVER_BYTES + sum(held) > self.memory


def _counted(visitors: int) -> str:
    """A number of visitors in words, such as "1 visitor" or "6 visitors"."""
    return "1 visitor" if visitors == 1 else f"{visitors} visitors"
