"""The variations of an experiment that the paper makes, as changes of its traits (settings), scaled to any scene."""

from typing import Any

from romlab.experiment.core import Experiment
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector

Variations = dict[str, dict[str, Any]]
"""The changes of traits that make each variation, by its label."""

NOISY_TAU = 0.335
"""The time step of the paper's study of noise, in periods: 0.67π/ωc, where ωc is the carrier frequency."""

PLAIN = {"regularisation": "floor", "denoise": False}
"""The paper's treatment of noise."""

FOCUS_POINTS = {
    "between the nearby pair": (0.0, 5.9),
    "on an oblique reflector": (-10.0, 6.25),
    "by the vertical reflector": (5.5, 9.0),
}
"""The points (x, z) of the "waveguide" scene on which waves are focused."""


def with_spacing(spacing: float, aperture: float) -> dict[str, Any]:
    """The settings "aperture" and "m", the number of sensors, of the array with a `spacing` nearest to an `aperture`.

    Lengths are in wavelengths. The aperture is rounded to a whole number of spacings, and to one at least.
    """
    gaps = max(round(aperture / spacing), 1)
    return {"aperture": gaps * spacing, "m": gaps + 1}


def apertures(exp: Experiment) -> Variations:
    """The settings to change, by label, for about 40%, 60% and 100% of the aperture at the same spacing of sensors."""
    spacing = exp.aperture / max(exp.m - 1, 1)
    return {f"{share:.0%} aperture": with_spacing(spacing, share * exp.aperture) for share in (0.4, 0.6, 1)}


def taus(exp: Experiment) -> Variations:
    """The settings to change, by label, for 3, 1.8 and 0.8 times the experiment's time step τ."""
    return {f"τ × {factor:g}": {"tau": round(factor * exp.tau, 12)} for factor in (3, 1.8, 0.8)}


def sensor_counts(exp: Experiment, most: int | None = None) -> Variations:
    """The settings to change, by label, for 10/49, 20/49 and 60/49 times the number of sensors m.

    The paper's experiment has 49 sensors, and is varied to 10, 20 and 60. Each count is at least 2 and at most `most`,
    and counts that come out equal give one entry.
    """
    counts = (max(round(count * exp.m / 49), 2) for count in (10, 20, 60))
    return {f"m = {m}": {"m": m} for m in (min(count, most or count) for count in counts)}


def single_reflector(exp: Experiment) -> Experiment:
    """A copy of an experiment whose medium has one strong, flat reflector, so that nothing covers its ghost.

    The reflector spans about half the array, at the depth of the first vertex of the scene's first. The medium keeps
    its width, but its host becomes uniform, with the speed 1.
    """
    half = exp.aperture * 4 / 15
    z = exp.medium.reflectors[0].points[0][1]
    return exp.copy(medium=Medium(exp.medium.width, [Reflector([(-half, z), (half, z)], speed=0.4, thickness=0.13)]))
