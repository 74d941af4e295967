"""Bring your own data."""

from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.catalogue import DASHBOARDS, FIRST_NOISE, STUDIES
from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.dashboards.parts.upload import Upload
from romlab.experiment.core import Experiment
from romlab.figures import recordings
from romlab.measured.readers import SUFFIXES, read_recording
from romlab.measured.recording import Recording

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
_BLANKS = {"top": "all", "bottom": "all", "delay": "as found", "time_gain": "none"}
_MOST_FILES = 200


class Recordings(Dashboard):
    """Its `source` is the recording that it opened with, a file in a folder or one level below, or an upload."""

    question = "What is in your own recording?"
    suggestion = "upload a full matrix capture, and look for marks that migration shows and the ROM image does not."
    export_columns = 3

    def __init__(self, recording: Recording, folder: Path = Path()) -> None:
        self._first, self._folder = recording, folder
        self._uploaded: Path | None = None
        self._read: tuple[Any, Recording, list[str]] | None = None
        self._experiment: Experiment | None = None
        self.study: Dashboard | None = None
        super().__init__()

    def _sources(self) -> list[tuple[str, Any]]:
        root = self._folder.resolve()
        found = (path for pattern in ("*", "*/*") for path in self._folder.glob(pattern))
        files = sorted(p for p in found if p.suffix.lower() in SUFFIXES and p.resolve().is_relative_to(root))
        uploads = [(f"uploaded: {self._uploaded.name}", self._uploaded)] if self._uploaded else []
        named = ((str(path.relative_to(self._folder)), path) for path in files[:_MOST_FILES] if path.is_file())
        return [(self._first.name, self._first), *uploads, *named]

    def tools(self) -> list[widgets.Widget]:
        self.upload = Upload(SUFFIXES, self._receive, self.status.failed)
        return [self.source, self.upload, controls.button("Rescan", "Look for new files in the folder", self._rescan)]

    def build(self) -> Layout:
        self.source = self.option("source", controls.dropdown("file", "The recordings in the folder", self._sources()))
        self.gather, self.spectrum = ImagePanel("gather"), CurvePanel("spectrum")
        self.images = {name: ImagePanel(name) for name in ("rtm", "internal", "rival")}
        boxes = {
            name: self.option(name, controls.text(label, tip, _BLANKS.get(name, "from the file")))
            for name, (label, _, tip) in (_VIEW | _KEYWORDS).items()
        }
        rival = self.option("rival", controls.method(False, "third picture", "tfm"))
        tip = "Open the paper's study on this recording, at these depths"
        self.leads = [controls.button(label, tip, partial(self.open_study, name)) for name, label in STUDIES.items()]
        self.studies = controls.row(controls.words("<b>Study this recording:</b>"), *self.leads)
        plots = [
            controls.panels(*self.images.values(), height="high"),
            controls.grid(*boxes.values()),
            controls.panels(self.gather, self.spectrum, height="low"),
        ]
        return [controls.row(*self.display_options(True, 30), rival), self.studies], plots

    def _rescan(self) -> None:
        chosen, sources = self.source.value, self._sources()
        self.source.options = sources
        self.source.value = chosen if chosen in [value for _, value in sources] else self._first

    def _receive(self, path: Path) -> None:
        self._uploaded = path
        self.source.options = self._sources()
        self.source.value = path

    def _recording(self, state: Any) -> Recording:
        source, keywords = state.source, _numbers(state, _KEYWORDS)
        if not isinstance(source, Recording):
            return read_recording(source, **keywords)
        if keywords.keys() & {"pitch", "sampling_rate"}:
            raise ValueError("Pitch and sampling are for files that lack them. Clear those two boxes.")
        own = _overridden(source, keywords)
        return Recording(source.traces, time=source.time, positions=source.positions, name=source.name, **own)

    def refresh(self) -> None:
        self._offer(None)
        super().refresh()

    def _offer(self, exp: Experiment | None) -> None:
        self._experiment = exp
        for button in self.leads:
            button.disabled = exp is None

    def compute(self, state: Any) -> Updates:
        stamp = state.source.stat().st_mtime if isinstance(state.source, Path) else None
        key = state.source, stamp, _numbers(state, _KEYWORDS)
        if not self._read or self._read[0] != key:
            self._read = key, self._recording(state), list(self.notices)
        _, recording, on_reading = self._read
        self.status.annotate(escape(repr(recording)[1:-1]))
        gather = recordings.gather_picture(recording, len(recording.positions) // 2)
        yield {self.gather: gather, self.spectrum: recordings.spectrum_curves(recording)}

        options = _image_options(state, recording)
        for name in ("internal", "rtm", "rival"):
            image = recording.image(state.rival if name == "rival" else name, **options)
            notes = image.attrs["notes"]
            others = [notice for notice in dict.fromkeys(on_reading + self.notices) if notice not in notes]
            picture = recordings.image_picture(recording, image, self.decibels(state))
            yield {self.images[name]: picture, self.finding: " ".join([notes, *others])}
        self._offer(recording.experiment(**options))

    def open_study(self, name: str) -> None:
        """In the place of this dashboard's own parts, until the user goes back."""
        if not self._experiment or self.study:
            return
        own, exp = self.children, self._experiment.copy(noise_level=FIRST_NOISE * (name == "noise"))

        def back() -> None:
            parts, self.children, self.study = self.children[1:], own, None
            for part in (*parts, parts[0].layout, parts[0].style):
                part.close()

        self.study, self._back = DASHBOARDS[name](exp), back
        self.children = (own[0], controls.button("← Back to the recording", "Close this study", back), self.study)

    def close(self) -> None:
        if getattr(self, "study", None):
            self._back()
        super().close()

    def code(self, state: Any) -> str:
        try:
            given, view = _numbers(state, _KEYWORDS), _numbers(state, _VIEW)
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
        late, methods = f"delay={delay!r}" * bool(delay), dict.fromkeys(("rtm", "internal", state.rival))
        lines.append(f"top, bottom = recording.depth_range({late})")
        options = f"({view.get('top', 'top')}, {view.get('bottom', 'bottom')})" + f", {late}" * bool(delay)
        lines += [f"{method} = recording.image({method!r}, {options})" for method in methods]
        return "\n".join(
            [*lines, f"romlab.show({', '.join(methods)}{f', decibels={state.decibels}' * state.envelope})"]
        )


def _overridden(recording: Recording, given: dict[str, Any]) -> dict[str, Any]:
    own = {"speed": recording.speed, "frequency": recording.frequency, "time_gain": recording.time_gain}
    return {name: value for name, value in (own | given).items() if value is not None}


def _arguments(keywords: dict[str, Any]) -> str:
    return "".join(f", {name}={v if isinstance(v, float) else f'recording.{name}'}" for name, v in keywords.items())


def _numbers(state: Any, boxes: dict[str, tuple[str, float, str]]) -> dict[str, Any]:
    """The filled boxes, in SI units."""
    texts = {name: getattr(state, name).strip().replace(",", ".") for name in boxes}
    return {name: boxes[name][1] * controls.parse(boxes[name][0], text, float) for name, text in texts.items() if text}


def _image_options(state: Any, recording: Recording) -> dict[str, Any]:
    view = _numbers(state, _VIEW)
    top, bottom = recording.depth_range(view.get("delay", 0.0))
    return {"depth": (view.get("top", top), view.get("bottom", bottom)), "delay": view.get("delay", 0.0)}
