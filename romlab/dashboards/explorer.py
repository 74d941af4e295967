"""The explorer: a dashboard with a control for every trait, and a picture of each stage from medium to image."""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.links import LENGTH, TIME
from romlab.dashboards.parts.panels import ImagePanel
from romlab.experiment.settings import is_simulated
from romlab.figures import findings, views
from romlab.scene.region import Region
from romlab.scene.scale import units


class Explorer(ExperimentDashboard):
    """The medium and two images, above a gather, the internal wave at a chosen point, and that point's blur.

    A gather is the traces that all receivers record of one source.
    """

    question = "How do echoes become an image?"
    suggestion = "press Pin, then change the method or a slider. Click in the image to hear a source at that point."
    export_columns = 3
    drafted = True

    def build(self) -> Layout:
        """Make the controls, with the button Pin, and two rows of panels. The pinned image's panel starts hidden."""
        self.medium, self.image, self.pinned = ImagePanel("medium"), ImagePanel("image"), ImagePanel("pinned")
        self.migration = ImagePanel("rtm")
        self.gather, self.wave, self.spread = (ImagePanel(name) for name in ("gather", "wave", "spread"))
        self.pinned.layout.display = "none"
        self.pinned.frozen = True
        for panel in (self.of_the_truth(self.medium), self.migration, self.image, self.of_the_truth(self.spread)):
            panel.on_click(self.choose)
        self.pin = controls.toggle("Pin", "Keep this image, to compare with", self._pin)
        settings = self._settings()
        methods = self.method_options()
        methods[0].layout.width = "15em"
        more = controls.folded("More", "The other traits and options", settings)
        choices = controls.row(*methods, *self.display_options(True), self.pin, more)
        rows = [self.medium, self.migration, self.pinned, self.image], [self.gather, self.wave, self.spread]
        return [self.links.main(), choices, settings], [controls.panels(*row, height="low") for row in rows]

    def _settings(self) -> widgets.Box:
        """The grid of controls that the button More unfolds."""
        links, exp = self.links, self.exp
        gathers = [("the echoes", "difference"), ("all that is heard", "true"), ("the empty medium's", "reference")]
        derivative_tip = "The paper's display, which removes the slow trend of I"

        def strength(text: str) -> dict[str, Any]:
            return {"strength": None if text.strip() in ("", "auto") else controls.parse("strength", text, float)}

        return controls.grid(
            *self.wave_options(True),
            self.option("derivative", controls.checkbox("derivative in depth", derivative_tip, True)),
            self.option("gather", controls.dropdown("data", "What the fourth picture shows", gathers)),
            links.trait(
                "duration",
                controls.slider("duration", "How long the echoes are recorded", 8, 40, 1, ".0f", live=False),
                lambda exp: (8, exp.measurement.duration // 1 if exp.measurement else 40),
                TIME,
            ),
            links.bandwidth(),
            links.noise_scale(),
            links.link(
                controls.text("seed", "Another whole number gives other noise"),
                lambda exp: str(exp.seed),
                lambda text: {"seed": controls.parse("seed", text, int)},
            ),
            links.denoise(),
            links.regularisation(),
            links.link(
                controls.text("strength", "The strength of the regularisation. With auto, the data choose it"),
                lambda exp: "auto" if exp.strength is None else f"{exp.strength:g}",
                strength,
            ),
            links.link(
                self.of_the_truth(controls.slider("cells per λ", "The solver's mesh", 8, 32, 1, ".0f", live=False)),
                lambda exp: 1 / exp.mesh,
                lambda cells: {"mesh": 1 / cells},
            ),
            links.trait(
                "precision", controls.dropdown("precision", "The precision of the arithmetic", ["float32", "float64"])
            ),
            links.link(
                controls.slider("image down to", "The greatest depth", 3, 20, 0.1, ".1f", live=False),
                lambda exp: exp.extent[1][1],
                lambda depth: {"region": Region(exp.region.x, (exp.extent[1][0], depth), exp.region.pixel)},
                lambda exp: (3, exp.measurement.depth // 1 if exp.measurement else 20),
                LENGTH,
            ),
            links.link(
                controls.slider("pixels per λ", "The image's fineness", 4, 16, 1, ".0f", live=False),
                lambda exp: 1 / exp.region.pixel,
                lambda pixels: {"region": Region(exp.region.x, exp.region.z, 1 / pixels)},
            ),
            self.of_the_truth(links.reference_speed()),
        )

    def _pin(self, on: bool) -> None:
        """If `on`, keep a copy of the present image in view, titled with its settings. Otherwise hide that copy.

        The pinned image takes the migration's place, so that the pictures stay large. If there is no image yet, the
        button Pin springs back.
        """
        view = self.image.view
        if on and isinstance(view, views.Picture):
            attrs = view.field.attrs
            length, time = units(self.exp.scale)
            sampling = f"a {attrs['aperture'] * length.factor:.3g}, m {attrs['m']}, τ {attrs['tau'] * time.factor:.3g}"
            settings = f"{sampling}, noise {attrs['noise_level']:.0%}"
            self.pinned.show(replace(view, title=f"Pinned: {view.title}, {settings}", point=None))
        elif on:
            self.pin.value = False
        controls.display(self.pinned, self.pin.value)
        controls.display(self.migration, not self.pin.value)

    def pin_like(self, other: "Explorer") -> None:
        """Show the image that another explorer has pinned, if it has one."""
        if other.pin.value and isinstance(other.pinned.view, views.Picture):
            self.pinned.show(other.pinned.view)
            controls.display(self.pinned, True)
            controls.display(self.migration, False)

    def reset(self) -> None:
        """Put the pinned image away, and return the experiment and the controls to how the dashboard opened."""
        self.pin.value = False
        super().reset()

    def compute(self, state: Any) -> Updates:
        """Yield views by panel for `state`, a snapshot of the controls and the experiment.

        The chosen method's image comes first. Then come migration's image, the summary sentence, the medium and the
        gather (one source's traces). The internal wave at the chosen point follows, and last that point's blur. The
        medium and the blur are left out unless the data are simulated.
        """
        exp, point = state.exp, state.point
        truth_is_known = is_simulated(exp)
        shown = self.shown(state, state.method)
        image = shown if state.derivative else exp.image(state.method, **self.image_options(state, state.method))
        yield {self.image: self.picture(state, image, point=point)}
        migrated = self.shown(state, "rtm")
        yield {
            self.finding: findings.census(exp, image, migrated, self.decibels(state)),
            self.migration: self.picture(state, migrated, point=point),
            **({self.medium: views.speed_picture(exp.speed(), point=point)} if truth_is_known else {}),
            self.gather: views.gather_picture(exp, state.gather),
        }
        wave = exp.internal_wave(point)
        title = f"What the array would hear from {views.place(exp, point)}"
        yield {self.wave: views.Picture(wave, title, views.symmetric(wave))}
        if truth_is_known:
            spread = exp.point_spread(point)
            yield {self.spread: views.field_picture(spread, "The blur of that point", outlines=state.outlines)}

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that compute what the panels show in `state`, a snapshot of the controls.

        They give the middle source's traces, the internal wave, the two images and, if simulated, the point's blur.
        """
        gathers = {
            "true": "exp.data",
            "reference": "exp.reference_data",
            "difference": "(exp.data - exp.reference_data)",
        }
        lines = [
            f"gather = {gathers[state.gather]}.isel(source={state.exp.m // 2})",
            f"wave = exp.internal_wave({state.point})",
        ]
        if is_simulated(state.exp):
            lines.append(f"spread = exp.point_spread({state.point})")
        return lines + self.image_calls(state, "rtm", state.method, derivative=state.derivative)
