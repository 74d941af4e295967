"""What all dashboards share: a title, a sentence on the results, a toolbar, a worker, a status line, and `close`.

A subclass of `Dashboard` lays out its widgets in `build`, and says in `compute` what its panels show. Whenever a
control moves, the controls' values are copied into a `state`, which a `Worker` passes to `compute`. A *view* is the
`Picture` or `Curves` that one panel draws, and the *finding* is the sentence on what the panels show.
"""

import base64
import io
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import answers, controls, exports, phone
from romlab.dashboards.parts.page import Page, script
from romlab.dashboards.parts.panels import Finding, Panel
from romlab.dashboards.parts.status import Status
from romlab.dashboards.parts.worker import Worker
from romlab.runtime.notices import collected
from romlab.storage.files import PathLike, printable

Updates = Iterator[dict[Any, Any]]
"""A stream of dictionaries that map a `Panel` to its view, the `Finding` to its sentence, or a `Film` to its `Reel`."""

Layout = tuple[list[widgets.Widget], list[widgets.Widget]]
"""The two lists of widgets that `Dashboard.build` returns: the controls, and the plots."""


class Dashboard(widgets.VBox):
    """A live view of controls and panels, whose pictures are computed again whenever a control moves.

    You do not make a dashboard from this class. Get one from `romlab.Experiment.dashboard`,
    `romlab.Recording.dashboard`, `romlab.live`, `inside`, `layers` or `modes`. A notebook shows it when it is a cell's
    last value. The pictures are computed in the background, so other cells can run meanwhile.

    Attributes
    ----------
    question : str
        The dashboard's title.
    suggestion : str
        The line that tells the user what to try.
    finding : ipywidgets.HTML
        The sentence on what the panels show. Its ``value`` is the text, as HTML.

    Examples
    --------
    A dashboard follows its experiment, whether a slider or your code changes it.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> dashboard = romlab.live(lambda exp: f"{exp.m} sensors", exp)
    >>> exp.m = 9
    >>> dashboard.wait()
    True
    >>> dashboard.finding.value
    '9 sensors'
    >>> dashboard.close()
    """

    question = suggestion = ""
    export_columns = 2

    is_twin = False
    """Whether this is a twin: an unseen copy on which `to_html` tries each setting. It starts no work by itself."""

    def __init__(self) -> None:
        super().__init__(_dom_classes=["romlab"])
        self.status = Status(lambda: self.worker.cancel(), self._fade)
        self._outdated: set[Panel | Finding] = set()
        self.worker = Worker(self.status)
        self.painting = threading.RLock()  # held while the panels are changed
        self._refreshing = threading.RLock()
        self.page = Page()
        self.finding = Finding()
        self.drawer = controls.words()  # shows the Python code, or the links to an export
        self.notices: list[str] = []  # what the latest work would have warned of
        self._options: dict[str, tuple[widgets.Widget, Any]] = {}  # by name: the widget, and its first value
        self._code_button = controls.toggle("Python", "Show the code for these pictures", lambda _: self._show_code())
        tip = "Hide the truth, the labels and the finding, until the class has made its prediction"
        self.hide_switch = controls.toggle("Hide answers", tip, self._hide_answers).add_class("romlab-hide")
        above, plots = self.build()
        toolbar = controls.row(
            controls.words(escape(self.question), "title"),
            *self.tools(),
            self.hide_switch,
            controls.button("Reset", "Go back to how this dashboard opened", self.reset),
            controls.button("Export", "Make a figure of the panels, fit for print", self.export),
            self._code_button,
        )
        style = controls.words(f"<style>{script('style.css')}</style>")
        controls.display(style, False)
        suggestion = controls.words(f"<b>Try:</b> {escape(self.suggestion)}", "try")
        prompt = controls.words(answers.PROMPT, "prompt")
        head = (style, self.page, toolbar, suggestion, self.drawer)
        self.children = (*head, *above, self.finding, prompt, self.status, *plots)
        phone.put_pictures_first(above, plots)
        self.panels = [widget for widget in _descendants(self) if isinstance(widget, Panel)]
        for widget in (suggestion, self.finding, *self.giveaways()):
            widget.add_class(answers.ANSWER)
        self.observe(lambda _: self._share_switch(), "children")
        self.page.observe(lambda change: controls.follow_drags(_descendants(self), change.new), "sliding")
        self.refresh()

    def build(self) -> Layout:
        """Make the widgets, and return two lists: the controls, which go above, and the plots."""
        raise NotImplementedError

    def tools(self) -> list[widgets.Widget]:
        """The widgets that a subclass adds to the toolbar."""
        return []

    def giveaways(self) -> list[widgets.Widget]:
        """The panels and controls that reveal the answer to the dashboard's question, which "Hide answers" hides."""
        return []

    def cursors(self) -> dict[str, widgets.Widget]:
        """The sliders, by name, that only choose among results already computed, such as the frame of a film."""
        return {}

    def _hide_answers(self, hiding: bool) -> None:
        """Hide the answers if `hiding`, or else reveal them, and close any Python code or export links on show.

        Nothing is computed again, since each panel keeps its whole view. The "Python" button is disabled while hiding.
        """
        with self.painting:
            if hiding:
                self.add_class(answers.HIDING)
            else:
                self.remove_class(answers.HIDING)
            for panel in self.panels:
                panel.hide_answers(hiding)
        self._code_button.value = False
        self._code_button.disabled = hiding  # the code names the medium
        self.drawer.value = ""  # an earlier export was made with the other setting

    def _share_switch(self) -> None:
        """Pass the "Hide answers" switch to any dashboard that opens inside this one, as a recording's study does."""
        for child in self.children:
            if isinstance(child, Dashboard):
                child.hide_switch.value = self.hide_switch.value
                child.hide_switch.observe(lambda change: setattr(self.hide_switch, "value", change.new), "value")

    def compute(self, state: Any) -> Updates:
        """Yield dictionaries that map panels to the `Picture` or `Curves` to draw, the most important panel first.

        `state` is a snapshot of the controls' values, from the method `state`. This method runs on the worker's thread
        while the controls may move on, so it must read only that snapshot.
        """
        raise NotImplementedError

    def updates(self, state: Any) -> Updates:
        """Yield what `compute` yields for `state`, a snapshot of the controls. The worker passes each item to `paint`.

        A subclass overrides this to add work around `compute`.
        """
        return self.compute(state)

    def code(self, state: Any) -> str:
        """The Python source that reproduces what the panels show for `state`, a snapshot of the controls' values."""
        raise NotImplementedError

    def state(self) -> SimpleNamespace:
        """A snapshot of everything that the panels depend on, with an attribute for each `option`."""
        return SimpleNamespace(**{name: controls.value_of(widget) for name, (widget, _) in self._options.items()})

    def option(self, name: str, widget: widgets.Widget) -> widgets.Widget:
        """Register a control, so that each snapshot from `state` has its value as the attribute `name`, and return it.

        A change of the value refreshes the panels, and `reset` restores the value that the widget has now.
        """
        self._options[name] = widget, widget.value
        widget.add_class(f"romlab-{name}")
        widget.observe(lambda _: self.refresh(), "value")
        return widget

    def display_options(self, decibels: bool, shown: int = 25) -> list[widgets.Widget]:
        """Make the menu that chooses between an image's envelope and its signed values, and the slider of the range.

        The menu starts on the envelope if `decibels` is true, and the slider starts at `shown`, in dB.
        """
        kinds = [("envelope, in dB", True), ("signed, as in the paper", False)]
        tip = "The envelope shows one reflector as one bright mark. The signed image shows the pulse's stripes"
        kind = self.option("envelope", controls.dropdown("show", tip, kinds, value=decibels))
        tip = "How far below the brightest point the picture reaches. 20 dB is a tenth of the amplitude"
        reach = self.option("decibels", controls.slider("range, dB", tip, 10, 60, 1, "d", value=shown))
        reach.disabled = not decibels
        kind.observe(lambda change: setattr(reach, "disabled", not change.new), "value")
        return [kind, reach]

    @staticmethod
    def decibels(state: Any) -> float | None:
        """The pictures' range in dB below their brightest point, or None if they show signed values.

        It is read from `state`, a snapshot of the controls that `display_options` made.
        """
        return state.decibels if state.envelope else None

    def reset(self) -> None:
        """Put the controls back as they were when the dashboard opened, and refresh the panels."""
        for widget, first in self._options.values():
            widget.value = first
        self.refresh()

    def refresh(self) -> None:
        """Ask for the panels to be computed for the controls' present values. Use `wait` to block until they are.

        It does nothing in the unseen copy of a dashboard that `to_html` works on.
        """
        if self.is_twin:
            return
        with self._refreshing:  # of two threads, the one that reads the later state must also submit it last
            self._submit(self.state())

    def _submit(self, state: SimpleNamespace) -> None:
        """Give the worker the job of computing and painting the panels for `state`, a snapshot of the controls.

        The `Finding` sentence and the visible panels that are not `frozen` are noted as out of date. Any Python code on
        show is renewed, and any export links are removed.
        """
        self._outdated = {self.finding, *(p for p in self.panels if not p.frozen and p.layout.display != "none")}
        if self.drawer.value:
            self._show_code()

        def job() -> Iterator[Callable[[bool], None]]:
            with collected() as self.notices:
                for views in self.updates(state):
                    yield partial(self.paint, views)

        self.worker.submit(job)

    def paint(self, updates: dict[Any, Any], newest: bool = True) -> None:
        """Show new results: `updates` maps a `Panel`, the `Finding` sentence or a `Film` to what it should show.

        `newest` is False if the controls have moved since this work began. The targets then still count as out of date.
        """
        with self.painting:
            for target, view in updates.items():
                if isinstance(target, Panel):
                    target.hiding = self.hide_switch.value  # it may have been made after the switch was pressed
                target.show(view)
                if newest and isinstance(target, Panel | Finding):
                    self._outdated.discard(target)
                    target.mark_stale(False)

    def _fade(self) -> None:
        """Fade those of the panels and the `Finding` sentence that are out of date."""
        with self.painting:
            for target in list(self._outdated):
                target.mark_stale(True)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the panels are up to date, or their work has failed or been cancelled.

        Parameters
        ----------
        timeout
            The longest wait, in seconds. The default, None, sets no limit. Where no background thread is allowed, as on
            Colab, this call does all the work itself, whatever the timeout.

        Returns
        -------
        bool
            False if the time ran out, and otherwise True, even if the work failed. The dashboard shows any error.

        Examples
        --------
        >>> import romlab
        >>> dashboard = romlab.Experiment.preset("ghost").dashboard("ghost")
        >>> dashboard.wait()
        True
        >>> print(dashboard.finding.value)
        Migration draws a false reflector at the depth 6... In the ROM image, made from the same echoes, it is gone ...
        >>> dashboard.close()
        """
        return self.worker.wait(timeout)

    def settings_in_words(self) -> list[str]:
        """A phrase "label: value" for each control that `option` registered, for the caption of an exported figure.

        Controls that are disabled, empty or hidden, as by "Hide answers", are left out.
        """
        options = (widget for widget, _ in self._options.values() if self._is_visible(widget))
        return [words for words in map(exports.setting_of, options) if words]

    def _is_visible(self, widget: widgets.Widget) -> bool:
        """Whether a widget is in view, being hidden neither by its own layout nor by the switch "Hide answers"."""
        is_hidden_answer = self.hide_switch.value and answers.ANSWER in widget._dom_classes
        return widget.layout.display != "none" and not is_hidden_answer

    def sheet(self) -> Any:
        """Draw the panels in view as a figure for print, with the settings as its caption.

        Returns
        -------
        matplotlib.figure.Figure or None
            The figure, or None if no visible panel has a picture yet.
        """
        from romlab.figures.print import figure

        views = [exports.without_hints(panel.view) for panel in self.panels if panel.view and self._is_visible(panel)]
        if self.hide_switch.value:
            views = [answers.removed_from(view) for view in views]
        caption = " · ".join(self.settings_in_words())
        if self.status.state != "ready":
            caption += " · unfinished: some panels may be missing or show earlier settings"
        return figure(views, self.export_columns, caption=printable(caption)) if views else None

    def export(self) -> None:
        """Show links under the toolbar to download the visible panels as a PNG and a PDF.

        If no visible panel has a picture yet, the status line shows an error instead.
        """
        sheet = self.sheet()
        if sheet is None:
            advice = "Show the answers, or wait" if self.hide_switch.value else "Wait"
            self.status.failed(ValueError(f"There is nothing to export yet. {advice} for the first picture."))
            return
        links = []
        for suffix, media in (("png", "image/png"), ("pdf", "application/pdf")):
            buffer = io.BytesIO()
            sheet.savefig(buffer, format=suffix, dpi=200)
            address = f"data:{media};base64,{base64.b64encode(buffer.getvalue()).decode()}"
            links.append(f'<a download="romlab.{suffix}" href="{address}">{suffix.upper()}</a>')
        self._code_button.value = False
        self.drawer.value = f"Download the figure as {' or '.join(links)}."

    def to_html(
        self,
        path: PathLike,
        sliders: Mapping[str, Iterable[Any] | None] | Iterable[str] | None = None,
        *,
        title: str | None = None,
        max_megabytes: float = 50,
        max_minutes: float = 30,
    ) -> Path:
        """Write a web page whose sliders step through precomputed states. It needs no server and no network.

        Each combination of the sliders' steps is a *state*, and every state is computed now. All else stays as this
        dashboard has it, and the page opens on the steps nearest to the present values. The dashboard and its
        experiment are not changed.

        Parameters
        ----------
        path
            The file to write. An existing file is replaced only once the new page is complete.
        sliders
            The steps of each slider by name, such as ``{"tau": [0.2, 0.3, 0.5], "m": None}``. A slider with None gets
            default steps, and so does each in a plain list of names. A name is that of one of the dashboard's controls,
            such as the ghost lesson's "depth" or the checkbox "subtract", or else of a parameter of its experiment,
            such as "seed". Lengths are in wavelengths and times in periods. By default the page has the sliders that
            the dashboard's question is about, and with ``{}`` it has only the present state.
        title
            The page's heading, which is by default the dashboard's question.
        max_megabytes
            The greatest size of the page, in megabytes, 50 by default. The size is first estimated from a few states.
        max_minutes
            The longest time for computing all the states, in minutes, 30 by default. It is estimated likewise.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        ValueError
            If a slider is unknown or cannot have one of its steps, if the estimated size or time is over its limit, or
            if the state on which the page would open cannot be computed.
        OSError
            If the file cannot be written. That is checked before any work.

        Warns
        -----
        UserWarning
            If steps are moved to values that the dashboard can have, if default steps are dropped to keep the page
            small, if the page comes out larger than its limit, or if some states fail. The page then shows each failed
            state's error in place of its pictures.

        Examples
        --------
        >>> import romlab
        >>> dashboard = romlab.Experiment.preset("ghost").dashboard("ghost")
        >>> page = dashboard.to_html("ghost.html", sliders={"depth": [2.5, 3]}, title="Week 1: ghosts")
        >>> "2 states (2 of depth)" in page.read_text(encoding="utf-8")
        True
        >>> page.stat().st_size < 1e6  # bytes, with all the pictures
        True
        >>> dashboard.close()
        """
        from romlab.dashboards import lesson  # it knows every dashboard, and they all import this module

        return lesson.write(self, path, sliders, title=title, max_megabytes=max_megabytes, max_minutes=max_minutes)

    def _show_code(self) -> None:
        """Fill the area under the toolbar with the settings' code if the "Python" button is down, or else empty it."""
        self.drawer.value = f"<pre>{escape(self.code(self.state()))}</pre>" if self._code_button.value else ""

    def close(self) -> None:
        """Stop the dashboard's work, remove it from the notebook, and release its memory.

        Until it is closed, a dashboard computes again at each change of its experiment. In a notebook you seldom need
        this call, since a dashboard is closed when its cell is run again and opens another. Closing twice does no harm.

        Examples
        --------
        >>> import romlab
        >>> exp, seen = romlab.Experiment.preset("ghost", m=9), []
        >>> def count(exp):
        ...     seen.append(exp.m)
        ...     return exp.m
        >>> dashboard = romlab.live(count, exp)
        >>> dashboard.wait()
        True
        >>> dashboard.close()
        >>> exp.m = 5  # the function is no longer called
        >>> seen
        [9]
        """
        if self.comm is not None and hasattr(self, "panels"):
            self.worker.cancel()
            parts = _descendants(self)[1:]
            super().close()
            for widget in parts:  # ipywidgets keeps each widget alive until it is closed
                widget.close()


def _descendants(root: widgets.Widget) -> list[widgets.Widget]:
    """A widget and all that its synchronised traits refer to, in the order of display."""
    found: dict[int, widgets.Widget] = {}

    def visit(value: Any) -> None:
        if isinstance(value, widgets.Widget) and id(value) not in found:
            found[id(value)] = value
            visit([getattr(value, name) for name in value.keys])
        elif isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                visit(item)

    visit(root)
    return list(found.values())
