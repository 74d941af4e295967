"""The dashboard for a user's own recording: read a file, tune the speed, and compare three images."""

import math
import os
import re
from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.catalogue import DASHBOARDS, FIRST_NOISE, STUDIES
from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.code import source_of, variable_for
from romlab.dashboards.parts.menus import method_menu
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.dashboards.parts.upload import Upload
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.figures import recordings
from romlab.measured.focus.autofocus import curve
from romlab.measured.reading.files import SUFFIXES, read_recording
from romlab.measured.recording import Recording
from romlab.storage.files import printable

_KEYWORDS = {
    "speed": ("speed, m/s", 1.0, "The wave speed under the array"),
    "frequency": ("carrier, MHz", 1e6, "The pulse's nominal frequency"),
    "pitch": ("pitch, mm", 1e-3, "The distance between elements"),
    "sampling_rate": ("sampling, MHz", 1e6, "The rate of the samples"),
    "time_gain": ("time gain, dB/µs", 1e6, "A gain that grew with time, to be undone"),
}
"""The text box of each numeric keyword of `read_recording`: its label, its unit in SI, and its tooltip."""

_VIEW = {
    "top": ("top, mm", 1e-3, "The least depth to image"),
    "bottom": ("bottom, mm", 1e-3, "The greatest depth to image"),
    "delay": ("delay, µs", 1e-6, "When the pulse's centre leaves an element. The calibration finds it"),
}
"""The text boxes for the depths and the delay of the images, in the same form."""

_PARTS = {
    "variable": "The name of the traces in the file",
    "axes": "The order of their axes, such as: source time receiver",
    "sequence": "Which sequence of an MFMC file to read: its name, or its number from 0",
    "frame": "Which frame of an MFMC file to read, counted from 0",
    "component": "Which component of a SEG-Y file to read, such as pressure or vertical",
}
"""The tooltip of each keyword of `read_recording` that says where in a file the traces are, and in what order."""

_PLACEHOLDERS = {"top": "all", "bottom": "all", "delay": "as found", "time_gain": "none"}
"""What an empty text box shows, where that is not "from the file"."""

_MOST_FILES = 200
"""The most files that the menu lists. It is a round number, beyond which a menu is too long to search by eye."""

_SLIDER_RANGE = (0.8, 1.2)
"""The ends of the speed slider, as multiples of the speed on which it is centred.

They reach a little further than autofocus, which needs the speed to be right within 15%.
"""

_SLIDER_STEP = 0.005
"""The speed slider's greatest step, as a share of the speed. The step is the next power of ten under that."""

_WELL_INSIDE = (1.02, 0.98)
"""The multiples of the slider's lower and upper end between which a speed needs no new ends.

Nearer to an end, the slider is centred anew, so that the user can move on in that direction.
"""


class Recordings(Dashboard):
    """Three images of a recording, with text boxes for what its file lacks and buttons that open the studies on it.

    The menu `source` offers the recording that the dashboard opened with, an upload, and the files in `folder` or one
    level below. `asked` holds the methods that the user has named for the third image.
    """

    question = "What is in your own recording?"
    suggestion = "upload a full matrix capture, and look for marks that migration shows and the ROM image does not."
    export_columns = 3

    def __init__(self, recording: Recording, folder: Path = Path(), asked: tuple[own.MethodLike, ...] = ()) -> None:
        self._first, self._folder, self._asked = recording, folder, asked
        self._uploaded: Path | None = None
        # The latest reading: all that it depends on, the recording, and the warnings that it gave.
        self._read: tuple[Any, Recording, list[str]] | None = None
        self._experiment: Experiment | None = None
        self._focusing = False  # whether the next work is to autofocus
        self._focused = ("", "", "")  # the texts of the boxes "speed" and "layers" after autofocus, and its notes
        self._filled: dict[str, str] = {}  # the texts that the slider or autofocus wrote, by box
        self._showing_speed = False  # whether the slider is being moved by the dashboard, and not by the user
        self.study: Dashboard | None = None
        super().__init__()

    def _list_files(self) -> list[tuple[str, Any]]:
        """Return the file menu's entries as (label, recording or path): the first recording, any upload, and the files.

        At most `_MOST_FILES` of the folder's files are listed. This call shows a notice if there are more, or hides it.
        """
        files = _files_in(self._folder)
        controls.display(self.unlisted, len(files) > _MOST_FILES)
        self.unlisted.value = (
            f"The menu lists only the first {_MOST_FILES} of the folder's {len(files):,} files, in order of name. "
            "To open another, upload it, or start from a folder with fewer files."
        )
        uploads = [(f"uploaded: {self._uploaded.name}", self._uploaded)] if self._uploaded else []
        named = ((printable(path.relative_to(self._folder)), path) for path in files[:_MOST_FILES])
        return [(self._first.name, self._first), *uploads, *named]

    def tools(self) -> list[widgets.Widget]:
        """The toolbar's menu of files, its button for uploads, and the button that lists the folder again."""
        self.upload = Upload(SUFFIXES, self._receive, self.status.failed, "a recording")
        return [self.source, self.upload, controls.button("Rescan", "Look for new files in the folder", self._rescan)]

    def build(self) -> Layout:
        """Make the menu of files, the text boxes, the controls of the speed, and the buttons of the studies.

        The panels show the three images, the focus against the speed, one source's traces, and the spectrum.
        """
        self.unlisted = controls.words()
        self.source = controls.dropdown("file", "The recordings in the folder", self._list_files())
        self.source.observe(lambda _: self._forget_tuning(), "value")
        self.option("source", self.source)
        self.gather, self.spectrum = ImagePanel("gather"), CurvePanel("spectrum")
        self.images = {name: ImagePanel(name) for name in ("rtm", "internal", "rival")}
        boxes = {
            name: self.option(name, controls.text(label, tip, _PLACEHOLDERS.get(name, "from the file")))
            for name, (label, _, tip) in (_VIEW | _KEYWORDS).items()
        }
        tip = "For each flat layer its top in mm and its speed in m/s, such as: 23.5 4660; 40 3000"
        boxes["layers"] = self.option("layers", controls.text("layers", tip, "none"))
        boxes |= {name: self.option(name, controls.text(name, tip, "if asked for")) for name, tip in _PARTS.items()}
        self.boxes = boxes
        self.focus = CurvePanel("focus")
        tip = "The speed of the medium, or of the deepest layer"
        self.speed = controls.slider("speed, m/s", tip, 1, 2, 1, ".0f", live=False, _dom_classes=["romlab-tune"])
        self.speed.observe(lambda change: self.tune(change.new), "value")
        focusing = controls.button("Autofocus", "Refine the speed, or the layers, from the echoes", self.autofocus)
        rival = self.option("rival", method_menu("third picture", False, "tfm", self._asked))
        tip = "Divide by what a flat mirror would give at each depth, so that deep reflectors do not fade"
        balance = self.option("balance", controls.checkbox("balance", tip))
        tip = "Open the paper's study on this recording, at these depths"
        self.leads = [controls.button(label, tip, partial(self.open_study, name)) for name, label in STUDIES.items()]
        tip = "See the echoes before and after their multiples are removed"
        self.leads.append(controls.button("Multiples", tip, partial(self.open_study, "multiples")))
        self.studies = controls.row(self.speed, focusing, controls.words("<b>Study this recording:</b>"), *self.leads)
        plots = [
            controls.panels(*self.images.values(), height="high"),
            controls.grid(*boxes.values()),
            controls.panels(self.focus, self.gather, self.spectrum, height="low"),
        ]
        return [self.unlisted, controls.row(*self.display_options(True, 30), balance, rival), self.studies], plots

    def _rescan(self) -> None:
        """List the folder again. The chosen file stays chosen, unless it has gone."""
        chosen, sources = self.source.value, self._list_files()
        self.source.options = sources
        self.source.value = chosen if chosen in [value for _, value in sources] else self._first

    def _receive(self, path: Path) -> None:
        """Add an uploaded file to the menu, and choose it."""
        self._uploaded = path
        self.source.options = self._list_files()
        self.source.value = path

    def _recording(self, state: Any) -> Recording:
        """The chosen recording, read if it is a file, with the values that the text boxes supply or override.

        `state` is a snapshot of the controls. For a recording that is not a file, a filled box that only serves to read
        files, such as the pitch, raises a `ValueError`.
        """
        source, keywords = state.source, _keywords(state)
        if not isinstance(source, Recording):
            return read_recording(source, **keywords)
        if keywords.keys() & {"pitch", "sampling_rate", *_PARTS}:
            raise ValueError(
                f"This recording was not read from a file here, so the boxes pitch, sampling, {', '.join(_PARTS)} "
                "do not apply to it. Clear them."
            )
        return source._replaced(**keywords) if keywords else source

    def _fill(self, speed: float, layers: Sequence[tuple[float, float]]) -> None:
        """Write the layers (top in m, speed in m/s) into their text box, or if there are none the speed into its own.

        `speed` is in m/s. The images are made from the boxes' texts, so that the Python that is shown gives the same.
        """
        if layers:
            name = "layers"
            text = "; ".join(f"{1e3 * top:.5g} {layer_speed:.0f}" for top, layer_speed in layers)
        else:
            name = "speed"
            text = f"{speed:.0f}"
        self._filled[name] = text
        self.boxes[name].value = text

    def _forget_tuning(self) -> None:
        """Clear the text boxes that the speed slider or autofocus filled, since they do not hold for another recording.

        What the user typed may still hold, and is kept.
        """
        while self._filled:
            name, text = self._filled.popitem()
            if self.boxes[name].value == text:
                self.boxes[name].value = ""

    def tune(self, speed: float) -> None:
        """Set the speed of the medium, or of its deepest layer, in m/s, as the slider does.

        The speed is written into its text box, which starts new images. Nothing happens before the recording has been
        read, or while the dashboard itself moves the slider.
        """
        with self.painting:
            if self._read and not self._showing_speed:
                layers = list(self._read[1].layers)
                if layers:
                    layers[-1] = (layers[-1][0], speed)
                self._fill(speed, layers)

    def take_recording_of(self, other: "Recordings") -> None:
        """Take over the recording that another dashboard has read, and what autofocus has said of it."""
        self.source.options = other.source.options
        self.source.value = other.source.value
        self._read, self._focused = other._read, other._focused
        if self._read:
            self._show_speed(_deepest_speed(self._read[1]))

    def _show_speed(self, speed: float) -> None:
        """Move the slider to a speed in m/s, without changing the speed that the images use.

        The slider keeps its ends for as long as the speed is well inside them. Otherwise it is centred on the speed.
        """
        low, high, step = self.speed.min, self.speed.max, self.speed.step
        if not _WELL_INSIDE[0] * low < speed < _WELL_INSIDE[1] * high:
            step = 10 ** math.floor(math.log10(_SLIDER_STEP * speed))
            low, high = (multiple * speed // step * step for multiple in _SLIDER_RANGE)
        with self.painting:
            self._showing_speed = True
            controls.set_slider(self.speed, speed, low, high, step)
            self._showing_speed = False

    def autofocus(self) -> None:
        """Have the worker refine the speed or the layers from the echoes, and then image with the result."""
        self._focusing = True
        self.refresh()

    def refresh(self) -> None:
        """Disable the studies' buttons, whose experiment is now out of date, and ask for new pictures."""
        self._offer(None)
        super().refresh()

    def _offer(self, exp: Experiment | None) -> None:
        """Keep the experiment on which the studies will open. None disables their buttons."""
        self._experiment = exp
        for button in self.leads:
            button.disabled = exp is None

    def compute(self, state: Any) -> Updates:
        """Yield views by panel: the middle source's traces and the spectrum, three images, and focus against speed.

        `state` is a snapshot of the controls. This also reads the file if need be, moves the speed slider, and enables
        the studies' buttons. If autofocus was asked for, its result goes into the text boxes before any image is made,
        and the work starts again.
        """
        stamp = state.source.stat().st_mtime if isinstance(state.source, Path) else None
        key = state.source, stamp, _keywords(state)
        if not self._read or self._read[0] != key:
            self._read = key, self._recording(state), list(self.notices)
        _, recording, reading_notices = self._read
        self.status.annotate(escape(repr(recording)[1:-1]))
        gather = recordings.gather_picture(recording, len(recording.positions) // 2)
        yield {self.gather: gather, self.spectrum: recordings.spectrum_curves(recording)}

        options = _image_options(state, recording)
        self._show_speed(_deepest_speed(recording))
        if self._focusing:
            try:
                focused = recording.autofocus(delay=options["delay"])
            except Exception:
                self._focusing = False  # or every later move would try again, and no image would be made
                raise
            self._focusing = False
            assert focused.focus
            self._fill(focused.speed, focused.layers)
            self._focused = self.boxes["speed"].value, self.boxes["layers"].value, focused.focus.notes
            self.refresh()
            return
        focused_speed, focused_layers, focus_notes = self._focused
        still_focused = (focused_speed, focused_layers) == (state.speed, state.layers)
        autofocus_notes = [focus_notes] if still_focused else []
        for name in ("internal", "rtm", "rival"):
            image = recording.image(state.rival if name == "rival" else name, balance=state.balance, **options)
            notes = image.attrs["notes"]
            others = [notice for notice in dict.fromkeys(reading_notices + self.notices) if notice not in notes]
            picture = recordings.image_picture(recording, image, self.decibels(state))
            yield {self.images[name]: picture, self.finding: " ".join([*autofocus_notes, notes, *others]).strip()}
        self._offer(recording.experiment(**options))
        speeds, focus, _ = curve(recording, options["delay"])
        yield {self.focus: recordings.focus_curves(speeds, focus, _deepest_speed(recording))}

    def open_study(self, name: str) -> None:
        """Show the dashboard `name`, a key of `DASHBOARDS`, on this recording in place of this one, with a button back.

        Nothing happens if such a study is open already, or if the recording's images are not yet ready.
        """
        if not self._experiment or self.study:
            return
        children = self.children
        exp = self._experiment.copy(noise_level=FIRST_NOISE if name == "noise" else 0.0)

        def back() -> None:
            parts = self.children[1:]  # the button that leads back, and the study
            self.children = children
            self.study = None
            for part in (*parts, parts[0].layout, parts[0].style):
                part.close()

        self.study = DASHBOARDS[name](exp, self._asked)
        self._back = back
        self.children = (children[0], controls.button("← Back to the recording", "Close this study", back), self.study)

    def close(self) -> None:
        """Close any study that is open on the recording, and then this dashboard."""
        if getattr(self, "study", None):
            self._back()
        super().close()

    def code(self, state: Any) -> str:
        """The Python source that reads the recording with the text boxes' values, and shows its three images.

        If a box holds something that cannot be read, the source is only a comment with the error.
        """
        try:
            given, view = _keywords(state), _numbers(state, _VIEW)
        except ValueError as error:
            return f"# {error}"
        lines = ["import romlab\n"]
        source = state.source
        delay = view.get("delay", 0.0)
        if not isinstance(source, Recording):
            name = source.name if source == self._uploaded else str(source.relative_to(self._folder))
            lines.append(f"recording = romlab.read_recording({name!r}{_arguments(given)})")
        else:
            simulated = source.name == "Simulated recording"
            lines.append("recording = romlab.Recording.simulated()" if simulated else "# your recording")
            if given:
                kept = "recording.traces, time=recording.time, positions=recording.positions"
                lines.append(f"recording = romlab.Recording({kept}{_arguments(_overridden(source, given))})")
        delay_argument = f"delay={delay!r}" if delay else ""
        methods = {variable_for(each): each for each in ("rtm", "internal", state.rival)}
        lines.append(f"top, bottom = recording.depth_range({delay_argument})")
        options = f"({view.get('top', 'top')}, {view.get('bottom', 'bottom')})"
        if delay:
            options += f", {delay_argument}"
        if state.balance:
            options += ", balance=True"
        lines += [f"{name} = recording.image({source_of(method)}, {options})" for name, method in methods.items()]
        shown = list(methods)
        if state.envelope:
            shown.append(f"decibels={state.decibels}")
        lines.append(f"romlab.show({', '.join(shown)})")
        return "\n".join(lines)


def _files_in(folder: Path) -> list[Path]:
    """The sorted files in a folder, or one level below, whose endings romlab reads. No link may lead out of it."""
    found = [*folder.glob("*"), *folder.glob("*/*")]
    # This test comes first, since `resolve` raises for a link that leads to itself. Unlike Path's, it never raises.
    files = [path for path in found if path.suffix.lower() in SUFFIXES and os.path.isfile(path)]  # noqa: PTH113
    root = folder.resolve()
    return sorted(path for path in files if path.resolve().is_relative_to(root))


def _overridden(recording: Recording, given: dict[str, Any]) -> dict[str, Any]:
    """A recording's speed, frequency, time gain and layers as keywords of `Recording`, updated with those `given`.

    Keywords whose value is None are left out, and so is an empty list of layers.
    """
    stated: dict[str, Any] = {
        "speed": recording.speed,
        "frequency": recording.frequency,
        "time_gain": recording.time_gain,
    }
    stated["layers"] = list(recording.layers) or None
    return {name: value for name, value in (stated | given).items() if value is not None}


def _arguments(keywords: dict[str, Any]) -> str:
    """Keywords as Python source, each after a comma. A value such as an array is written as ``recording.name``."""
    text = ""
    for name, value in keywords.items():
        source = repr(value) if isinstance(value, float | int | str | list) else f"recording.{name}"
        text += f", {name}={source}"
    return text


def _numbers(state: Any, boxes: dict[str, tuple[str, float, str]]) -> dict[str, Any]:
    """The values in some numeric text boxes, by name and in SI units. Empty boxes are left out.

    `state` has each box's text as an attribute, and `boxes` maps its name to (label, unit in SI, tooltip). A decimal
    comma will do, but a text that is not a number raises a `ValueError`.
    """
    numbers = {}
    for name, (label, unit, _) in boxes.items():
        text = getattr(state, name).strip().replace(",", ".")
        if text:
            numbers[name] = unit * controls.parse(label, text, float)
    return numbers


def _keywords(state: Any) -> dict[str, Any]:
    """The keywords for `read_recording` that the filled text boxes give, in SI units.

    `state` has each box's text as an attribute. A text that cannot be parsed raises a `ValueError`.
    """
    pairs = [part.split() for part in state.layers.replace(",", ".").split(";") if part.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            "Give each layer its top in mm and its speed in m/s, with semicolons between: 23.5 4660; 40 3000."
        )
    layers = [
        (controls.parse("A layer's top", top, float) / 1e3, controls.parse("A layer's speed", speed, float))
        for top, speed in pairs
    ]
    texts = {name: getattr(state, name).strip() for name in _PARTS}
    parts: dict[str, Any] = {name: text for name, text in texts.items() if text}
    if "axes" in parts:
        parts["axes"] = re.findall(r"\w+", parts["axes"])
    if "frame" in parts:
        parts["frame"] = controls.parse("frame", parts["frame"], int)
    return _numbers(state, _KEYWORDS) | parts | ({"layers": layers} if layers else {})


def _deepest_speed(recording: Recording) -> float:
    """The speed in the deepest layer, or in the medium if it has no layers, in m/s."""
    return recording.layers[-1][1] if recording.layers else recording.speed


def _image_options(state: Any, recording: Recording) -> dict[str, Any]:
    """The keywords `depth` (top and bottom, in m) and `delay` (in s) for `Recording.image`, from the text boxes.

    `state` has each box's text as an attribute. Empty boxes give the recording's whole range of depths, and no delay.
    """
    view = _numbers(state, _VIEW)
    top, bottom = recording.depth_range(view.get("delay", 0.0))
    return {"depth": (view.get("top", top), view.get("bottom", bottom)), "delay": view.get("delay", 0.0)}
