"""The order of a dashboard's parts on a narrow screen, where its sliders would push the pictures out of view."""

from collections.abc import Sequence

import ipywidgets as widgets

_CONTROL_BOXES = {"romlab-row", "romlab-grid"}


def put_pictures_first(above: Sequence[widgets.Widget], plots: Sequence[widgets.Widget]) -> None:
    """On a phone, put the controls `above` under all the `plots`.

    A row of controls among the plots, such as a film's player, goes just under the pictures that follow it. The order
    is multiplied by --romlab-phone, which the style sheet sets to 1 on a narrow screen and to 0 on any other.
    """
    ordered: list[widgets.Widget] = []
    waiting: list[widgets.Widget] = []
    for widget in plots:
        if _CONTROL_BOXES.intersection(widget._dom_classes):
            waiting.append(widget)
        else:
            ordered += [widget, *waiting]
            waiting = []
    for place, widget in enumerate([*ordered, *waiting, *above], start=1):
        widget.layout.order = f"calc({place} * var(--romlab-phone))"
