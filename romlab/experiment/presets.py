"""Ready-made scenes. The paper gives no coordinates for its reflectors: these follow its descriptions."""

from typing import Any

from romlab.experiment.settings import Settings
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region

PRESETS: dict[str, dict[str, Any]] = {
    "waveguide": {
        "medium": Medium(
            width=32,
            reflectors=[
                Reflector([(-7, 3.5), (7, 3.5)]),
                Reflector([(-4, 5.5), (4, 5.5)]),
                Reflector([(-3, 6.3), (3, 6.3)]),
                Reflector([(-12, 5), (-8, 7.5)]),
                Reflector([(8, 7.5), (12, 5)]),
                Reflector([(6, 8), (6, 10.5)]),
                Reflector([(-6, 9.5), (2, 9.5)]),
            ],
        ),
        "aperture": 30,
        "m": 49,
        "tau": 0.2,
        "duration": 30,
    },
    "halfspace": {
        "medium": Medium(
            reflectors=[
                Reflector([(-6, 3.5), (3, 3.5)], speed=0.45, thickness=0.13),
                Reflector([(-4, 5), (2, 5), (6, 6.3)], speed=0.45, thickness=0.13),
                Reflector([(-5, 9.5), (4, 9.5)], speed=0.45, thickness=0.13),
            ]
        ),
        "aperture": 18,
        "m": 49,
        "tau": 0.21,
        "duration": 30,
        "region": Region(x=(-10, 10)),
    },
    "classroom": {
        "medium": Medium(
            width=12,
            reflectors=[
                Reflector([(-4.5, 2.5), (0.5, 2.5)], speed=0.45, thickness=0.13),
                Reflector([(1.5, 5), (4.5, 3.5)], speed=0.45, thickness=0.13),
            ],
        ),
        "aperture": 10,
        "m": 17,
        "tau": 0.2,
        "duration": 16,
    },
    "ghost": {
        "medium": Medium(
            reflectors=[
                Reflector([(-4, 3), (4, 3)], speed=0.42, thickness=0.105),
                Reflector([(1.2, 6.1), (2, 6.1)], speed=0.55, thickness=0.12),
            ]
        ),
        "aperture": 10,
        "m": 19,
        "tau": 0.25,
        "duration": 20,
        "region": Region(x=(-5, 5), z=(1, 8)),
        "mesh": 1 / 12,
    },
}

PROBES = {"waveguide": (0.0, 5.9), "halfspace": (0.0, 4.25), "classroom": (-1.0, 4.0), "ghost": (0.0, 4.5)}
"""A point of interest in each scene, under its top reflector."""


def scene_of(medium: Medium) -> str | None:
    """The name of the preset that has this medium, or None."""
    return next((name for name, traits in PRESETS.items() if traits["medium"] == medium), None)


def probe(exp: Settings, wanted: tuple[float, float] | None = None) -> tuple[float, float]:
    """A point (x, z) in the experiment's region, in wavelengths, at which to look at the waves.

    It is the `wanted` point, else the preset's point in `PROBES`, else the region's centre. It is moved into the region
    if need be.
    """
    (left, right), (top, bottom) = exp.extent
    centre = (left + right) / 2, round((top + bottom) / 2, 6)
    x, z = wanted or PROBES.get(scene_of(exp.medium) or "", centre)
    return min(max(x, left), right), min(max(z, top), bottom)
