"""What the hidden tests of the marked sheet call. nbgrader gives a test its mark unless it raises an error."""

import io
from collections.abc import Sequence
from contextlib import redirect_stderr
from typing import Any

import numpy as np

from romlab.course.exercises import check
from romlab.course.mystery import judge_centres


def mark(exercise: str, answer: Any) -> None:
    """Raise an AssertionError that holds the hint, unless the answer to an exercise is right."""
    # nbgrader gives no mark to a test that writes to stderr, as a right function that warns would.
    with redirect_stderr(io.StringIO()):
        feedback = check(exercise, answer)
    if not feedback.right:
        raise AssertionError(feedback.message)


def mark_mystery(centres: Any, truth: Sequence[Sequence[float]]) -> None:
    """Raise an AssertionError that holds the hint, unless a student's centres (x, z) match the true ones.

    `truth` lists the hidden reflectors' centres, the top one first. All are in wavelengths.
    """
    feedback = judge_centres(centres, np.array(truth))
    if not feedback.right:
        raise AssertionError(feedback.message)
