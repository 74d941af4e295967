"""What follows from an experiment's traits, which are given as a dictionary: the array, the pulse, the region."""

from typing import Any

from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER, Pulse
from romlab.scene.region import Region
from romlab.waves.scheme import Scheme

Traits = dict[str, Any]
"""An experiment's traits by name, as `trait_values` returns them."""


DEPTH_PER_PERIOD = 0.4
"""The default region's depth in wavelengths, for each period of the duration.

An echo from straight below would allow 0.5. The rest is a round margin for slanting and slowed echoes.
"""

_TOP = 1
"""The depth, in wavelengths, at which the default region starts. It leaves out the bright strip next to the array."""

_LEAST_HALF_WIDTH = 2
"""The default region's least half width in wavelengths, so that a very short array still gives a picture."""


def knows_truth(traits: Traits) -> bool:
    """Whether the data are simulated (neither measured nor given), so that the true medium's waves can be too."""
    return not (traits["measurement"] or traits["given"])


def count_of(traits: Traits) -> int:
    """The number n of snapshots: duration / (2 × tau), rounded, but no more than any given data have samples for."""
    count = round(traits["duration"] / (2 * traits["tau"]))
    return min(count, traits["given"].most_snapshots(traits["tau"])) if traits["given"] else count


def array_of(traits: Traits) -> SensorArray:
    """The array of the traits' m sensors across the aperture: equidistant points, or groups of measured elements."""
    if traits["measurement"]:
        return traits["measurement"].elements.array(traits["aperture"], traits["m"])
    return SensorArray.uniform(traits["aperture"], traits["m"])


def pulse_of(traits: Traits) -> Pulse:
    """The pulse of the traits' bandwidth. Its central frequency is a measurement's if there is one, and else 2π."""
    carrier = traits["measurement"].pulse.carrier if traits["measurement"] else CARRIER
    return Pulse(traits["bandwidth"] * carrier, carrier)


def scheme_of(traits: Traits) -> Scheme:
    """The numerical scheme for the waves: its mesh, precision and pulse.

    A recording's waves are known in closed form. A simulation's mesh shrinks for a wider band's shorter waves.
    """
    pulse = pulse_of(traits)
    if traits["measurement"]:
        return Scheme(precision=traits["precision"], pulse=pulse, exact=True)
    return Scheme(traits["mesh"] * min(Pulse().highest / pulse.highest, 1), traits["precision"], pulse)


def region_of(traits: Traits) -> Region:
    """The traits' region, with any span that it leaves open filled in. Raises ValueError if it crosses a wall.

    By default x spans the waveguide, or else the array but at least 4 wavelengths, and z the depths that the data
    resolve.
    """
    region, width, duration = traits["region"], traits["medium"].width, traits["duration"]
    half = max(traits["aperture"] / 2, _LEAST_HALF_WIDTH) if width is None else width / 2
    if width is not None and region.x and max(map(abs, region.x)) > half:
        raise ValueError(f"The region's x = {region.x} reaches beyond the walls at ±{half:g}. Narrow the region.")
    default_ranges = min(_TOP, duration / 10), DEPTH_PER_PERIOD * duration  # a short recording starts higher
    return Region(region.x or (-half, half), region.z or default_ranges, region.pixel)
