"""What the teacher's switch, "Hide answers", takes from a dashboard.

Whole widgets are hidden by the style sheet: those with the class `ANSWER`, inside a dashboard with the class `HIDING`.
The pictures that stay are drawn without the marks that come from the true medium.
"""

from dataclasses import replace
from typing import TypeVar

from romlab.figures.views import Curves, Picture

ANSWER, HIDING = "romlab-answer", "romlab-hiding"

PROMPT = "The answers are hidden. Make your prediction, and then press <b>Hide answers</b> again to see them."

AnyView = TypeVar("AnyView", bound=Picture | Curves)


def are_in(view: Picture | Curves) -> bool:
    """Whether a `Picture` or `Curves` shows answers: reflectors' outlines, labels, or highlights with `is_answer`."""
    is_marked = isinstance(view, Picture) and (len(view.outlines) > 0 or len(view.labels) > 0)
    return is_marked or any(each.is_answer for each in view.highlights)


def removed_from(view: AnyView) -> AnyView:
    """A copy of a `Picture` or `Curves` without the answers.

    Those are a picture's outlines of the true reflectors, all its labels, and any highlights with `is_answer`.
    """
    highlights = [each for each in view.highlights if not each.is_answer]
    if isinstance(view, Picture):
        return replace(view, outlines=(), labels=(), highlights=highlights)
    return replace(view, highlights=highlights)
