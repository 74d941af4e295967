"""What a wavelength and a period are in metres and seconds, and the units in which they read best."""

from dataclasses import dataclass

from romlab.scene import checks

TYPICAL = 15
"""The typical number of wavelengths across a picture, from which the unit of length is chosen.

It is a round size among those of the presets. A fixed number gives all the pictures of a scene the same unit.
"""


_TYPICAL_PERIODS = 15
"""The typical number of periods along a trace, from which the unit of time is chosen in the same way."""

_METRES_FROM = 0.5
"""The typical length, in metres, from which lengths are shown in m and not in mm. Labels then keep to three digits."""

_KILOMETRES_FROM = 1500
"""The typical length, in metres, from which lengths are shown in km. Below it most labels would be fractions."""


@dataclass(frozen=True)
class Unit:
    """A unit in which to show values. A value in wavelengths or periods, times `factor`, is in the unit `name`."""

    factor: float
    name: str

    def __call__(self, value: float, digits: int = 3) -> str:
        """Write a value, given in wavelengths or periods, in this unit and to some significant digits: "1.25 mm"."""
        rounded = float(f"{value * self.factor:.{digits}g}")
        return f"{rounded:g} {self.name}"


WAVELENGTHS = Unit(1.0, "λ")
PERIODS = Unit(1.0, "periods")


def length_unit(metres: float, typical: float) -> Unit:
    """Choose mm, m or km for showing lengths of about `typical` metres.

    The `Unit` converts values of which 1 stands for `metres` metres. For values in wavelengths, give the wavelength.
    """
    if typical < _METRES_FROM:
        return Unit(metres / 1e-3, "mm")
    if typical < _KILOMETRES_FROM:
        return Unit(metres / 1.0, "m")
    return Unit(metres / 1e3, "km")


def time_unit(seconds: float, typical: float) -> Unit:
    """Choose µs, ms or s for showing times of about `typical` seconds.

    The `Unit` converts values of which 1 stands for `seconds` seconds. For values in periods, give the period.
    """
    if typical < 1e-3:
        return Unit(seconds / 1e-6, "µs")
    if typical < 1:
        return Unit(seconds / 1e-3, "ms")
    return Unit(seconds / 1.0, "s")


@dataclass(frozen=True)
class Scale:
    """The wavelength at the array in metres, and the carrier's period in seconds."""

    wavelength: float
    period: float

    def __post_init__(self) -> None:
        for name in ("wavelength", "period"):
            object.__setattr__(self, name, checks.positive(f"A scale's {name}", getattr(self, name)))

    @property
    def speed(self) -> float:
        """The speed at the array, in m/s."""
        return self.wavelength / self.period

    @property
    def length(self) -> Unit:
        """The unit in which lengths read best at this scale."""
        return length_unit(self.wavelength, TYPICAL * self.wavelength)

    @property
    def time(self) -> Unit:
        """The unit in which times read best at this scale."""
        return time_unit(self.period, _TYPICAL_PERIODS * self.period)


def units(scale: Scale | None) -> tuple[Unit, Unit]:
    """The units of length and of time in which to show a scene. Without a scale, wavelengths and periods."""
    return (scale.length, scale.time) if scale else (WAVELENGTHS, PERIODS)
