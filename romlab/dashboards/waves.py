"""The dashboard of waves in motion: films of the snapshots, and of three signals that try to focus at a point.

The signals, or *controls*, are what the array emits. They come from the empty medium ("reference"), from the data
("rom"), and from the true medium ("ideal").
"""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import traitlets

from romlab import quality
from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import ImagePanel, Panel
from romlab.dashboards.parts.status import longest_tau
from romlab.experiment.core import Experiment
from romlab.experiment.presets import PROBES, scene_of
from romlab.experiment.settings import is_simulated
from romlab.figures import views
from romlab.scene.region import Region
from romlab.scene.scale import units
from romlab.studies.drawing import centre
from romlab.studies.ghosts import plate_of

_FRAMES = 61
"""The number of frames in a film of focusing. More would play more smoothly, and take more memory."""

_FOCUS_FRAME = 50
"""The frame on which those films open."""

_BETTER = 1.05
"""The ratio of two focus qualities from which the finding calls one better. It is a round choice."""

_ABOVE_PLATE = 0.25
"""How far above a plate the films focus until the user chooses a point, in wavelengths."""

_SATURATION = 0.7
"""The share of the peak at the time of focus at which a film's colours saturate, so that the weaker waves show too."""

_SAFE_STEP = 0.6
"""The share of the longest allowed time step at which sampling no longer harms the focus, as in the paper's scene."""


class Waves(ExperimentDashboard):
    """Two rows of films: three signals from the array as they focus at a point, and one source's snapshots.

    A film is a picture with a dimension of time. Each row has a slider, its *clock*, which chooses the frame in view.
    """

    question = "Can the echoes teach us to focus?"
    suggestion = "play the upper film. Then click on other points: which signal focuses best at each?"
    export_columns = 3

    def build(self) -> Layout:
        """Make the main sliders and two rows of three films, each row under its Play button and slider of frames."""
        self.foci = {control: self.of_the_truth(ImagePanel(control)) for control in ("reference", "rom", "ideal")}
        self.plain, self.orthonormal = (self.of_the_truth(ImagePanel(name)) for name in ("snapshot", "orthonormal"))
        self.empty = ImagePanel("empty")
        self._films: dict[Panel, views.Picture] = {}
        self._clocks: dict[Panel, widgets.IntSlider] = {}
        shots, foci = [self.plain, self.orthonormal, self.empty], list(self.foci.values())
        for panel in foci:
            panel.on_click(self.choose)
        source = self.source_option(0.3)
        focusing = controls.row(*self._player("focusing", foci, _FOCUS_FRAME, _FRAMES - 1), self.outline_option())
        snapshots = controls.row(*self._player("snapshot", shots, self.exp.n // 2, self.exp.n - 1), source)
        rows = [controls.panels(*panels, height="low") for panels in (foci, shots)]
        return [self.links.main()], [self.of_the_truth(focusing), rows[0], snapshots, rows[1]]

    def cursors(self) -> dict[str, widgets.Widget]:
        """The two sliders, "focusing" and "snapshot", which choose the frames in view."""
        return {clock.description: clock for clock in self._clocks.values()}

    def usual_point(self, exp: Experiment) -> tuple[float, float] | None:
        """The point (x, z), in wavelengths, at which the films focus until the user chooses one.

        It lies where echoes add to the focus: between the two nearby reflectors of the scene "waveguide", or else just
        above the medium's main reflector. It is None if the medium has no reflector.
        """
        if scene_of(exp.medium) == "waveguide":
            return PROBES["waveguide"]
        plate = plate_of(exp.medium)
        if not plate:
            return None
        x, z = centre(plate)
        return x, z - _ABOVE_PLATE

    def _player(self, name: str, panels: list[ImagePanel], start: int, last: int) -> list[widgets.Widget]:
        """Make a Play button, and the slider `name` that it drives, which chooses the frame that the `panels` show.

        The frames run from 0 to `last`, and the slider opens on the frame `start`.
        """
        clock = controls.slider(
            name, "The frame of the film", 0, last, 1, "d", value=start, _dom_classes=[f"romlab-{name}"]
        )
        play = widgets.Play(value=start, max=last, interval=120, repeat=True, show_repeat=False, tooltip="Play")
        for trait in ("max", "value"):
            traitlets.link((clock, trait), (play, trait))
        self._clocks |= dict.fromkeys(panels, clock)
        clock.observe(lambda _: self._show_frames(panels), "value")
        return [play, clock]

    def refresh(self) -> None:
        """End the snapshots' slider at the experiment's last snapshot, and ask for new films."""
        self._clocks[self.plain].max = self.exp.n - 1
        super().refresh()

    def paint(self, updates: dict[Panel, Any], newest: bool = True) -> None:
        """Show `updates`, a dictionary of views by panel. Each film is kept whole, and its present frame is shown.

        `newest` is False if the controls have moved on since the updates were asked for.
        """
        films = {panel: film for panel, film in updates.items() if panel in self._clocks}
        self._films |= films
        super().paint(updates | {panel: self._frame(panel) for panel in films}, newest)

    def reset(self) -> None:
        """Reset the experiment and the controls, and move both films' sliders back to their opening frames."""
        super().reset()
        self._clocks[self.plain].value = self.exp.n // 2
        self._clocks[self.foci["rom"]].value = _FOCUS_FRAME

    def _show_frames(self, panels: list[ImagePanel]) -> None:
        """Show in each of these panels the frame that its slider points to. A panel with no film yet is skipped."""
        with self.painting:
            for panel in panels:
                if panel in self._films:
                    panel.show(self._frame(panel))

    def _frame(self, panel: Panel) -> views.Picture:
        """The frame of a panel's film that its slider points to, or at most the last, with the time in its title."""
        film = self._films[panel]
        frame = film.field.isel(time=min(self._clocks[panel].value, film.field.sizes["time"] - 1))
        scale = self.exp.scale
        now = float(frame["time"])
        when = scale.time(now) if scale else f"{now:.1f}"
        return replace(film, field=frame, title=f"{film.title}, t = {when}")

    def compute(self, state: Any) -> Updates:
        """Yield views by panel: three films of focusing, their summary, and three films of one source's snapshots.

        `state` is a snapshot of the controls and the experiment. Measured or given data have no true medium, so they
        get only the film of the medium without reflectors, and a sentence that says so.
        """
        exp = _from_the_surface(state.exp)
        point = state.point
        source = self.firing_sensor(state)
        if not is_simulated(exp):
            kind = "measured" if exp.measurement else "given"
            yield {self.finding: f"These data are {kind}. Only the waves of the empty medium can be shown."}
        else:
            yield from self._focusing(exp, point, state)
        shots = {
            self.plain: ("The wave", {}),
            self.orthonormal: ("Made orthonormal", {"orthonormal": True}),
            self.empty: ("The same without reflectors", {"orthonormal": True, "reference": True}),
        }
        for panel, (title, options) in shots.items():
            if panel is self.empty or is_simulated(exp):
                film = exp.snapshots(source, **options)
                overlays = {"outlines": () if panel is self.empty else state.outlines, "firing": film.sensors[source]}
                yield {panel: views.field_picture(film, title, limits=views.typical(film), **overlays)}

    def _focusing(self, exp: Experiment, point: tuple[float, float], state: Any) -> Updates:
        """Yield views by panel: the films of three signals that focus at `point`, and a sentence that compares them.

        The signals come from the empty medium, the data and the true medium. `point` is (x, z) in wavelengths, and
        `state`, a snapshot of the controls, gives the reflectors' outlines.
        """
        scores = {}
        for control, panel in self.foci.items():
            film = exp.focus(point, control, frames=_FRAMES)
            focus = film.sel(time=film.attrs["focus_time"], method="nearest")
            scores[control] = quality.focus_quality(focus, point)
            title = f"{views.CONTROL_NAMES[control]}: quality {scores[control]:.0f}"
            limits = views.symmetric(focus, _SATURATION)
            yield {panel: views.field_picture(film, title, limits=limits, outlines=state.outlines, point=point)}
        yield {self.finding: _finding(exp, point, scores)}

    def calls(self, state: Any) -> list[str]:
        """The lines of Python for the snapshots in view and the films of focusing.

        For measured or given data, the lines give only the empty medium's snapshot.
        """
        source = self.firing_sensor(state)
        frame = f".isel(time={self._clocks[self.plain].value})"
        of_the_truth = [
            f"snapshot = whole.snapshots({source}){frame}",
            f"orthonormal = whole.snapshots({source}, orthonormal=True){frame}",
            *(f"{control} = whole.focus({state.point}, {control!r}, frames={_FRAMES})" for control in self.foci),
        ]
        lines = [
            f"whole = exp.copy(region={_from_the_surface(state.exp).region!r})",
            f"empty = whole.snapshots({source}, orthonormal=True, reference=True){frame}",
        ]
        if is_simulated(state.exp):
            lines += of_the_truth
        return lines


def _finding(exp: Experiment, point: tuple[float, float], scores: dict[str, float]) -> str:
    """Sentences that compare how well three signals focus at `point`, which is (x, z) in wavelengths.

    `scores` holds their `focus_quality` under "reference", "rom" and "ideal". If the ROM's signal does not help, the
    focus is computed again without each likely cause, and a cause is named only if that makes it help.
    """
    start = f"At {views.place(exp, point)} the ROM's signal"
    if not all(score > 0 for score in scores.values()):
        return f"{start} cannot be judged, since no wave arrives there in time."
    gain, ideal = (scores[control] / scores["reference"] for control in ("rom", "ideal"))
    bound = f"The ideal signal, which needs the true medium, reaches {ideal:.0%}"
    if gain > _BETTER:
        return f"{start} focuses {gain - 1:.0%} better than the empty medium's. {bound} of that one's quality."
    found = f"{start} does not help: its quality is {gain:.0%} of the empty medium's."
    for cause, changes in _suspects(exp).items():
        mended = exp.copy(**changes)
        rom, reference = (quality.focus_quality(mended.focus(point, name), point) for name in ("rom", "reference"))
        if rom > _BETTER * reference:
            return f"{found} {cause} it would be {rom / reference:.0%}."
    return f"{found} {bound}."


def _suspects(exp: Experiment) -> dict[str, dict[str, float]]:
    """The likely causes of a poor focus by the ROM's signal, among noise, too long a time step, and both.

    Each key is the start of a sentence that names the cause, and its value is the change of traits that removes it.
    """
    suspects: dict[str, dict[str, float]] = {}
    if exp.noise_level:
        suspects["The noise is the cause: without it,"] = {"noise_level": 0}
    if exp.tau > longest_tau(exp):
        tau = round(_SAFE_STEP * longest_tau(exp), 2)
        step = units(exp.scale)[1](tau, 2)
        suspects[f"The time step is too long: at τ = {step}"] = {"tau": tau}
        if exp.noise_level:
            suspects[f"Noise and the time step are the cause: with no noise and τ = {step}"] = {
                "tau": tau,
                "noise_level": 0,
            }
    return suspects


def _from_the_surface(exp: Experiment) -> Experiment:
    """A copy of an experiment whose region reaches up to the array, at z = 0."""
    return exp.copy(region=Region(exp.region.x, (0, exp.extent[1][1]), exp.region.pixel))
