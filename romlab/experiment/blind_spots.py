"""Find the reflectors that an experiment's images cannot show, so that a warning can say why they are missing."""

import math

import numpy as np

from romlab.experiment.derived import DEPTH_PER_PERIOD, Traits, region_of
from romlab.scene.medium import Medium

_SPARE_PERIODS = 4
"""The periods by which a suggested duration outlasts an echo's arrival, so that the whole pulse is recorded."""


def blind_spots(traits: Traits) -> list[str]:
    """Return warnings, as sentences, of reflectors that lie outside the default region or whose echo returns too late.

    `traits` are an experiment's parameters by name. A region that the user has set is a choice, so what lies outside it
    is not mentioned.
    """
    medium, asked, region = traits["medium"], traits["region"], region_of(traits)
    assert region.x and region.z
    sentences = []
    for number, reflector in enumerate(medium.reflectors, start=1):
        x, z = np.transpose(reflector.points)
        beside = x.max() < region.x[0] or x.min() > region.x[1]
        outside_asked_ranges = asked.z and not (asked.z[0] <= z.max() and z.min() <= asked.z[1])
        if (beside and asked.x) or outside_asked_ranges:
            continue
        echo_time = 2 * _time_down(medium, float(x[z.argmin()]), float(z.min()))
        if not asked.z and z.max() > region.z[1]:
            # The default region should end a wavelength under the reflector.
            enough = math.ceil(max(1 / DEPTH_PER_PERIOD * (z.max() + 1), echo_time + _SPARE_PERIODS))
            sentences.append(
                f"Reflector {number} reaches down to z = {z.max():g}, but the image ends at z = {region.z[1]:g}, "
                f"which is {DEPTH_PER_PERIOD:g} × duration. To see it, set duration to {enough} or more."
            )
        elif echo_time > traits["duration"]:
            sentences.append(
                f"Reflector {number} cannot be seen: its echo takes about {echo_time:.0f} periods, and the recording "
                f"ends after {traits['duration']:g}. Set duration to {math.ceil(echo_time + _SPARE_PERIODS)} or more."
            )
        if beside:
            sentences.append(
                f"Reflector {number} lies beside the image, which by default is as wide as the array. To see it, "
                f"set region=Region(x=({min(x.min() - 1, region.x[0]):g}, {max(x.max() + 1, region.x[1]):g}))."
            )
    return sentences


def _time_down(medium: Medium, x: float, z: float) -> float:
    """The periods that a wave takes from the surface straight down to the point (x, z), if no reflector slows it."""
    return z * float(np.mean(1 / medium.background(np.array([x]), np.linspace(0, z, 33))))
