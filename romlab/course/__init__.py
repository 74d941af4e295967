"""The exercises' checks, and the mystery medium."""

from romlab.course.exercises import check
from romlab.course.mystery import Mystery

__all__ = ["Mystery", "check"]
