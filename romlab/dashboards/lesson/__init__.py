"""Lessons with no server: one web page that holds every state of a dashboard's sliders.

A state is one combination of the sliders' values. An unseen copy of the dashboard, its `twin`, is moved through the
states. Its own code computes and paints each, and `drawing` reads the painted panels, so the page cannot differ from
the dashboard. `knobs` and `choice` make the sliders, `grid` computes their combinations, and `document` writes the
HTML.
"""

import math
import os
import reprlib
from contextlib import closing
from pathlib import Path
from typing import Any

from romlab.dashboards.lesson import choice, defaults, document
from romlab.dashboards.lesson.grid import Estimate, Grid
from romlab.dashboards.lesson.twin import Twin, in_view, wait_for
from romlab.dashboards.parts.base import Dashboard
from romlab.runtime.meter import metered
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.storage.files import PathLike, replacing

_DEFAULT_MEGABYTES = 9
"""The estimate from which default steps are thinned out. It leaves a margin under the 10 MB that an email can take."""


def write(dashboard: Dashboard, path: PathLike, sliders: Any = None, **options: Any) -> Path:
    """Write a dashboard to `path` as a web page that needs no server, and return that path.

    `sliders` and the `options` are those of `Dashboard.to_html`. Before any work, a `path` that is not a file's name
    raises a `ValueError`, and one that cannot be written raises an `OSError`.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f'to_html first needs the name of a file, such as "lesson.html", not {reprlib.repr(path)}.')
    with replacing(path) as scratch:
        try:
            scratch.touch()
            scratch.unlink()
        except OSError as error:
            raise type(error)(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
        scratch.write_bytes(html_of(dashboard, sliders, **options).encode())
    return Path(path).expanduser()


def html_of(
    dashboard: Dashboard,
    sliders: Any = None,
    *,
    title: str | None = None,
    max_megabytes: float = math.inf,
    max_minutes: float = math.inf,
) -> str:
    """Return the HTML of the page that `Dashboard.to_html` writes, which also describes the arguments.

    An estimated size or time over its limit raises a `ValueError`, and a page that only turns out too large gives a
    warning. Here both limits are infinite by default. Even so, with ``sliders=None`` the default steps are thinned out
    while the estimate exceeds `_DEFAULT_MEGABYTES`.
    """
    if not isinstance(title, str | None):
        raise ValueError(f"title must be a text, not {reprlib.repr(title)}.")
    for name, limit in (("max_megabytes", max_megabytes), ("max_minutes", max_minutes)):
        if limit != math.inf:
            checks.positive(name, limit)
    dashboard = in_view(dashboard)
    with metered(), closing(Twin(dashboard)) as twin:
        chosen = defaults.sliders_of(twin) if sliders is None else choice.chosen_sliders(twin, sliders)
        wait_for(dashboard)  # it is computing the opening state, which the twin then finds in the cache
        grid = Grid(twin, chosen)
        estimate = grid.estimate()
        if sliders is None:
            estimate = _fit_default_size(grid, estimate)
        _refuse_if_too_large(grid, estimate, max_megabytes, max_minutes)
        text = document.page(grid, twin.dashboard.question if title is None else title)
    megabytes = len(text.encode()) / 1e6
    if megabytes > max_megabytes:
        tell(
            f"The page has {megabytes:.3g} MB, which is over max_megabytes, although only {estimate.megabytes:.3g} MB "
            "were estimated. For a smaller page, give fewer steps."
        )
    return text


def _fit_default_size(grid: Grid, estimate: Estimate) -> Estimate:
    """Drop steps from the grid's sliders, as far as possible, until the page should fit in `_DEFAULT_MEGABYTES`.

    `estimate` is the grid's present one, and the new one is returned. A warning is given if any step was dropped.
    """
    before = grid.in_words()
    while estimate.megabytes > _DEFAULT_MEGABYTES and grid.thin_out():
        estimate = grid.estimate()
    if grid.in_words() != before:
        tell(
            f"These pictures are large, so the page has {grid.in_words()} in place of the usual {before}. "
            "To have more, give the steps yourself with sliders={name: [...]}."
        )
    return estimate


def _refuse_if_too_large(grid: Grid, estimate: Estimate, max_megabytes: float, max_minutes: float) -> None:
    """Raise a `ValueError` if the page's estimated size or computing time is over its limit. The message gives both."""
    raised = []
    if estimate.megabytes > max_megabytes:
        raised.append(f"max_megabytes (now {max_megabytes:g})")
    if estimate.seconds > 60 * max_minutes:
        raised.append(f"max_minutes (now {max_minutes:g})")
    if raised:
        raise ValueError(
            f"This page would be too large: {grid.in_words()}, {estimate}. Every combination of steps is a state, so "
            f"give fewer steps or fewer sliders, or make one page for each slider. Or raise {' and '.join(raised)}."
        )
