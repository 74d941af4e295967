"""The counterparts of the paper's numerical figures."""

from collections.abc import Callable
from dataclasses import replace

from matplotlib.figure import Figure

from romlab.experiment.core import Experiment
from romlab.experiment.labels import displayed
from romlab.experiment.presets import PROBES
from romlab.figures import views
from romlab.figures.print import figure
from romlab.studies import paper
from romlab.studies.claims import FOUR


def _image(exp: Experiment, method: str, label: str = "", subtract: bool = False, gate: bool = False) -> views.Picture:
    """A picture of a method's image as it is displayed, with `label` before its title.

    `subtract` and `gate` are the options ``subtract_reference`` and ``gate`` of `Experiment.image`.
    """
    image = displayed(exp.image(method, subtract_reference=subtract, gate=gate))
    return views.image_picture(image, f"{label}: {image.attrs['long_name']}" if label else "")


def set_up(exp: Experiment) -> Figure:
    """Draw the medium, and the middle source's data, reference data and their difference."""
    gathers = [views.gather_picture(exp, kind) for kind in ("true", "reference", "difference")]
    return figure([views.speed_picture(exp.speed()), *gathers], title="The medium, and the data of the middle source")


def ideal(exp: Experiment) -> Figure:
    """Draw the paper's image I, the energy of the estimated internal wave, beside the ideal image of the true wave."""
    return figure([views.image_picture(exp.image(method)) for method in ("internal", "ideal")])


def methods(exp: Experiment) -> Figure:
    """Draw the images by the internal wave, backprojection, pixel scanning and migration."""
    return figure([_image(exp, method) for method in FOUR])


def ghost(exp: Experiment) -> Figure:
    """Draw the images of one strong reflector, whose ghost falls at twice its depth, by the four methods of `methods`.

    The reflector replaces those of `exp`.
    """
    single = paper.single_reflector(exp)
    depth = single.medium.reflectors[0].points[0][1]
    title = f"One reflector at z = {depth:g}, and its ghost at z = {2 * depth:g}"
    return figure([_image(single, method) for method in FOUR], title=title)


def _study(vary: Callable[[Experiment], paper.Variations]) -> Callable[[Experiment], Figure]:
    """Return a function that draws an experiment's ROM image and point spread function under several changes.

    `vary` takes the experiment, and gives the settings to change for each row of the figure, by the row's label.
    """

    def draw(exp: Experiment) -> Figure:
        panels = []
        for label, changes in vary(exp).items():
            varied = exp.copy(**changes)
            spread = varied.point_spread(PROBES["waveguide"])
            panels.append(_image(varied, "internal", label))
            panels.append(
                views.field_picture(spread, f"{label}: point spread function", outlines=exp.medium.reflectors)
            )
        return figure(panels)

    return draw


def focusing(exp: Experiment) -> Figure:
    """Draw the wave at the time of focus, for each of the paper's `FOCUS_POINTS` and each control.

    A control is the signal that the sensors send: the ROM's, the reference's or the ideal internal wave, reversed.
    """
    panels = []
    for x, z in paper.FOCUS_POINTS.values():
        for control, name in views.CONTROL_NAMES.items():
            picture = views.field_picture(
                exp.focus((x, z), control), f"{name} for ({x:g}, {z:g})", outlines=exp.medium.reflectors
            )
            panels.append(replace(picture, point=(x, z), window=(x - 5, x + 5, z - 3, z + 3)))
    return figure(panels, columns=3, title="The wave at the time of focus")


def noise(exp: Experiment) -> Figure:
    """Draw images of noisy data, with the paper's treatment of noise and with romlab's filter."""
    filtered = exp.copy(tau=paper.NOISY_TAU, noise_level=0.2)
    plain, weaker = filtered.copy(**paper.PLAIN), filtered.copy(noise_scale="echo")
    panels = [
        _image(plain, "internal", "As in the paper"),
        _image(plain, "backprojection", "As in the paper"),
        _image(plain, "internal", "As in the paper", subtract=True),
        _image(filtered, "backprojection", "Filtered"),
        _image(filtered, "internal", "Filtered", subtract=True),
        _image(weaker, "internal", "Filtered, 20% of the echo", subtract=True),
    ]
    return figure(panels, title="Noise of 20% of the recording's peak, at τ = 0.67π/ωc")


def half_space_images(_: Experiment) -> Figure:
    """Draw the "halfspace" preset's raw ROM image I, and its images by the four methods of `methods` as displayed.

    The given experiment is ignored.
    """
    exp = Experiment.preset("halfspace")
    return figure([views.image_picture(exp.image()), *(_image(exp, method) for method in FOUR)], columns=3)


def gate(exp: Experiment) -> Figure:
    """Draw I - I_o, the ROM image less the reference's, without and with the gate, in three scenes.

    The gate is a window in time that keeps only the internal wave's first arrival. The scenes are `exp`, the same with
    one strong reflector, and the "halfspace" preset.
    """
    scenes = {
        "Waveguide": exp,
        "One reflector": paper.single_reflector(exp),
        "Half space": Experiment.preset("halfspace"),
    }
    panels = [
        _image(scene, "internal", name, subtract=True, gate=gated)
        for name, scene in scenes.items()
        for gated in (False, True)
    ]
    return figure(panels, title="The gate, which is romlab's own")


FIGURES: dict[str, Callable[[Experiment], Figure]] = {
    "set-up": set_up,
    "ideal": ideal,
    "methods": methods,
    "ghost": ghost,
    "aperture": _study(paper.apertures),
    "tau": _study(paper.taus),
    "sensors": _study(paper.sensor_counts),
    "focusing": focusing,
    "noise": noise,
    "half-space-set-up": lambda _: set_up(Experiment.preset("halfspace")),
    "half-space-images": half_space_images,
    "gate": gate,
}
"""The function that draws each figure, by its name. Each takes the "waveguide" experiment."""
