"""A dashboard's status line, with its summary of the experiment and its hints on sampling."""

import logging
import math
import threading
import time
from collections.abc import Callable
from html import escape

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.experiment import own
from romlab.experiment.blind_spots import blind_spots
from romlab.experiment.core import Experiment
from romlab.experiment.derived import pulse_of
from romlab.runtime.meter import Estimate
from romlab.runtime.threads import background_allowed
from romlab.scene.pulse import Pulse
from romlab.scene.scale import units
from romlab.storage.files import printable

_WIDEST_SPACING = 0.75
"""The sensors' spacing, in wavelengths, beyond which waves within 40° of the vertical alias, in the paper's band."""

_PAPER_BANDWIDTH = 0.25
"""B/ωc of the paper's pulse, which the summary does not mention."""

_PULSE_REACH = 0.25
"""Divided by the bandwidth, the depth in wavelengths that the pulse is taken to reach while it is still being sent."""

_TICK = 0.3
"""Seconds between the updates of the status line during work. Work that ends sooner shows no progress, or flicker."""

_log = logging.getLogger(__name__)


def longest_tau(exp: Experiment) -> float:
    """The longest time step τ that samples the pulse well enough, in periods and rounded up to 0.01.

    It is the Nyquist interval of the pulse's band, which ends near ωc + 2B: the carrier plus twice the bandwidth.
    """
    return math.ceil(100 * math.pi / pulse_of(exp.trait_values()).highest - 1e-6) / 100


def describe(exp: Experiment) -> str:
    """One line that sums up an experiment's array, sampling and noise, in physical units if it has a scale."""
    parts = [exp.measurement.facts["recording"]] if exp.measurement else []
    if exp.given:
        parts.append("given data")
    length, time = units(exp.scale)
    if exp.scale:
        parts.append(f"λ = {length(1)}")
    parts += [f"aperture {length(exp.aperture, 4)}", f"m = {exp.m}"]
    if exp.m > 1:
        parts.append(f"spacing {exp.aperture / (exp.m - 1):.2f} λ")
    parts += [f"τ = {time(exp.tau, 4)} = {2 * exp.tau:.4g} π/ωc", f"n = {exp.n}"]
    if exp.bandwidth != _PAPER_BANDWIDTH:
        parts.append(f"bandwidth {exp.bandwidth:.3g}")
    if exp.noise_level:
        scale = "the recording's peak" if exp.noise_scale == "peak" else "the strongest echo"
        noise = f"noise {100 * exp.noise_level:.3g}% of {scale}"
        if exp.denoise:
            noise += ", filtered"
        parts.append(noise)
    return " · ".join(parts)


def hints(exp: Experiment) -> list[str]:
    """Sentences that warn of an experiment's poor settings, or an empty list.

    They cover undersampling in time or across the array, too long a pulse, and reflectors that the image cannot show.
    """
    found = []
    limit = longest_tau(exp)
    if exp.tau > limit:
        found.append(f"τ undersamples the pulse: {1 / exp.tau:.1f} samples a period, where it needs {1 / limit:.1f}.")
    if exp.m > 1:
        spacing = exp.aperture / (exp.m - 1)
        # The ratio of this pulse's shortest wavelength to that of the paper's pulse.
        ratio = Pulse().highest / pulse_of(exp.trait_values()).highest
        if spacing > _WIDEST_SPACING * ratio:
            found.append(
                f"The sensors undersample the waves: they are {spacing:.2f} λ apart, and {ratio / 2:.2g} λ is ideal."
            )
    if exp.medium.reflectors and min(r.bounds[2] for r in exp.medium.reflectors) < _PULSE_REACH / exp.bandwidth:
        found.append("The pulse is so long that it reaches a reflector while it is still being sent.")
    return found + blind_spots(exp.trait_values())


class Status(widgets.HBox):
    """The status line: a note on the dashboard's settings, and what the worker is doing or what went wrong.

    Quick work shows nothing until it ends. So nothing flickers, and the browser leaves the cores to the work. Progress
    is shown by a thread of its own, the ticker. Where there can be none, the work's own reports show it. The attribute
    `state` is "idle", "working", "ready", "error" or "cancelled".
    """

    def __init__(self, cancel: Callable[[], None], fade: Callable[[], None]) -> None:
        """Make an idle line. The Cancel button calls `cancel`, and `fade` is called to mark the outdated pictures."""
        self._fade = fade
        self.note = controls.words(kind="note")
        self.message = controls.words()
        self.bar = widgets.FloatProgress(min=0, max=1, tooltip="Progress", layout={"width": "110px"})
        self.stop = widgets.Button(description="Cancel", tooltip="Stop this work", layout={"width": "80px"})
        self.stop.on_click(lambda _: cancel())
        self._in_background = background_allowed()
        if not self._in_background:  # a busy kernel would hear the click only when the work had ended
            controls.display(self.stop, False)
        self._progress = widgets.HBox([self.bar, self.stop], layout={"display": "none"})
        text = controls.row(self.note, self.message)
        super().__init__([text, self._progress], _dom_classes=["romlab-status"])
        self.state = "idle"
        self._note = ""
        self._estimate = Estimate()
        self._outcomes = 0  # how many outcomes have been shown
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._ticker: threading.Thread | None = None
        self._working_thread: threading.Thread | None = None
        self._next_update = 0.0  # without a ticker, the time from which a report is shown

    def annotate(self, html: str) -> None:
        """Store the HTML of the note on the dashboard's settings. It appears with the status line's next message."""
        self._note = html

    def working(self, activity: str, fraction: float) -> None:
        """Take a report of progress: what is being done, and the fraction that is complete, from 0 to 1."""
        with self._lock:
            self._estimate(activity, fraction)
            if self.state != "working":
                self._begin()
            # Helper threads report too, and they must leave the widgets alone.
            is_my_turn = not self._ticker and threading.current_thread() is self._working_thread
        if is_my_turn and time.perf_counter() >= self._next_update:
            self._next_update = time.perf_counter() + _TICK
            self._show_progress()

    def finished(self, seconds: float) -> None:
        """Show that the work is done, and how long it took."""
        self._end("ready", f"Ready in {seconds:.2f} s")

    def failed(self, error: BaseException) -> None:
        """Show an error. That of a user's function comes with its traceback, which a click unfolds."""
        trace = own.own_traceback(error)
        if trace is not None:
            self._end("error", printable(own.describe_failure(error)), "".join(trace.format()))
        elif isinstance(error, ValueError | MemoryError | OSError) and str(error):
            self._end("error", printable(error))
        else:
            self._end(
                "error", f"romlab could not compute this state ({type(error).__name__}: {error}). Try other settings."
            )

    def cancelled(self) -> None:
        """Show that the work was cancelled, and fade the pictures that it left out of date."""
        self._end("cancelled", "Cancelled. The faded pictures are out of date; move a control to go on.")

    def _begin(self) -> None:
        """Enter the state "working", and start the thread that shows progress, or else show "Working…" at once."""
        self.state = "working"
        self._working_thread = threading.current_thread()
        self._next_update = time.perf_counter() + 2 * _TICK
        if self._in_background:
            self._ticker = self._start_ticker()
        if not self._ticker:
            self._say("Working…")  # at once, since the next report may be seconds away

    def _start_ticker(self) -> threading.Thread | None:
        """Start the thread that shows progress, and return it, or None if the system refuses a thread."""
        self._ended.clear()
        ticker = threading.Thread(target=self._tick, name="romlab-status", daemon=True)
        try:
            ticker.start()
        except RuntimeError:
            _log.warning("The system refused romlab a thread for the progress bar, which will move less often.")
            return None
        return ticker

    def _tick(self) -> None:
        """Show the progress at intervals until the work ends.

        This loop has a thread of its own, because one call of LAPACK can go on for seconds without a report.
        """
        try:
            if not self._ended.wait(_TICK):
                self._say("Working…")
            while not self._ended.wait(_TICK):
                self._show_progress()
        except Exception:
            _log.exception("A romlab dashboard could not show its progress. Its work goes on.")

    def _show_progress(self) -> None:
        """Show the progress bar, the activity and any estimate of the time left, and fade the outdated pictures."""
        self.bar.value = self._estimate.fraction
        self._fade()
        advice = "" if self._in_background else " Interrupt the kernel to stop."
        self._say(f"{self._estimate}…{advice}")
        controls.display(self._progress, True)

    def _end(self, state: str, text: str, traceback: str = "") -> None:
        """Show how the work ended, with the message `text`. `state` is "ready", "error" or "cancelled".

        Unless it is "ready", the outdated pictures are faded first. The message is shown even if that raises.
        """
        try:
            if state != "ready":
                self._fade()
        finally:
            self._conclude(state, text, traceback)

    def _conclude(self, state: str, text: str, traceback: str) -> None:
        """Stop the thread that shows progress, set `self.state`, and then show `text` and hide the progress bar.

        The widgets come last, so that the state is right even if their update fails.
        """
        with self._lock:
            if self._ticker:
                self._ended.set()
                self._ticker.join()
            self.state = state
            self._ticker = None
            self._outcomes += 1  # so that an outcome in the same words as the last is still announced
            self._say(text, traceback)
            controls.display(self._progress, False)

    def _say(self, text: str, traceback: str = "") -> None:
        """Show the latest note and a plain message, with any traceback folded under it."""
        self.note.value = self._note
        attributes = f'class="romlab-{self.state}" role="status" data-count="{self._outcomes}"'
        folded = ""
        if traceback:
            lines = "\n".join(map(printable, traceback.splitlines()))
            folded = f"<details><summary>Traceback</summary><pre>{escape(lines)}</pre></details>"
        self.message.value = f"<span {attributes}>{escape(text)}</span>{folded}"
