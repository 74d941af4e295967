"""Verdicts on a student's answers: compare a result with the truth, and explain the typical mistakes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Feedback:
    """The verdict on an answer. It counts as True if the answer is right, and a notebook shows its message."""

    right: bool
    message: str

    def __bool__(self) -> bool:
        return self.right

    def __repr__(self) -> str:
        return f"{'Right' if self.right else 'Not yet'}. {self.message}"

    def _repr_html_(self) -> str:
        """The verdict as HTML for a notebook, beside a green bar if the answer is right and an orange bar if not."""
        colour = "#2aa876" if self.right else "#e8710a"
        return f'<div style="border-left: 4px solid {colour}; padding: 4px 10px">{escape(repr(self))}</div>'


def judge(
    answer: Any, truth: Any, mistakes: Sequence[tuple[Any, str]], hint: str, praise: str, tolerance: float
) -> Feedback:
    """The verdict on a number or an array, which is compared with the truth, and then with typical mistakes.

    Parameters
    ----------
    answer, truth
        The student's result, and the right one.
    mistakes
        Pairs of the result that a typical mistake gives, and the message that explains it.
    hint, praise
        The message for any other wrong answer, and that for a right one.
    tolerance
        The greatest error of an entry that still matches, as a share of the largest expected entry's size.
    """
    try:
        found = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        kind = "an array" if np.ndim(truth) else "a number"
        return Feedback(False, f"I expected {kind}, not a {type(answer).__name__}.")

    def matches(expected: Any) -> bool:
        return found.shape == np.shape(expected) and abs(found - expected).max() <= tolerance * np.abs(expected).max()

    if matches(truth):
        return Feedback(True, praise)
    for wrong, explanation in mistakes:
        if matches(wrong):
            return Feedback(False, explanation)
    if found.shape != np.shape(truth):
        expected = f"the shape {np.shape(truth)}" if np.ndim(truth) else "one number"
        return Feedback(False, f"Your result has the shape {found.shape}, and I expected {expected}. {hint}")
    return Feedback(False, hint)


def judge_function(function: Any, arguments: Sequence[Any], verdict: Callable[[Any], Feedback]) -> Feedback:
    """Call a student's function on the `arguments`, of which arrays are copied, and return ``verdict(result)``.

    If the function is not callable, raises an error or returns nothing, the feedback says so instead.
    """
    if not callable(function):
        return Feedback(False, "Pass the function itself, without calling it.")
    try:
        result = function(*(np.array(a) if isinstance(a, np.ndarray) else a for a in arguments))
    except Exception as error:  # whatever went wrong, the student needs to read it
        shapes = ", ".join(str(np.shape(a) or a) for a in arguments)
        return Feedback(False, f"Your function raised {type(error).__name__}: {error}. Its arguments were {shapes}.")
    if result is None or result is ...:
        return Feedback(False, "Your function returns nothing yet.")
    return verdict(result)
