"""Bring your own data."""

import tempfile
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from romlab.dashboards import controls
from romlab.dashboards.base import Dashboard, Updates
from romlab.dashboards.panels import CurvePanel, ImagePanel
from romlab.figures import recordings
from romlab.measured.readers import SUFFIXES, read_recording
from romlab.measured.recording import Recording

_KEYWORDS = {
    "speed": ("speed, m/s", 1.0),
    "frequency": ("carrier, MHz", 1e6),
    "pitch": ("pitch, mm", 1e-3),
    "sampling_rate": ("sampling, MHz", 1e6),
}
_VIEW = {"top": ("top, mm", 1e-3), "bottom": ("bottom, mm", 1e-3), "delay": ("delay, µs", 1e-6)}


class Recordings(Dashboard):
    """Its `source` is the recording that it opened with, a file of the working folder, or an upload."""

    title = "Your own recording"

    def __init__(self, recording: Recording) -> None:
        self._first = recording
        self._uploads: dict[str, bytes] = {}
        self._read: tuple[Any, Recording] | None = None
        self._images: tuple[Any, list[Any]] = (None, [])
        super().__init__()

    def _sources(self) -> list[tuple[str, Any]]:
        files = sorted(
            path for pattern in ("*", "*/*") for path in Path().glob(pattern) if path.suffix.lower() in SUFFIXES
        )
        uploads = [(f"uploaded: {name}", name) for name in self._uploads]
        return [(self._first.name, self._first), *uploads, *((str(path), path) for path in files[:200])]

    def tools(self) -> list[widgets.Widget]:
        self.upload = widgets.FileUpload(accept=",".join(SUFFIXES), layout={"width": "auto"})
        self.upload.observe(lambda change: self._receive(change.new), "value")
        return [self.source, self.upload, controls.button("Rescan", self._rescan, "Look for new files in the folder")]

    def build(self) -> list[widgets.Widget]:
        self.source = self.option("source", controls.dropdown("file", self._sources()))
        self.gather, self.spectrum = ImagePanel("gather", height=150), CurvePanel("spectrum", 150)
        self.images = {method: ImagePanel(method, height=270) for method in ("internal", "rtm")}

        def box(name: str, label: str, blank: str) -> widgets.Widget:
            text = widgets.Text(description=label, placeholder=blank, continuous_update=False, **controls.fitted())
            return self.option(name, text)

        fields = [box(name, label, "from file") for name, (label, _) in _KEYWORDS.items()]
        fields += [box(name, label, "0" if name == "delay" else "all") for name, (label, _) in _VIEW.items()]
        shown = self.option("decibels", controls.slider("dB", 10, 60, 5, "d", value=30))
        return [
            controls.grid(*fields, shown),
            widgets.HBox([self.gather, self.spectrum]),
            widgets.HBox(list(self.images.values())),
        ]

    def _rescan(self) -> None:
        chosen, sources = self.source.value, self._sources()
        self.source.options = sources
        self.source.value = chosen if chosen in [value for _, value in sources] else self._first

    def _receive(self, files: Any) -> None:
        if files:
            name = Path(files[0]["name"]).name
            self._uploads = {name: bytes(files[0]["content"])}
            self.source.options = self._sources()
            self.source.value = name
            self.refresh()

    def _recording(self, state: Any) -> Recording:
        source, keywords = state.source, _numbers(state, _KEYWORDS)
        if isinstance(source, Recording):
            if keywords.keys() - {"speed", "frequency"}:
                raise ValueError("Pitch and sampling are for files that lack them. Clear those two boxes.")
            own = _overridden(source, keywords)
            return Recording(source.traces, time=source.time, positions=source.positions, name=source.name, **own)
        if isinstance(source, Path):
            return read_recording(source, **keywords)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, source)).write_bytes(self._uploads[source])
            return read_recording(path, **keywords)

    def compute(self, state: Any) -> Updates:
        stamp = state.source.stat().st_mtime if isinstance(state.source, Path) else self._uploads.get(state.source)
        key = state.source, stamp, _numbers(state, _KEYWORDS)
        if not self._read or self._read[0] != key:
            self._read = key, self._recording(state)
        recording = self._read[1]
        self.status.annotate(escape(repr(recording)[1:-1]))
        gather = recordings.gather_picture(recording, len(recording.positions) // 2)
        yield {self.gather: gather, self.spectrum: recordings.spectrum_curves(recording)}

        options = _image_options(state, recording)
        if self._images[0] != (recording, options):
            self._images = (recording, options), []
        made = self._images[1]
        for index, (method, panel) in enumerate(self.images.items()):
            if index == len(made):
                made.append(recording.image(method, **options))
            self.status.annotate(escape(f"{repr(recording)[1:-1]}. {made[0].attrs['notes']}"))
            yield {panel: recordings.decibel_picture(recording, made[index], state.decibels)}

    def code(self, state: Any) -> str:
        try:
            given, view = _numbers(state, _KEYWORDS), _numbers(state, _VIEW)
        except ValueError as error:
            return f"# {error}"
        lines, source, delay = ["import romlab\n"], state.source, view.get("delay", 0.0)
        if not isinstance(source, Recording):
            lines.append(f"recording = romlab.read_recording({str(source)!r}{_arguments(given)})")
        else:
            simulated = source.name == "Simulated recording"
            lines.append("recording = romlab.Recording.simulated()" if simulated else "# your recording")
            if given:
                kept = "recording.traces, time=recording.time, positions=recording.positions"
                lines.append(f"recording = romlab.Recording({kept}{_arguments(_overridden(source, given))})")
        lines.append(f"top, bottom = recording.depth_range(delay={delay!r})")
        depth = f"({view.get('top', 'top')}, {view.get('bottom', 'bottom')})"
        return "\n".join([*lines, *(f"{m} = recording.image({m!r}, {depth}, delay={delay!r})" for m in self.images)])


def _overridden(recording: Recording, given: dict[str, Any]) -> dict[str, Any]:
    return {"speed": recording.speed, "frequency": recording.frequency} | given


def _arguments(keywords: dict[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in keywords.items())


def _numbers(state: Any, boxes: dict[str, tuple[str, float]]) -> dict[str, Any]:
    """The filled boxes, in SI units."""
    texts = {name: getattr(state, name).strip().replace(",", ".") for name in boxes}
    return {name: boxes[name][1] * controls.parse(boxes[name][0], text, float) for name, text in texts.items() if text}


def _image_options(state: Any, recording: Recording) -> dict[str, Any]:
    view = _numbers(state, _VIEW)
    top, bottom = recording.depth_range(view.get("delay", 0.0))
    return {"depth": (view.get("top", top), view.get("bottom", bottom)), "delay": view.get("delay", 0.0)}
