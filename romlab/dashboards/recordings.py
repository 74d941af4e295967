"""Bring your own data."""

import math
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
_VIEW = {
    "top": ("top, mm", 1e-3, "The least depth to image"),
    "bottom": ("bottom, mm", 1e-3, "The greatest depth to image"),
    "delay": ("delay, µs", 1e-6, "When the pulse's centre leaves an element. The calibration finds it"),
}
_PARTS = {
    "variable": "The name of the traces in the file",
    "axes": "The order of their axes, such as: source time receiver",
    "sequence": "Of an MFMC file: its name, or its number from 0",
    "frame": "Of an MFMC file, counted from 0",
    "component": "Of a SEG-Y file, such as pressure or vertical",
}
_BLANKS = {"top": "all", "bottom": "all", "delay": "as found", "time_gain": "none"}
_MOST_FILES = 200


class Recordings(Dashboard):
    """Its `source` is the recording that it opened with, a file in a folder or one level below, or an upload."""

    question = "What is in your own recording?"
    suggestion = "upload a full matrix capture, and look for marks that migration shows and the ROM image does not."
    export_columns = 3

    def __init__(self, recording: Recording, folder: Path = Path(), asked: tuple[own.MethodLike, ...] = ()) -> None:
        self._first, self._folder, self._asked = recording, folder, asked
        self._uploaded: Path | None = None
        self._read: tuple[Any, Recording, list[str]] | None = None
        self._experiment: Experiment | None = None
        self._focusing, self._focused = False, ("", "", "")  # the boxes that autofocus filled, and its notes
        self._filled: dict[str, str] = {}
        self._showing_speed = False
        self.study: Dashboard | None = None
        super().__init__()

    def _sources(self) -> list[tuple[str, Any]]:
        root = self._folder.resolve()
        found = (path for pattern in ("*", "*/*") for path in self._folder.glob(pattern))
        files = sorted(p for p in found if p.suffix.lower() in SUFFIXES and p.resolve().is_relative_to(root))
        uploads = [(f"uploaded: {self._uploaded.name}", self._uploaded)] if self._uploaded else []
        named = ((printable(path.relative_to(self._folder)), path) for path in files[:_MOST_FILES] if path.is_file())
        return [(self._first.name, self._first), *uploads, *named]

    def tools(self) -> list[widgets.Widget]:
        self.upload = Upload(SUFFIXES, self._receive, self.status.failed, "a recording")
        return [self.source, self.upload, controls.button("Rescan", "Look for new files in the folder", self._rescan)]

    def build(self) -> Layout:
        self.source = controls.dropdown("file", "The recordings in the folder", self._sources())
        self.source.observe(lambda _: self._forget_tuning(), "value")
        self.option("source", self.source)
        self.gather, self.spectrum = ImagePanel("gather"), CurvePanel("spectrum")
        self.images = {name: ImagePanel(name) for name in ("rtm", "internal", "rival")}
        boxes = {
            name: self.option(name, controls.text(label, tip, _BLANKS.get(name, "from the file")))
            for name, (label, _, tip) in (_VIEW | _KEYWORDS).items()
        }
        tip = "For each flat layer its top in mm and its speed in m/s, such as: 23.5 4660; 40 3000"
        boxes["layers"] = self.option("layers", controls.text("layers", tip, "none"))
        boxes |= {name: self.option(name, controls.text(name, tip, "if asked for")) for name, tip in _PARTS.items()}
        self.boxes, self.focus = boxes, CurvePanel("focus")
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
        return [controls.row(*self.display_options(True, 30), balance, rival), self.studies], plots

    def _rescan(self) -> None:
        chosen, sources = self.source.value, self._sources()
        self.source.options = sources
        self.source.value = chosen if chosen in [value for _, value in sources] else self._first

    def _receive(self, path: Path) -> None:
        self._uploaded = path
        self.source.options = self._sources()
        self.source.value = path

    def _recording(self, state: Any) -> Recording:
        source, keywords = state.source, _keywords(state)
        if not isinstance(source, Recording):
            return read_recording(source, **keywords)
        if keywords.keys() & {"pitch", "sampling_rate", *_PARTS}:
            raise ValueError(f"The boxes pitch, sampling, {', '.join(_PARTS)} are for files. Clear them.")
        if not keywords:
            return source
        settings = _overridden(source, keywords)
        changed = Recording(source.traces, time=source.time, positions=source.positions, name=source.name, **settings)
        changed._stated_delay, changed._cleaned_delay = source._stated_delay, source._cleaned_delay
        return changed

    def _fill(self, speed: float, layers: Sequence[tuple[float, float]]) -> None:
        """The boxes hold the state, so that the Python shown gives it."""
        name = "layers" if layers else "speed"
        self._filled[name] = "; ".join(f"{1e3 * top:.5g} {its:.0f}" for top, its in layers) or f"{speed:.0f}"
        self.boxes[name].value = self._filled[name]

    def _forget_tuning(self) -> None:
        """What was tuned on one recording does not hold for the next. What was typed may."""
        while self._filled:
            name, text = self._filled.popitem()
            if self.boxes[name].value == text:
                self.boxes[name].value = ""

    def tune(self, speed: float) -> None:
        """Set the speed of the medium, or of its deepest layer, as the slider does."""
        with self.painting:
            if self._read and not self._showing_speed:
                layers = self._read[1].layers
                self._fill(speed, [*layers[:-1], *((top, speed) for top, _ in layers[-1:])])

    def take_recording_of(self, other: "Recordings") -> None:
        """Take over the recording that another dashboard has read, and what autofocus has said of it."""
        self.source.options = other.source.options
        self.source.value = other.source.value
        self._read, self._focused = other._read, other._focused
        if self._read:
            self._show_speed(_deepest_speed(self._read[1]))

    def _show_speed(self, speed: float) -> None:
        """The slider keeps its ends for as long as the speed is well inside them."""
        low, high, step = self.speed.min, self.speed.max, self.speed.step
        if not 1.02 * low < speed < 0.98 * high:
            step = 10 ** math.floor(math.log10(speed / 200))
            low, high = 0.8 * speed // step * step, 1.2 * speed // step * step
        with self.painting:
            self._showing_speed = True
            controls.set_slider(self.speed, speed, low, high, step)
            self._showing_speed = False

    def autofocus(self) -> None:
        self._focusing = True
        self.refresh()

    def refresh(self) -> None:
        self._offer(None)
        super().refresh()

    def _offer(self, exp: Experiment | None) -> None:
        self._experiment = exp
        for button in self.leads:
            button.disabled = exp is None

    def compute(self, state: Any) -> Updates:
        stamp = state.source.stat().st_mtime if isinstance(state.source, Path) else None
        key = state.source, stamp, _keywords(state)
        if not self._read or self._read[0] != key:
            self._read = key, self._recording(state), list(self.notices)
        _, recording, on_reading = self._read
        self.status.annotate(escape(repr(recording)[1:-1]))
        gather = recordings.gather_picture(recording, len(recording.positions) // 2)
        yield {self.gather: gather, self.spectrum: recordings.spectrum_curves(recording)}

        options = _image_options(state, recording)
        self._show_speed(_deepest_speed(recording))
        if self._focusing:
            self._focusing, focused = False, recording.autofocus(delay=options["delay"])
            assert focused.focus
            self._fill(focused.speed, focused.layers)
            self._focused = self.boxes["speed"].value, self.boxes["layers"].value, focused.focus.notes
            self.refresh()
            return
        told = [self._focused[2]] * (self._focused[:2] == (state.speed, state.layers))
        for name in ("internal", "rtm", "rival"):
            image = recording.image(state.rival if name == "rival" else name, balance=state.balance, **options)
            notes = image.attrs["notes"]
            others = [notice for notice in dict.fromkeys(on_reading + self.notices) if notice not in notes]
            picture = recordings.image_picture(recording, image, self.decibels(state))
            yield {self.images[name]: picture, self.finding: " ".join([*told, notes, *others]).strip()}
        self._offer(recording.experiment(**options))
        speeds, focus, _ = curve(recording, options["delay"])
        yield {self.focus: recordings.focus_curves(speeds, focus, _deepest_speed(recording))}

    def open_study(self, name: str) -> None:
        """In the place of this dashboard's own parts, until the user goes back."""
        if not self._experiment or self.study:
            return
        children, exp = self.children, self._experiment.copy(noise_level=FIRST_NOISE * (name == "noise"))

        def back() -> None:
            parts, self.children, self.study = self.children[1:], children, None
            for part in (*parts, parts[0].layout, parts[0].style):
                part.close()

        self.study, self._back = DASHBOARDS[name](exp, self._asked), back
        self.children = (children[0], controls.button("← Back to the recording", "Close this study", back), self.study)

    def close(self) -> None:
        if getattr(self, "study", None):
            self._back()
        super().close()

    def code(self, state: Any) -> str:
        try:
            given, view = _keywords(state), _numbers(state, _VIEW)
        except ValueError as error:
            return f"# {error}"
        lines, source, delay = ["import romlab\n"], state.source, view.get("delay", 0.0)
        if not isinstance(source, Recording):
            name = source.name if source == self._uploaded else str(source.relative_to(self._folder))
            lines.append(f"recording = romlab.read_recording({name!r}{_arguments(given)})")
        else:
            simulated = source.name == "Simulated recording"
            lines.append("recording = romlab.Recording.simulated()" if simulated else "# your recording")
            if given:
                kept = "recording.traces, time=recording.time, positions=recording.positions"
                lines.append(f"recording = romlab.Recording({kept}{_arguments(_overridden(source, given))})")
        late, methods = (
            f"delay={delay!r}" * bool(delay),
            {variable_for(each): each for each in ("rtm", "internal", state.rival)},
        )
        lines.append(f"top, bottom = recording.depth_range({late})")
        options = f"({view.get('top', 'top')}, {view.get('bottom', 'bottom')})" + f", {late}" * bool(delay)
        if state.balance:
            options += ", balance=True"
        lines += [f"{name} = recording.image({source_of(method)}, {options})" for name, method in methods.items()]
        return "\n".join(
            [*lines, f"romlab.show({', '.join(methods)}{f', decibels={state.decibels}' * state.envelope})"]
        )


def _overridden(recording: Recording, given: dict[str, Any]) -> dict[str, Any]:
    stated: dict[str, Any] = {
        "speed": recording.speed,
        "frequency": recording.frequency,
        "time_gain": recording.time_gain,
    }
    stated["layers"] = list(recording.layers) or None
    return {name: value for name, value in (stated | given).items() if value is not None}


def _arguments(keywords: dict[str, Any]) -> str:
    return "".join(
        f", {name}={repr(v) if isinstance(v, float | int | str | list) else f'recording.{name}'}"
        for name, v in keywords.items()
    )


def _numbers(state: Any, boxes: dict[str, tuple[str, float, str]]) -> dict[str, Any]:
    """The filled boxes, in SI units."""
    texts = {name: getattr(state, name).strip().replace(",", ".") for name in boxes}
    return {name: boxes[name][1] * controls.parse(boxes[name][0], text, float) for name, text in texts.items() if text}


def _keywords(state: Any) -> dict[str, Any]:
    pairs = [part.split() for part in state.layers.replace(",", ".").split(";") if part.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            "Give each layer its top in mm and its speed in m/s, with semicolons between: 23.5 4660; 40 3000."
        )
    layers = [(controls.parse("A top", top, float) / 1e3, controls.parse("A speed", its, float)) for top, its in pairs]
    parts: dict[str, Any] = {name: text for name in _PARTS if (text := getattr(state, name).strip())}
    if "axes" in parts:
        parts["axes"] = re.findall(r"\w+", parts["axes"])
    if "frame" in parts:
        parts["frame"] = controls.parse("frame", parts["frame"], int)
    return _numbers(state, _KEYWORDS) | parts | ({"layers": layers} if layers else {})


def _deepest_speed(recording: Recording) -> float:
    return recording.layers[-1][1] if recording.layers else recording.speed


def _image_options(state: Any, recording: Recording) -> dict[str, Any]:
    view = _numbers(state, _VIEW)
    top, bottom = recording.depth_range(view.get("delay", 0.0))
    return {"depth": (view.get("top", top), view.get("bottom", bottom)), "delay": view.get("delay", 0.0)}
