"""The claims of the paper's text, each with a measure and a verdict.

In the texts, I is the paper's image from the internal wave, and I_o the same of the reference medium. BP is
backprojection, PS pixel scanning, RTM reverse-time migration and TR time reversal.

The paper states its claims in words. The factors and limits that turn them into verdicts are romlab's own round
choices, and each stands in the text of its measure.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from romlab import quality
from romlab.experiment.core import Experiment
from romlab.experiment.labels import displayed
from romlab.experiment.presets import PROBES
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region
from romlab.studies import paper
from romlab.theory.layered import Layers
from romlab.theory.waveguide import Waveguide

PROBE = PROBES["waveguide"]
FOUR = ("internal", "backprojection", "pixel_scan", "rtm")
_FOUR_LABELS = "I, BP, PS, RTM"
OWN = "romlab"
"""The `section` of a claim that is not in the paper."""

_ALIKE = 0.95
"""The correlation from which an image counts as little changed, and under which as noisy. The texts quote it. The paper
judges by eye, so this is romlab's own round choice."""

_NO_GHOST = 0.3
"""The share of migration's ghost level up to which a method counts as having no ghost. The texts quote it. It too is
romlab's own round choice."""


@dataclass(frozen=True)
class Claim:
    """A claim from a `section` of the paper, the `values` of the `measure` that tests it, and whether it `holds`."""

    section: str
    text: str
    measure: str
    values: Sequence[float]
    holds: bool


def _shown(exp: Experiment, method: str = "internal", subtract: bool = False) -> xr.DataArray:
    """An experiment's image by a method, as it is displayed: for some methods that is its derivative in depth.

    `subtract` takes away the reference medium's image.
    """
    return displayed(exp.image(method, subtract_reference=subtract))


def _rising(values: Iterable[float]) -> bool:
    """Whether the values increase strictly."""
    return all(first < second for first, second in pairwise(values))


def _likeness(exp: Experiment, variations: paper.Variations) -> list[float]:
    """The correlation of an experiment's displayed ROM image with that after each of the `variations` of settings."""
    return [quality.correlation(_shown(exp.copy(**changes)), _shown(exp)) for changes in variations.values()]


def _concentrations(exp: Experiment, variations: paper.Variations) -> list[float]:
    """For each change of settings in `variations`, the share of the point spread function's energy near its point.

    The point is `PROBE`, and near means within a wavelength, as in `quality.concentration`.
    """
    return [quality.concentration(exp.copy(**changes).point_spread(PROBE), PROBE) for changes in variations.values()]


def ideal(exp: Experiment) -> Iterator[Claim]:
    """Check the claims on what the ROM image I shows and misses, and on its sharpness beside the ideal image."""
    top, *_, vertical, bottom = exp.medium.reflectors
    sharp = [quality.widths(_shown(exp, method), (0, 6.3)).range for method in ("ideal", "internal")]
    measure = "Width in range at (0, 6.3): ideal, I"
    yield Claim("6.1", "I is blurrier than the ideal image", measure, sharp, _rising(sharp))
    seen = [quality.visibility(_shown(exp), Reflector([(6, z)]), top) for z in (vertical.points[0][1], 9.25)]
    measure = "Visibility of its top, of its middle: a factor of 2"
    yield Claim("6.1", "I shows only the top of the vertical reflector", measure, seen, seen[0] > 2 * seen[1])
    z = bottom.points[0][1]
    seen = [quality.visibility(_shown(exp), Reflector([(x - 1, z), (x + 1, z)]), top) for x in (-5, 0)]
    measure = "Visibility of its part beside the nearby pair, of its part under them: a factor of 2"
    yield Claim("6.1", "I shows only the unobstructed part of the bottom one", measure, seen, seen[0] > 2 * seen[1])


def methods(exp: Experiment) -> Iterator[Claim]:
    """Check the paper's claims that compare its image I with backprojection, pixel scanning and migration.

    `exp` must have the reflectors of the preset "waveguide", on which the claims are measured.
    """
    top, upper, lower, oblique, *_ = exp.medium.reflectors
    images = [_shown(exp, method) for method in FOUR]
    seen = [quality.visibility(image, oblique, top) for image in images]
    measure = f"Their visibility: {_FOUR_LABELS}"
    yield Claim("6.1", "I shows the oblique reflectors best", measure, seen, seen[0] == max(seen))
    measure = "Their visibility: I, BP: a factor of 2"
    yield Claim("6.1", "Backprojection barely sees them", measure, seen[:2], seen[0] > 2 * seen[1])
    gaps = [quality.separation(image, upper, lower) for image in images]
    measure = f"Separation: {_FOUR_LABELS}"
    yield Claim("6.1", "I separates the two nearby reflectors best", measure, gaps, gaps[0] == max(gaps))
    disc = exp.copy(medium=Medium(exp.medium.width, [Reflector([PROBE])]))
    spots = [quality.widths(_shown(disc, method, subtract=True), PROBE).cross_range for method in FOUR[:2]]
    measure = "Cross-range width of a small disc's image: I, BP"
    yield Claim("4.3", "I resolves cross-range better than backprojection", measure, spots, _rising(spots))


def ghosts(exp: Experiment) -> Iterator[Claim]:
    """Check which methods draw a ghost of one strong reflector."""
    single = paper.single_reflector(exp)
    own, back, scan, rtm = (quality.ghost_level(_shown(single, method), single.medium.reflectors[0]) for method in FOUR)
    measure = "Ghost level of one strong reflector: {}, RTM: {} 0.3 of it"
    yield Claim("6.1", "I has no ghost", measure.format("I", "at most"), (own, rtm), own <= _NO_GHOST * rtm)
    yield Claim("6.1", "Backprojection has none", measure.format("BP", "at most"), (back, rtm), back <= _NO_GHOST * rtm)
    text = "Pixel scanning has one, weaker than that of RTM"
    yield Claim("6.1", text, measure.format("PS", "over"), (scan, rtm), _NO_GHOST * rtm < scan < rtm)
    reversal = quality.ghost_level(_shown(single, "time_reversal"), single.medium.reflectors[0])
    text = "Even ideal time reversal has one"
    yield Claim("5.2", text, measure.format("TR", "over"), (reversal, rtm), reversal > _NO_GHOST * rtm)


def aperture(exp: Experiment) -> Iterator[Claim]:
    """Check that a larger aperture improves the image and narrows the point spread function."""
    variations = paper.apertures(exp)
    alike = _likeness(exp, variations)
    measure = "Correlation with the full aperture's image: 40%, 60%, 100%"
    yield Claim("6.1", "A larger aperture gives a better image", measure, alike, _rising(alike))
    thin = exp.copy(
        medium=Medium(exp.medium.width, [Reflector(r.points, r.speed, 0.06) for r in exp.medium.reflectors])
    )
    for scene, which in ((exp, "with our reflectors"), (thin, "with reflectors a quarter as thick")):
        spreads = (scene.copy(**changes).point_spread(PROBE) for changes in variations.values())
        found = [quality.widths(spread, PROBE).cross_range for spread in spreads]
        text = f"It narrows the point spread function in cross-range, {which}"
        yield Claim("6.1", text, "Width between the nearby pair: 40%, 60%, 100%", found, _rising(found[::-1]))


def tau(exp: Experiment) -> Iterator[Claim]:
    """Check how the time step τ affects the image and the point spread function."""
    variations = paper.taus(exp)
    alike, tight = _likeness(exp, variations), _concentrations(exp, variations | {"own": {}})
    measure = "Correlation with the image at τ = 0.2: × 3, × 1.8"
    yield Claim("6.1", "A larger τ makes the image noisy", measure, alike[:2], _rising([*alike[:2], _ALIKE]))
    for label, value in zip(("3", "1.8"), tight, strict=False):
        text, measure = f"τ × {label} spoils the point spread function", f"Concentration: × {label}, × 1"
        yield Claim("6.1", text, measure, (value, tight[-1]), value < tight[-1])
    yield Claim("6.1", "τ × 0.8 changes little", "Correlation: at least 0.95", alike[2:], alike[2] >= _ALIKE)


def sensors(exp: Experiment) -> Iterator[Claim]:
    """Check how the number of sensors affects the image and the point spread function."""
    variations = paper.sensor_counts(exp)
    alike, tight = _likeness(exp, variations), _concentrations(exp, variations)
    measure = "Correlation with the image at m = 49: m = 10, 20"
    yield Claim("6.1", "Sensors far apart make the image noisy", measure, alike[:2], _rising([*alike[:2], _ALIKE]))
    yield Claim("6.1", "They spoil the point spread function", "Concentration: m = 10, 20, 60", tight, _rising(tight))
    yield Claim("6.1", "m = 60 changes little", "Correlation: at least 0.95", alike[2:], alike[2] >= _ALIKE)


def conditioning(exp: Experiment) -> Iterator[Claim]:
    """Check that finer sampling, in time or along the array, makes the mass matrix worse conditioned."""
    own, finer, denser = (quality.rank_share(exp.copy(**c).eigenvalues()) for c in ({}, {"tau": 0.16}, {"m": 60}))
    measure = "Share of eigenvalues above 1e-4 of the greatest: {}"
    text = "A smaller τ makes the mass matrix worse conditioned"
    yield Claim("6.1", text, measure.format("τ = 0.2, 0.16"), (own, finer), finer < own)
    yield Claim("6.1", "So do closer sensors", measure.format("m = 49, 60"), (own, denser), denser < own)


def kinematics(exp: Experiment) -> Iterator[Claim]:
    """Check that a wrong reference speed spoils the point spread function, whose norm reflectors barely change."""
    wrong = {"right": {}, "wrong": {"reference": Medium(exp.medium.width, host=1.1)}}
    tight = _concentrations(exp, wrong)
    measure = "Concentration of the point spread function: reference speed 1, 1.1"
    yield Claim("7", "Wrong kinematics spoil the focus", measure, tight, tight[1] < tight[0])
    whole = exp.copy(region=Region(z=(0, exp.duration / 2 + 3)))
    spreads = (whole.copy(medium=medium).point_spread(PROBE) for medium in (exp.medium, exp.medium.reference))
    norms = [float(np.sqrt((spread**2).integrate(["x", "z"]))) for spread in spreads]
    norms.append(float(exp.point_spread_norm().sel(x=PROBE[0]).interp(z=PROBE[1], method="cubic")))
    measure = "Its norm with reflectors, without, and ‖V_o(y)‖: within 5%"
    yield Claim("4.2", "The point spread norm ignores the reflectors", measure, norms, max(norms) < 1.05 * min(norms))


def focusing(exp: Experiment) -> Iterator[Claim]:
    """Check how well the reference's, the ROM's and the ideal control focus a wave on a point.

    A control is the signal that the sensors send: an estimate of the point's internal wave, reversed in time.
    """
    scores = {
        place: [quality.focus_quality(exp.focus(point, control), point) for control in ("reference", "rom", "ideal")]
        for place, point in paper.FOCUS_POINTS.items()
    }
    for place, (reference, rom, _) in list(scores.items())[:2]:
        text = f"The ROM control focuses better than the reference's, {place}"
        measure = "Focus quality: ROM, reference"
        yield Claim("6.2", text, f"{measure}: 5% more", (rom, reference), rom > 1.05 * reference)
    ratios = [best / rom for _, rom, best in scores.values()]
    measure = "Focus quality, ideal over ROM, at the three points"
    yield Claim("6.2", "The ideal control focuses best", measure, ratios, min(ratios) > 1)


def noise(exp: Experiment) -> Iterator[Claim]:
    """Check how well the ROM image I and backprojection withstand noise of 20% of the data's peak or strongest echo."""
    clean = exp.copy(tau=paper.NOISY_TAU)

    def likeness(method: str, subtract: bool, **changes: object) -> float:
        noisy = clean.copy(noise_level=0.2, **changes)
        return quality.correlation(_shown(noisy, method, subtract), _shown(clean, method, subtract))

    plain = [likeness("internal", True, **paper.PLAIN), likeness("backprojection", False, **paper.PLAIN)]
    measure = "Correlation with the clean image at 20% of the peak, eigenvalue floor: I - I_o, BP"
    yield Claim("6.3", "Noise harms backprojection much more than I", measure, plain, plain[0] > 2 * abs(plain[1]))
    for scale, name, least in (("peak", "the peak", 0.65), ("echo", "the strongest echo", 0.9)):
        for treatment, changes in (("the paper's treatment", paper.PLAIN), ("romlab's filter", {})):
            found = likeness("internal", True, noise_scale=scale, **changes)
            text = f"I withstands noise of 20% of {name}, with {treatment}"
            measure = f"Correlation of I - I_o with its clean image: at least {least}"
            yield Claim("6.3", text, measure, (found,), found >= least)


def half_space(_: Experiment) -> Iterator[Claim]:
    """Check the claims on the "halfspace" preset. The given experiment is ignored."""
    exp = Experiment.preset("halfspace")
    top, middle, _bottom = exp.medium.reflectors
    images = [_shown(exp, method) for method in FOUR]
    levels = [quality.ghost_level(image, top) for image in images]
    text = "In the half space, I and backprojection have weaker ghosts than the others"
    yield Claim("6.4", text, f"Ghost level: {_FOUR_LABELS}", levels, max(levels[:2]) < min(levels[2:]))
    guide = exp.copy(medium=Medium(20, exp.medium.reflectors))
    walled = [quality.ghost_level(_shown(guide, method), top) for method in FOUR[2:]]
    measure = "Ghost level: PS, RTM; then both with walls 1 wavelength beyond the array"
    stronger = all(free > bound for free, bound in zip(levels[2:], walled, strict=True))
    yield Claim("6.4", "Ghosts are stronger than in a waveguide", measure, (*levels[2:], *walled), stronger)
    seen = [
        quality.visibility(image, Reflector(middle.points[1:]), Reflector(middle.points[:2])) for image in images[:2]
    ]
    measure = "Its visibility, relative to the flat part: I, BP"
    yield Claim("6.4", "I shows the sloped part of the middle crack better", measure, seen, seen[0] > seen[1])


def gate(exp: Experiment) -> Iterator[Claim]:
    """Check that the gate, which is romlab's own, weakens ghosts and loses no reflector.

    The gate is a window in time that keeps only the internal wave's first arrival. It is not in the paper.
    """

    def gated_and_not(scene: Experiment) -> list[xr.DataArray]:
        return [displayed(scene.image(subtract_reference=True, gate=gated)) for gated in (True, False)]

    scenes = {
        "of one strong reflector": paper.single_reflector(exp),
        "in the half space": Experiment.preset("halfspace"),
    }
    for where, scene in scenes.items():
        images = [*gated_and_not(scene), *(_shown(scene, method) for method in ("pixel_scan", "rtm", "tfm", "srme"))]
        levels = [quality.ghost_level(image, scene.medium.reflectors[0]) for image in images]
        measure = "Ghost level: I - I_o gated, not gated; PS, RTM, TFM, SRME"
        yield Claim(OWN, f"The gated image has the weakest ghost {where}", measure, levels, levels[0] == min(levels))
    top, *others = exp.medium.reflectors
    gated, whole = (np.array([quality.visibility(image, r, top) for r in others]) for image in gated_and_not(exp))
    measure = "Visibility of each but the top one, gated over not gated: at least 0.5"
    yield Claim(OWN, "The gate loses no reflector", measure, (gated / whole).tolist(), bool((gated >= whole / 2).all()))


def appendix(_: Experiment) -> Iterator[Claim]:
    """Check the claims of the appendix on layers and on a waveguide's modes. The given experiment is ignored."""
    goupillaud, general = Layers([3.0, 4.2], [1, 2, 0.8]), Layers([3.07, 4.33], [1, 2, 0.8])
    text = "A Goupillaud medium is represented exactly in the reference snapshots"
    for how, by_layer in (("layer by layer", True), ("as a whole", False)):
        error = goupillaud.representation_error(0.6, 20, by_layer=by_layer)
        yield Claim("A.1", f"{text}, {how}", "Relative error at τ = 0.6: under 1e-6", (error,), error < 1e-6)
    errors = [general.representation_error(step, round(12 / step)) for step in (0.6, 0.3, 0.15)]
    text = "Otherwise the error falls with τ"
    yield Claim("A.1", text, "Relative error as a whole: τ = 0.6, 0.3, 0.15", errors, _rising(errors[::-1]))
    numbers = [float(np.linalg.cond(Waveguide(32).coupling(length))) for length in (28, 30, 31.5)]
    measure = "Condition number of Q in a width of 32: aperture 28, 30, 31.5"
    yield Claim("A.2", "A large aperture makes the mode coupling invertible", measure, numbers, _rising(numbers[::-1]))


CHECKS: dict[str, Callable[[Experiment], Iterator[Claim]]] = {
    check.__name__: check
    for check in (
        ideal,
        methods,
        ghosts,
        aperture,
        tau,
        sensors,
        conditioning,
        kinematics,
        focusing,
        noise,
        half_space,
        appendix,
        gate,
    )
}
"""The functions that check the claims, by name. Each takes the "waveguide" experiment."""


def table(claims: Iterable[Claim]) -> str:
    """The claims as a Markdown table, with each one's section of the paper, text, measure, values and verdict."""
    lines = ["| § | Claim | Measure | Value | Holds |", "|---|---|---|---|---|"]
    for claim in claims:
        values = ", ".join(f"{value:.3g}" for value in claim.values)
        verdict = "yes" if claim.holds else "**no**"
        lines.append(f"| {claim.section} | {claim.text} | {claim.measure} | {values} | {verdict} |")
    return "\n".join(lines) + "\n"
