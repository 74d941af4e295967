"""Feedback for the course: `check` judges the answers to its exercises, and `Mystery` hides reflectors to find."""

from romlab.course.exercises import check
from romlab.course.mystery import Mystery

__all__ = ["Mystery", "check"]
